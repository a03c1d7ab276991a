// The plant file beside the meters: each curve, header and biased meter, with its correction and what it costs.

import { freezeCorrection, mayAct, resetCorrection } from "../actions/dialogs.js";
import { element } from "../dom.js";
import { UNKNOWN, money, perHour, percent, quantity, sentence, signed, withUnit } from "../format.js";
import { button, cell, chip, empty, note, numberCell, panel, row, table } from "../widgets/layout.js";

const HEADINGS = ["Part", ">Model", ">Measured", ">NMBE", ">CV(RMSE)", ">Correction", ">Trend a day"];
const CHIPS = { ambiguous: ["cannot be told apart", "caution"], frozen: ["frozen", ""] };

export function modelChecks(picture) {
  const { plant, state, advised } = picture;
  const checks = state.model_checks ?? [];
  const why = advised ? "No meter is checked by another, so nothing can be compared with the plant file." : "Not known while advice is withheld.";
  if (checks.length === 0) return panel("Model against meters", null, empty(why));
  const dearestFirst = checks.filter(({ finding, status }) => finding || status === "frozen").sort((a, b) => (b.cost_per_hour ?? 0) - (a.cost_per_hour ?? 0));
  const findings = dearestFirst.length > 0 && element("ul", { class: "items" }, dearestFirst.map((check) => finding(check, picture)));
  const rows = table([...HEADINGS, `>Cost (${perHour(plant.currency)})`], checks.map(checkRow));
  return panel("Model against meters", note("Errors are the file's, over about a day"), findings, rows);
}

function finding(check, picture) {
  const words = element("div", {}, element("p", {}, CHIPS[check.status] && [chip(...CHIPS[check.status]), " "], sentence(check.finding || `${check.label} is kept as it is`)));
  const act = (label, ask) => button(label, () => ask(check), { "aria-label": `${label}: ${check.label}` });
  const buttons = mayAct(picture) && [check.status !== "frozen" && act("Freeze", freezeCorrection), act("Reset", resetCorrection)];
  return element("li", { "data-key": `${check.part} ${check.name}` }, words, buttons);
}

function checkRow(check) {
  const flows = [check.modelled, check.observed].map((value) => numberCell(withUnit(quantity(value, check.modelled), check.unit)));
  const cells = [
    flows,
    numberCell(signed(percent(check.nmbe))),
    numberCell(percent(check.cv_rmse)),
    check.correction ? numberCell(signed(percent(check.correction))) : cell("none", "number quiet"),
    numberCell(signed(percent(check.trend_per_day, 2)), "quiet"),
    numberCell(check.cost_per_hour == null ? UNKNOWN : money(check.cost_per_hour)),
  ];
  return row(check.label, cells, { "data-key": `${check.part} ${check.name}` });
}
