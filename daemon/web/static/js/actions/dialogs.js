// The dialogs through which an operator acts. The service checks everything again.

import { post } from "../api.js";
import { element, render } from "../dom.js";
import { picture, refresh } from "../feed.js";
import { quantity, signalValue, unit, withUnit } from "../format.js";
import { labelAndTag, partLabel } from "../names.js";
import { HOUR, moment, wallTime, zoneName } from "../time.js";
import { dialog, field, labelled, select, tickBox } from "../widgets/forms.js";
import { button, note, problem } from "../widgets/layout.js";

const QUICK_HOURS = [1, 4, 8, 24];
const HOLDABLE = ["variable", "buy", "sell", "charge", "discharge", "on"];

export const mayAct = ({ connected, session }) => Boolean(connected) && session.role === "operator";

/** A reset is done once, so no end is named for it. */
export const withEnd = (action, shown) => (action.kind === "reset" ? action.text : `${action.text} until ${moment(action.until, shown)}`);

export function markUnavailable(name) {
  const { plant } = picture();
  const units = plant.units.map((each) => [each.name, partLabel(plant, each.name)]);
  const fields = [labelled("Unit", select({ name: "subject" }, units, name)), untilField(8), noteField("Note")];
  ask("Mark a unit unavailable", fields, "Mark unavailable", (typed) => ({ ...typed, kind: "unavailable" }));
}

export function holdSetpoint(name) {
  const { plant } = picture();
  const setpoints = plant.units.flatMap((each) => each.setpoints);
  const others = plant.signals.filter((signal) => HOLDABLE.includes(signal.role)).map((signal) => signal.name);
  const fields = [valueFields("Setpoint", [...new Set([...setpoints, ...others])], name, true), untilField(4), noteField("Note")];
  ask("Hold a setpoint", fields, "Hold", (typed) => ({ ...typed, kind: "hold" }));
}

export function enterValue(name) {
  const { plant, state } = picture();
  const failed = [...Object.keys(state.faults), ...Object.keys(state.substitutions)];
  const names = plant.signals.filter((signal) => signal.tagged || ["input", "peak", "bought"].includes(signal.role)).map((signal) => signal.name);
  const fields = [
    valueFields("Sensor", names, name ?? failed.find((each) => names.includes(each)), false),
    tickBox("Use it even while the sensor reads good", { name: "override" }),
    untilField(4),
    noteField("Note"),
  ];
  ask("Enter a value for a failed sensor", fields, "Enter value", ({ override, ...typed }) => ({ ...typed, kind: override ? "override" : "enter" }));
}

export function accept(move) {
  const fields = [steps(move), note("This records your decision. It sends nothing to the control system."), noteField("Note")];
  ask("Accept this step", fields, "Accept", (typed) => ({ ...typed, kind: "accept", subject: move.id }));
}

export function decline(move) {
  const effect = move.required ? "This step is required: without it a demand or a limit may not be met." : "Until then, none of these changes is asked for.";
  const fields = [steps(move), noteField("Reason", true), untilField(1), note(effect)];
  ask("Decline this step", fields, "Decline", (typed) => ({ ...typed, kind: "decline", subject: move.id }));
}

export function freezeCorrection(check) {
  const fields = [note(`${check.label}: the correction stays as it is now, whatever the meters show.`), untilField(24), noteField("Note")];
  ask("Freeze a correction", fields, "Freeze", (typed) => ({ ...typed, kind: "freeze", subject: check.subject }));
}

export function resetCorrection(check) {
  const frozen = check.status === "frozen" && note("It is frozen, so it stays as filed until the freeze is ended on the Actions screen.");
  const fields = [note(`${check.label}: what was learnt is forgotten, and learnt again from the plant file. Do this after a wash or a calibration.`), frozen, noteField("Note")];
  ask("Reset a correction", fields, "Reset", (typed) => ({ ...typed, kind: "reset", subject: check.subject }));
}

