// The strip on every screen: is the advice current, is there something to change, and what is that worth.

import { element, render } from "../dom.js";
import { duration, money, percent, perHour, plural, quantity, withUnit } from "../format.js";
import { exactTime } from "../time.js";

const MARKS = { normal: "✓", waiting: "…", caution: "!", alarm: "✕" };

export function showStatus(picture) {
  const { level, headline, details } = verdict(picture);
  const strip = document.getElementById("status");
  strip.dataset.level = level;
  render(
    strip,
    element("span", { class: "mark", "aria-hidden": "true" }, MARKS[level]),
    element("div", { role: "status" }, element("strong", {}, headline), details.map((text) => element("p", {}, text))),
    element("p", { id: "age" }, age(picture)),
    picture.advised && worth(picture),
  );
}

function verdict({ plant, state, connecting, write_back: writing }) {
  const current = (detail) => ({ level: "normal", headline: "Advice is current", details: [writing ? `${detail} · Write-back: ${writing}` : detail] });
  if (connecting) return { level: "waiting", headline: "Connecting to the service", details: [] };
  if (state.status === "optimal") return current("Proven optimal");
  if (state.status === "feasible") {
    return current(`Feasible, ${state.gap == null ? "not proven optimal" : `within ${percent(state.gap, 2)} of the optimum`}`);
  }
  if (state.status === "unbalanced") {
    const details = Object.keys(state.imbalances).map((bus) => imbalance(plant, state, bus));
    return { level: "caution", headline: "Unbalanced: this is the closest operation", details };
  }
  return { level: "alarm", headline: "Advice withheld", details: [`Reason: ${state.reason}`] };
}

export function imbalance(plant, solution, bus) {
  const amount = solution.imbalances[bus];
  const causes = solution.imbalance_causes[bus] ?? [];
  const size = withUnit(quantity(Math.abs(amount)), plant.bus_units[bus]);
  return `${bus} ${amount < 0 ? "is short by" : "has a surplus of"} ${size}${causes.length ? ` (held by ${causes.join(", ")})` : ""}`;
}

function age({ plant, state, now, advised }) {
  if (!advised && Object.keys(state.measured).length === 0) return element("b", {}, "No current data");
  const seconds = Math.max(now - Date.parse(state.time), 0) / 1000;
  return [
    element("b", {}, `Data ${duration(seconds)} old`),
    `from ${exactTime(state.time, plant.timezone)}, new every ${duration(plant.interval_seconds)}`,
  ];
}

/** Why an empty list of moves does not mean that the plant runs well, if it does not. */
export function whyBlind({ plant, state }) {
  const decisions = plant.signals.filter(({ role }) => !["input", "available"].includes(role)).map(({ name }) => name);
  const lost = decisions.filter((name) => name in state.faults || name in state.substitutions);
  if (lost.length > 0 && state.savings.actual_cost_per_hour == null) return `There is no good reading of ${lost.join(", ")}`;
  return decisions.some((name) => name in state.measured) ? null : "No setpoint is measured";
}

function worth(picture) {
  const { plant, moves } = picture;
  if (moves.length === 0) {
    return element("a", { id: "worth", href: "#overview" }, element("b", {}, whyBlind(picture) ? "Moves not known" : "No move to make"));
  }
  const known = moves.filter((move) => move.worth_per_hour != null);
  const total = known.reduce((sum, move) => sum + move.worth_per_hour, 0);
  return element(
    "a",
    { id: "worth", class: "act", href: "#overview" },
    element("b", {}, `${plural(moves.length, "move")} to make`),
    total > 0 && `worth ${withUnit(money(total), perHour(plant.currency))}`,
  );
}
