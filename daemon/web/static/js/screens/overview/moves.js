import { accept, decline, mayAct } from "../../actions/dialogs.js";
import { element } from "../../dom.js";
import { money, onOrOff, perHour, quantity, sentence, unit } from "../../format.js";
import { whyBlind } from "../../shell/status.js";
import { moment } from "../../time.js";
import { bar, scaleOf } from "../../widgets/bar.js";
import { button, cell, chip, empty, note, numberCell, panel, row, table, withheld } from "../../widgets/layout.js";

const VERBS = { start: "▶ Start", stop: "■ Stop", raise: "▲ Raise", lower: "▼ Lower" };

export function moves(picture) {
  if (!picture.advised) return panel("What to change", null, withheld(picture));
  if (picture.moves.length === 0) return panel("What to change", null, whyNone(picture));
  const cards = picture.moves.map((move, place) => card(move, place + 1, picture));
  return panel("What to change", cards.length > 1 && note("Most valuable first"), element("ol", { class: "moves" }, cards));
}

function whyNone(picture) {
  const blind = whyBlind(picture);
  if (blind) return empty(element("b", {}, `${blind}, `), "so moves cannot be told. The recommended operation is below.");
  const isBound = picture.actions.some(({ kind }) => ["hold", "decline"].includes(kind));
  return empty(element("b", {}, "Nothing. "), `No move is worth making now${isBound ? ", apart from what is held or declined" : ""}.`);
}

function card(move, rank, picture) {
  const words = element("div", { class: "words" }, element("h3", {}, move.title), element("p", {}, sentence(move.reason)));
  const together = move.changes.length > 1 ? `Make these ${move.changes.length} changes together` : "Change";
  const ordered = [...move.changes.filter(isSwitch), ...move.changes.filter((change) => !isSwitch(change))];
  const changes = table([together, ">Now", ">Target", "", ""], ordered.map((change) => changeRow(change, picture)));
  return element(
    "li",
    { "data-key": move.id, "aria-label": move.title },
    element("span", { class: "rank", "aria-hidden": "true" }, rank),
    words,
    worth(move, picture),
    changes,
    answer(move, picture),
  );
}

function worth(move, picture) {
  const amount = move.worth_per_hour;
  return element(
    "div",
    { class: "worth" },
    move.required && chip("Required", "caution"),
    amount != null && element("b", {}, money(amount), element("small", {}, ` ${perHour(picture.plant.currency)}`)),
    amount == null && !move.required && chip("Pays later"),
    move.due && note(`to run at ${moment(move.due, picture)}`),
  );
}

const isSwitch = ({ action }) => action === "start" || action === "stop";

function changeRow({ signal, action, measured, target, unit: unitName }, { limits }) {
  const verb = element("b", { class: "act verb" }, VERBS[action]);
  if (isSwitch({ action })) {
    const cells = [numberCell(onOrOff(measured)), numberCell(action === "start" ? "on" : "off", "act"), cell(), cell(null, "wide")];
    return row([verb, signal.replace(/\.on$/, "")], cells);
  }
  const scale = scaleOf(measured, target, limits[signal]);
  const gauge = bar({ value: measured, target, limits: limits[signal], unit: unitName, marked: true });
  const numbers = [numberCell(quantity(measured, scale)), numberCell(quantity(target, scale), "act")];
  return row([verb, signal], [numbers, cell(unit(unitName), "quiet"), cell(gauge, "wide")]);
}

function answer(move, picture) {
  const accepted = picture.actions.findLast(({ kind, subject }) => kind === "accept" && subject === move.id);
  if (accepted) return element("div", { class: "answer" }, note(`✓ Accepted by ${accepted.who} at ${moment(accepted.time, picture)}`));
  const buttons = [button("Accept", () => accept(move), { class: "primary" }), button("Decline", () => decline(move))];
  return element("div", { class: "answer" }, mayAct(picture) && buttons);
}
