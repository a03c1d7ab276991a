import { element } from "../../dom.js";
import { onOrOff, quantity, unit } from "../../format.js";
import { busLabel, partLabel, signalNamed } from "../../names.js";
import { isShown } from "../../shell/area.js";
import { bar, scaleOf } from "../../widgets/bar.js";
import { cell, chip, note, numberCell, panel, row, table } from "../../widgets/layout.js";
import { trendLink } from "../history/trends.js";

const WHY_THEY_DIFFER = "Recommended is the optimum for this moment. The steps leave out what gains little, is not yet sure, or would soon be undone.";
const SITE_ROLES = ["buy", "sell", "charge", "discharge", "level", "vent"];

export function operation(picture) {
  const { plant, state, advised } = picture;
  const rows = [
    plant.units.filter(({ name }) => isShown(plant, plant.parts[name])).map((each) => unitRows(each, picture)),
    plant.signals.filter((signal) => SITE_ROLES.includes(signal.role) && isShown(plant, signal)).map((signal) => signalRow(signal, null, picture)),
  ];
  const key = note("Bar: measured", advised && " · ▼ recommended");
  const isKnown = advised || Object.keys(state.measured).length > 0;
  return isKnown && panel("Operation", key, table(["Signal", "State", ">Now", ">After steps", ">Recommended", "", "Against limits"], rows), advised && note(WHY_THEY_DIFFER));
}

/** A unit with nothing to set, such as a pump's drive, shows whether it runs. */
function unitRows(each, picture) {
  const { plant, state } = picture;
  const on = `${each.name}.on`;
  if (each.setpoints.length > 0) return each.setpoints.map((name, place) => signalRow(signalNamed(plant, name), place === 0 && unitState(each, picture), picture));
  const change = changeOf(on, picture.moves);
  const states = [onOrOff(state.measured[on]), change && onOrOff(change.target), onOrOff(state.values[on])];
  const cells = [cell(unitState(each, picture), "quiet"), states.map((text, place) => numberCell(text, place === 1 ? "act" : "")), cell(), cell()];
  return each.switchable && row(trendLink(plant, on, partLabel(plant, each.name)), cells);
}

/** A start or a stop is marked only once it is among the moves. */
function unitState({ name, switchable }, { state, moves }) {
  const [now, wanted] = [state.measured[`${name}.on`], state.values[`${name}.on`]];
  if ((state.inputs[`${name}.available`] ?? state.measured[`${name}.available`]) === 0) return chip("unavailable", "caution");
  if (!switchable) return null;
  if (now == null) return wanted != null && `advised ${onOrOff(wanted)}`;
  const change = changeOf(`${name}.on`, moves);
  return change ? chip(`${onOrOff(now)} → ${change.action}`, "act") : onOrOff(now);
}

export const changeOf = (name, moves) => moves.flatMap((move) => move.changes).find(({ signal }) => signal === name);

/** Where the last step that moves the signal leaves it, or undefined if none does. */
function afterSteps({ name, owner }, moves) {
  const isOwn = ({ signal, action }) => signal === name || (action === "stop" && signal === `${owner}.on`);
  return moves.filter(({ due }) => !due).flatMap((move) => [...move.changes, ...move.response]).findLast(isOwn)?.target;
}

function signalRow(signal, condition, { plant, state, moves, limits, actions }) {
  const [value, target] = [state.measured[signal.name], state.values[signal.name]];
  const scale = scaleOf(value, target, limits[signal.name]);
  const marked = Boolean(changeOf(signal.name, moves));
  const after = afterSteps(signal, moves);
  const isHeld = actions.some(({ kind, values }) => ["hold", "decline"].includes(kind) && signal.name in values);
  const ends = plant.units.find(({ name }) => name === signal.owner)?.ends?.map((bus) => busLabel(plant, bus));
  return row([trendLink(plant, signal.name), ends && element("small", { class: "under" }, ` + is from ${ends[0]} to ${ends[1]}`)], [
    cell([condition, " ", isHeld && chip("held"), doubt(signal.name, state)], "quiet"),
    numberCell(quantity(value, scale)),
    numberCell(after != null && quantity(after, scale), marked ? "act" : ""),
    numberCell(quantity(target, scale)),
    cell(unit(signal.unit), "quiet"),
    cell(bar({ value, target, limits: limits[signal.name], unit: signal.unit }), "wide"),
  ]);
}

export function conditions({ plant, state, limits }) {
  const rows = plant.signals.filter((signal) => signal.role === "input" && isShown(plant, signal)).map((signal) => {
    const value = state.inputs[signal.name] ?? state.measured[signal.name];
    const isBounded = limits[signal.name]?.every((limit) => limit != null);
    const gauge = isBounded && bar({ value, limits: limits[signal.name], unit: signal.unit, labelled: false });
    return row([trendLink(plant, signal.name), " ", doubt(signal.name, state)], [cell(gauge, "fills"), numberCell(quantity(value)), cell(unit(signal.unit), "quiet")]);
  });
  return rows.length > 0 && panel("Conditions", null, table(["Input", "", ">Now", ""], rows));
}

function doubt(name, state) {
  if (name in state.substitutions) return element("span", { title: state.substitutions[name] }, chip("stand-in", "caution"));
  return name in state.faults && element("span", { title: state.faults[name] }, chip("bad", "caution"));
}
