import { element } from "../../dom.js";
import { UNKNOWN, isGain, money, percent, perHour, sentence, withUnit } from "../../format.js";
import { cell, figure, note, numberCell, panel, row, table, waiting } from "../../widgets/layout.js";

/** Mean rates, so that the three costs differ by exactly the two savings. */
export function costNow({ plant, state, moves }) {
  const { savings, running_cost_per_hour: now, being_saved_per_hour: saved, to_gain_per_hour: toGain } = state;
  const rate = perHour(plant.currency);
  const doubt = savings.uncertainty_per_hour;
  const costs = [
    ["Without advice", now != null && saved != null ? now + saved : plant.is_timed ? null : savings.baseline_cost_per_hour],
    ["Now", now],
    ["With all advice", now != null && toGain != null ? now - toGain : state.status === "unbalanced" ? null : state.cost_per_hour],
  ];
  const figures = [
    figure("Being saved", money(saved), rate, saved != null && doubt != null && `± ${money(doubt)}`),
    figure("Still to gain", money(toGain), rate, shareInSteps(toGain, moves)),
  ];
  return panel(
    "Cost now",
    null,
    element("div", { class: "figures" }, figures),
    table(["Operation", "", ">Cost"], costs.map(([label, cost]) => costRow(label, cost, costs.map(([, each]) => each), rate))),
    saved < -(doubt ?? 0) && note(`The plant now costs more than it would without advice${plant.is_timed ? ", with its starts and peaks counted" : ""}.`),
    plant.is_timed && now != null && note("Starts, stored energy and peaks are spread over the time that they serve."),
    (savings.notes ?? []).map((text) => note(sentence(text))),
  );
}

function shareInSteps(toGain, moves) {
  const asked = moves.reduce((sum, move) => sum + (move.worth_per_hour ?? 0), 0);
  if (!isGain(toGain) || money(asked) === money(toGain)) return null;
  return asked > 0 ? `${money(asked)} in the steps; the rest is too small to ask for` : "too small or unsure to ask for";
}

/** Costs differ by a few per cent, so bars from zero would look alike. These begin at the least. */
function costRow(label, cost, all, rate) {
  const known = all.filter((each) => each != null);
  const least = Math.min(...known);
  const full = Math.max(Math.max(...known) - least, 0.02 * Math.abs(least), 1e-9);
  const fill = cost != null && element("i", { class: "reading", style: `left:0;width:${((100 * (cost - least)) / full).toFixed(1)}%` });
  const gauge = fill && element("span", { class: "bar", "aria-hidden": "true" }, element("span", { class: "track" }, fill));
  return row(label, [cell(gauge, "fills"), numberCell(withUnit(money(cost), rate))], { class: label === "Now" && "key" });
}

export function savedSoFar(picture) {
  const { plant, detail } = picture;
  const link = element("a", { href: "#savings" }, "Savings");
  if (!detail) return panel("Savings so far", link, waiting(picture));
  const line = (label, show, className) => row(label, [detail.today, detail.month].map((sum) => numberCell(show(sum))), { class: className });
  return panel(
    "Savings so far",
    link,
    table([plant.currency && `In ${plant.currency}`, ">Today", ">This month"], [
      line("Achieved", (sum) => money(sum.achieved_savings), "key"),
      line("Remaining, not achieved", (sum) => money(sum.remaining_savings)),
      line("Uncertainty", (sum) => (sum.uncertainty == null ? UNKNOWN : `± ${money(sum.uncertainty)}`), "quiet"),
      line("Time covered", (sum) => percent(coverage(sum), 0), "quiet"),
    ]),
    detail.explanations.today.map((text) => note(text)),
  );
}

/** Of the achieved savings; in a plant with no baseline, of the remaining ones. */
export const coverage = (sum) => (sum.achieved_savings == null ? sum.remaining_coverage : sum.achieved_coverage);
