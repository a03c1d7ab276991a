import { element } from "../../dom.js";
import { UNKNOWN, money, percent, perHour, sentence, withUnit } from "../../format.js";
import { cell, figure, note, numberCell, panel, row, table, waiting } from "../../widgets/layout.js";

const COSTS = [["Without advice", "baseline"], ["Now", "actual"], ["Optimal", "optimal"]];

export function costNow({ plant, state }) {
  const { savings } = state;
  const rate = perHour(plant.currency);
  const doubt = savings.uncertainty_per_hour;
  const saving = (label, value) => figure(label, money(value), rate, value != null && doubt != null && `± ${money(doubt)}`);
  return panel(
    "Cost now",
    null,
    element("div", { class: "figures" }, saving("Being saved", savings.achieved_savings_per_hour), saving("Still to gain", savings.remaining_savings_per_hour)),
    table(["Operation", "Above optimal", ">Cost"], COSTS.map(([label, side]) => costRow(label, side, savings, rate))),
    (savings.notes ?? []).map((text) => note(sentence(text))),
  );
}

/** Costs differ by a few per cent, so bars from zero would look alike. These begin at the optimum. */
function costRow(label, side, savings, rate) {
  const excess = (name) => {
    const [cost, best] = [savings[`${name}_cost_per_hour`], savings.optimal_cost_per_hour];
    return cost == null || best == null ? 0 : Math.max(cost - best, 0);
  };
  const full = Math.max(excess("baseline"), excess("actual"), 0.02 * Math.abs(savings.optimal_cost_per_hour ?? 0), 1e-9);
  const fill = element("i", { class: "reading", style: `left:0;width:${((100 * excess(side)) / full).toFixed(1)}%` });
  const gauge = side !== "optimal" && element("span", { class: "bar", "aria-hidden": "true" }, element("span", { class: "track" }, fill));
  const cost = withUnit(money(savings[`${side}_cost_per_hour`]), rate);
  return row(label, [cell(gauge, "wide"), numberCell(cost)], { class: side === "actual" && "key" });
}

export function savedSoFar(picture) {
  const { plant, detail } = picture;
  const link = element("a", { href: "#savings" }, "Savings");
  if (!detail) return panel("Savings so far", link, waiting(picture));
  const line = (label, show, className) => row(label, [detail.today, detail.month].map((sum) => numberCell(show(sum))), { class: className });
  const amount = (value) => withUnit(money(value), plant.currency);
  return panel(
    "Savings so far",
    link,
    table(["", ">Today", ">This month"], [
      line("Achieved", (sum) => amount(sum.achieved_savings), "key"),
      line("Remaining, not achieved", (sum) => amount(sum.remaining_savings)),
      line("Uncertainty", (sum) => (sum.uncertainty == null ? UNKNOWN : `± ${amount(sum.uncertainty)}`), "quiet"),
      line("Share of the time covered", (sum) => percent(coverage(sum), 0), "quiet"),
    ]),
  );
}

/** Of the achieved savings; in a plant with no baseline, of the remaining ones. */
export const coverage = (sum) => (sum.achieved_savings == null ? sum.remaining_coverage : sum.achieved_coverage);
