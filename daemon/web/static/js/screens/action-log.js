import { enterValue, holdSetpoint, markUnavailable, mayAct } from "../actions/dialogs.js";
import { actionsInForce } from "../actions/in-force.js";
import { element, render } from "../dom.js";
import { moment } from "../time.js";
import { button, cell, column, empty, note, panel, row, table, waiting } from "../widgets/layout.js";

const OFFERS = [
  ["Mark a unit unavailable", markUnavailable, "The advice and the schedule do without it."],
  ["Hold a setpoint", holdSetpoint, "The advice keeps it at your value and moves the rest."],
  ["Enter a sensor value", enterValue, "Your value stands in while the sensor has failed."],
];

export const actionLog = {
  id: "actions",
  title: "Actions",
  topic: "actions",
  count: (picture) => picture.actions.length,
  open: (root) => (picture) => render(root, column(offers(picture), inForce(picture)), column(log(picture))),
};

function offers(picture) {
  const items = OFFERS.map(([label, open, effect]) => element("li", {}, button(label, () => open(), { disabled: !mayAct(picture) }), note(effect)));
  const hint = picture.session.role === "operator" ? "Steps are accepted or declined on the overview." : "A viewer cannot act. Sign in as an operator.";
  return panel("New action", null, element("ul", { class: "items offers" }, items), note(hint));
}

function inForce(picture) {
  const none = picture.connected ? empty("None.") : waiting(picture);
  return panel("In force", null, picture.actions.length > 0 ? actionsInForce(picture) : none);
}

function log(picture) {
  if (!picture.detail) return panel("Log", null, waiting(picture));
  const rows = picture.detail.map((entry) => logRow(entry, picture));
  return panel("Log", note("Newest first"), rows.length ? table(["When", "Who", "What", "Note", "Ends"], rows) : empty("Nobody has acted yet."));
}

function logRow({ action, ended_by: endedBy, ended_at: endedAt }, picture) {
  const isOver = Date.parse(action.until) <= picture.now;
  const end = endedBy ? `ended by ${endedBy}, ${moment(endedAt, picture)}` : action.kind === "reset" ? "done" : `${isOver ? "ran out" : "until"} ${moment(action.until, picture)}`;
  return row(moment(action.time, picture), [cell(action.who), cell(action.text), cell(action.note), cell(end, "quiet")]);
}
