import { accept, decline, mayAct } from "../../actions/dialogs.js";
import { element } from "../../dom.js";
import { money, onOrOff, perHour, plural, quantity, sentence, unit } from "../../format.js";
import { partLabel, signalLabel, signalNamed, tagName } from "../../names.js";
import { areaChoice, chosenArea, isShown } from "../../shell/area.js";
import { whyBlind } from "../../shell/status.js";
import { moment } from "../../time.js";
import { bar, scaleOf } from "../../widgets/bar.js";
import { button, cell, chip, empty, note, numberCell, panel, row, table, withheld } from "../../widgets/layout.js";

const VERBS = { start: "▶ Start", stop: "■ Stop", raise: "▲ Raise", lower: "▼ Lower" };
const MOST_OPEN = 2;
const MOST_RESPONSES = 4;
const toggled = new Map(); // by a step's id: whether the operator has opened or closed it

export function moves(picture) {
  const { plant } = picture;
  const frame = (...children) => panel("What to change", element("div", { class: "toolbar" }, order(picture), areaChoice(plant)), children);
  if (!picture.advised) return frame(withheld(picture));
  if (picture.moves.length === 0) return frame(whyNone(picture));
  const own = picture.moves.filter((move) => move.changes.some(({ signal }) => isShown(plant, signalNamed(plant, signal))));
  const others = picture.moves.length - own.length;
  const cards = own.map((move, place) => card(move, toggled.get(move.id) ?? (place < MOST_OPEN || move.required), picture));
  const elsewhere = others > 0 && note(`${plural(others, "step")} of the site's ${picture.moves.length} ${others === 1 ? "is" : "are"} outside ${chosenArea(plant)}. A step counts on those before it.`);
  return frame(elsewhere, element("ol", { class: "moves" }, cards));
}

const order = (picture) => picture.moves.length > 1 && note("Best first. Make them in this order.");

function whyNone(picture) {
  const blind = whyBlind(picture);
  if (blind) return empty(element("b", {}, `${blind}, `), "so steps cannot be told. The recommended operation is below.");
  if (picture.state.status === "unbalanced") return empty(element("b", {}, "No step can balance the plant. "), "Free one of the limits named above, or change the load.");
  const isBound = picture.actions.some(({ kind }) => ["hold", "decline"].includes(kind));
  return empty(element("b", {}, "Nothing. "), `No step is worth making now${isBound ? ", apart from what is held or declined" : ""}.`);
}

function card(move, isOpen, picture) {
  function toggle() {
    toggled.set(move.id, !isOpen);
    dispatchEvent(new Event("redraw"));
  }
  const title = element("h3", {}, button(move.title, toggle, { "aria-expanded": String(isOpen) }));
  return element(
    "li",
    { "data-key": move.id, "aria-label": move.title, class: isOpen ? "open" : "closed" },
    element("span", { class: "rank", "aria-hidden": "true" }, picture.moves.indexOf(move) + 1),
    element("div", { class: "words" }, title, isOpen && element("p", {}, sentence(move.reason))),
    worth(move, picture),
    isOpen && table([move.changes.length > 1 ? "Set, in this order" : "Set", ">From", ">To", "", ""], move.changes.map((change) => changeRow(change, picture))),
    isOpen && response(move),
    answer(move, isOpen, picture),
  );
}

function worth(move, picture) {
  const amount = move.worth_per_hour;
  const why = picture.state.status === "unbalanced" ? "Not priced" : picture.plant.objective === "cost" ? "Pays later" : "Not for cost";
  return element(
    "div",
    { class: "worth" },
    move.required && chip("Required", "caution"),
    amount != null && element("b", {}, money(amount), element("small", {}, ` ${perHour(picture.plant.currency)}`)),
    amount == null && !move.required && chip(why),
    move.due && note(`to run at ${moment(move.due, picture)}`),
  );
}

function changeRow({ signal, action, measured, before, target, unit: unitName, text }, { plant, limits }) {
  const name = (verb, words) => [element("b", { class: "act verb" }, verb), element("span", {}, words, " ", tagName(plant, signal))];
  if (action === "start" || action === "stop") {
    const cells = [numberCell(onOrOff(before ?? measured)), numberCell(action === "start" ? "on" : "off", "act"), cell(), cell(null, "wide")];
    return row(name(VERBS[action], partLabel(plant, signalNamed(plant, signal)?.owner)), cells);
  }
  const from = before ?? measured;
  const scale = scaleOf(from, target, limits[signal]);
  const gauge = bar({ value: from, target, limits: limits[signal], unit: unitName, marked: true });
  // The words say which way a line's flow goes, so its numbers need no sign.
  const isTransfer = Boolean(plant.units.find(({ name }) => name === signalNamed(plant, signal)?.owner)?.ends);
  const shown = (value) => (isTransfer && value != null ? `${quantity(Math.abs(value), scale)}${value * target < 0 ? " back" : ""}` : quantity(value, scale));
  const words = isTransfer ? name(`⇄ ${text.slice(0, 4)}`, text.slice(5)) : name(VERBS[action], signalLabel(plant, signal));
  return row(words, [numberCell(shown(from)), numberCell(shown(target), "act"), cell(unit(unitName), "quiet"), cell(!isTransfer && gauge, "wide")]);
}

function response({ response: following }) {
  const texts = following.map(({ text }) => text);
  const more = texts.length > MOST_RESPONSES && element("span", { title: texts.slice(MOST_RESPONSES).join("\n") }, `; and ${texts.length - MOST_RESPONSES} more`);
  return element("p", { class: "note response" }, texts.length > 0 && [element("b", {}, "Expect, by itself: "), texts.slice(0, MOST_RESPONSES).join("; "), more, "."]);
}

function answer(move, isOpen, picture) {
  const accepted = picture.actions.findLast(({ kind, subject }) => kind === "accept" && subject === move.id);
  if (accepted) return element("div", { class: "answer" }, note(`✓ Accepted by ${accepted.who} at ${moment(accepted.time, picture)}`));
  const buttons = [button("Accept", () => accept(move), { class: "primary" }), button("Decline", () => decline(move))];
  return isOpen && element("div", { class: "answer" }, mayAct(picture) && buttons);
}
