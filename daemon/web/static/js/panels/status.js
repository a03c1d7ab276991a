import { element, fill } from "../dom.js";
import { duration, plantTime, quantity, unit } from "../format.js";

export function showStatus({ plant, state, ageSeconds }) {
  const { level, headline, details } = verdict(plant, state);
  const name = plant?.name ?? "plantdispatch";
  document.title = `${state.status} · ${name}${plant?.simulated ? " (simulated)" : ""}`;
  document.getElementById("simulated").hidden = !plant?.simulated;
  document.getElementById("status").dataset.level = level;
  fill("plant-name", name);
  fill("verdict", element("strong", {}, headline), ...details.map((text) => element("p", {}, text)));
  fill("age", ageSeconds === null ? "No current data" : age(plant, state, ageSeconds));
}

function age(plant, state, seconds) {
  const time = plantTime(state.time, plant.timezone);
  return `Data from ${time}, ${duration(seconds)} old · new every ${duration(plant.interval_seconds)}`;
}

function verdict(plant, state) {
  switch (state.status) {
    case "optimal":
      return current("The recommended operation is optimal.");
    case "feasible":
      return current(unproven(state.gap));
    case "unbalanced":
      return {
        level: "caution",
        headline: "The plant is unbalanced: this is the closest operation",
        details: Object.keys(state.imbalances).map((bus) => imbalance(plant, state, bus)),
      };
    default:
      return { level: "alarm", headline: "Advice withheld", details: [`Reason: ${state.reason}`] };
  }
}

const current = (detail) => ({ level: "normal", headline: "Advice is current", details: [detail] });

function unproven(gap) {
  const most = gap == null ? "" : `, by ${quantity(100 * gap)}% at most`;
  return `The recommended operation is feasible, but a cheaper one may exist${most}.`;
}

function imbalance(plant, state, bus) {
  const amount = state.imbalances[bus];
  const size = `${quantity(Math.abs(amount))} ${unit(plant.bus_units[bus])}`.trim();
  const causes = new Map(Object.entries(state.imbalance_causes)).get(bus) ?? [];
  const why = causes.length ? ` (held by ${causes.join(", ")})` : "";
  return `${bus} ${amount < 0 ? "is short by" : "has a surplus of"} ${size}${why}`;
}
