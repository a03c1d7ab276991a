import { cell, fill, heading, row, table } from "../dom.js";
import { quantity, unit } from "../format.js";

export function showConditions({ plant, state }) {
  const known = new Map(Object.entries({ ...state.measured, ...state.inputs }));
  const rows = (plant?.signals ?? []).flatMap((signal) => conditionRows(signal, known.get(signal.name)));
  document.getElementById("conditions").hidden = rows.length === 0;
  fill("conditions", heading("Conditions"), table(["Input", "Value", "Unit"], [rows]));
}

function conditionRows(signal, value) {
  if (signal.role === "input") {
    return [row(signal.name, [cell(quantity(value)), cell(unit(signal.unit), "unit")])];
  }
  return signal.role === "available" && value === 0 ? [row(signal.owner, [cell("unavailable"), cell("")])] : [];
}
