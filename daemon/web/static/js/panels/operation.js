import { cell, fill, heading, note, row, table } from "../dom.js";
import { UNKNOWN, quantity, unit } from "../format.js";

// A setpoint this close to its advice, as a share of the larger of the two, is not marked.
const CLOSE_ENOUGH = 0.03;

export function showOperation({ plant, state }) {
  const title = heading("Measured against recommended");
  if (state.status === "withheld") {
    fill("operation", title, note("No setpoints while advice is withheld. They return by themselves."));
    return;
  }
  const byOwner = new Map();
  for (const signal of plant.signals.filter(({ name }) => Object.hasOwn(state.values, name))) {
    const show = signal.role === "on" ? runningRow : flowRow;
    const line = show(signal, state.measured[signal.name], state.values[signal.name]);
    byOwner.set(signal.owner, [...(byOwner.get(signal.owner) ?? []), line]);
  }
  const headings = ["Signal", "Measured", "Recommended", "Change", "Unit"];
  fill("operation", title, table(headings, [...byOwner.values()]));
}

function runningRow(signal, measured, recommended) {
  const [now, wanted] = [measured, recommended].map((on) => (on == null ? UNKNOWN : on > 0.5 ? "on" : "off"));
  const change = now === UNKNOWN || now === wanted ? "" : wanted === "on" ? "Start" : "Stop";
  return row(signal.owner, [cell(now), cell(wanted), cell(change, "act"), cell("")], "key");
}

function flowRow(signal, measured, recommended) {
  const scale = Math.max(Math.abs(measured ?? 0), Math.abs(recommended));
  const cells = [
    cell(quantity(measured, scale)),
    cell(quantity(recommended, scale)),
    measured == null ? cell("") : changeCell(signal, recommended - measured, scale),
    cell(unit(signal.unit), "unit"),
  ];
  return row(signal.name, cells);
}

function changeCell(signal, change, scale) {
  const size = quantity(Math.abs(change), scale);
  if (!/[1-9]/.test(size)) return cell("");
  if (signal.setpoint && Math.abs(change) > CLOSE_ENOUGH * scale) {
    return cell(`${change > 0 ? "▲ Raise" : "▼ Lower"} ${size}`, "act");
  }
  return cell(`${change > 0 ? "+" : "−"}${size}`);
}