export function endEarly(action) {
  dialog("End this action now", [element("p", {}, action.text), nameField()], "End now", async (typed) => {
    await send(`actions/${action.id}/end`, typed);
    return `Ended: ${action.text}`;
  });
}

export function confirmRestrictions() {
  const inForce = picture().actions.map(({ text }) => element("li", {}, text));
  const list = inForce.length > 0 ? element("ul", {}, inForce) : element("p", {}, "No action is in force.");
  const warning = note("Advice resumes with these alone. First mark every unit that must not run, and hold what must not move.");
  dialog("Confirm the restrictions in force", [list, warning, nameField()], "Confirm", async (typed) => {
    await send("restrictions/confirm", typed);
    return "Confirmed.";
  });
}

function ask(title, fields, label, request) {
  dialog(title, [fields, nameField()], label, async (typed) => {
    const action = await send("actions", request(typed));
    return `Recorded. ${withEnd(action, picture())}.`;
  });
}

async function send(topic, body) {
  const answer = await post(topic, body);
  if (body.who) sessionStorage.setItem("who", body.who);
  await refresh();
  return answer;
}

const steps = (move) => element("div", { "data-advice": move.id }, changeList(move));
const changeList = (move) => element("ol", { class: "steps" }, move.changes.map((change) => element("li", {}, change.text)));

/** A dialog shows no setpoint that is not current, and keeps what was typed until the step is back. */
export function keepDialogCurrent({ advised, moves, signedOut }) {
  if (signedOut) document.querySelector("dialog")?.close();
  const place = document.querySelector("dialog [data-advice]");
  if (!place) return;
  const move = moves.find(({ id }) => id === place.dataset.advice);
  const why = advised ? "this step is no longer advised" : "advice is withheld";
  render(place, move ? changeList(move) : problem(`Not now: ${why}. What you typed is kept`));
  place.closest("form").querySelector("[type=submit]").disabled = !move;
}

const noteField = (label, required) => field(label, { name: "note", maxlength: 500, required, autocomplete: "off" });

function nameField() {
  const value = sessionStorage.getItem("who");
  return !picture().session.name && field("Your name", { name: "who", maxlength: 60, required: true, value });
}

function untilField(hours) {
  const { timezone } = picture().plant;
  const after = (span) => wallTime((picture().now ?? Date.now()) + span * HOUR, timezone).slice(0, 16);
  const input = element("input", { name: "until", type: "datetime-local", required: true, value: after(hours) });
  const quick = QUICK_HOURS.map((span) => button(`${span} h`, () => (input.value = after(span))));
  return element("div", { class: "pair" }, labelled(`Until (${zoneName(timezone)})`, input), quick);
}

/** A choice of signal, and its value. A hold begins at the present reading. */
function valueFields(label, names, chosen, fromReading) {
  const choice = select({ name: "subject", onchange: describe }, names.map((name) => [name, labelAndTag(picture().plant, name)]), chosen);
  const input = element("input", { name: "value", type: "number", step: "any", required: true });
  const [caption, hint] = [element("span", {}), note()];
  function describe() {
    const { plant, state, limits } = picture();
    const signal = plant.signals.find(({ name }) => name === choice.value);
    if (!signal) return;
    const reading = state.measured[signal.name];
    const now = state.faults[signal.name] ? `No reading: ${state.faults[signal.name]}.` : reading != null && `Now ${signalValue(signal, reading)}.`;
    render(caption, signal.unit ? `Value (${unit(signal.unit)})` : "Value");
    render(hint, now, " ", range(signal, limits[signal.name]));
    input.value = fromReading && reading != null ? quantity(reading).replaceAll(",", "").replace("−", "-") : "";
  }
  describe();
  return [element("div", { class: "pair" }, labelled(label, choice), element("label", { class: "field" }, caption, input)), hint];
}

function range(signal, [low, high] = []) {
  if (["on", "available"].includes(signal.role)) return `1 is ${signalValue(signal, 1)}, 0 is ${signalValue(signal, 0)}.`;
  return low != null && high != null && `Limits: ${quantity(low, high)} to ${withUnit(quantity(high), signal.unit)}.`;
}
