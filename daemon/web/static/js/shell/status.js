// The strip on every screen: is the advice current, is there something to change, and what is that worth.

import { element, render } from "../dom.js";
import { duration, isGain, money, percent, perHour, plural, quantity, withUnit } from "../format.js";
import { busLabel, signalLabel } from "../names.js";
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
    !picture.signedOut && element("p", { id: "age" }, age(picture)),
    picture.advised && worth(picture),
  );
}

function verdict({ plant, state, connecting, signedOut, signingOut, write_back: writing }) {
  const current = (detail) => ({ level: "normal", headline: "Advice is current", details: [writing ? `${detail} · Write-back: ${writing}` : detail] });
  if (signingOut) return { level: "waiting", headline: "Signed out on this screen", details: ["The session is ended as soon as the service answers."] };
  if (signedOut) return { level: "waiting", headline: "Sign in to see the advice", details: [] };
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
  return `${busLabel(plant, bus)} ${amount < 0 ? "is short by" : "has a surplus of"} ${size}${causes.length ? ` (${causes.join("; ")})` : ""}`;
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
  if (lost.length > 0 && state.savings.actual_cost_per_hour == null) return `There is no good reading of ${lost.map((name) => signalLabel(plant, name)).join(", ")}`;
  if (!decisions.some((name) => name in state.measured)) return "No setpoint is measured";
  if (state.to_gain_per_hour != null) return null;
  return state.running_cost_per_hour == null ? "The readings do not show how the plant runs" : "The cycle ran out of time";
}

function worth(picture) {
  const { plant, moves } = picture;
  if (moves.length === 0) {
    return element("a", { id: "worth", href: "#overview" }, element("b", {}, whyBlind(picture) ? "Steps not known" : "No step to make"));
  }
  const total = picture.state.to_gain_per_hour;
  return element(
    "a",
    { id: "worth", class: "act", href: "#overview" },
    element("b", {}, `${plural(moves.length, "step")} to make`),
    isGain(total) && `${withUnit(money(total), perHour(plant.currency))} to gain`,
  );
}
