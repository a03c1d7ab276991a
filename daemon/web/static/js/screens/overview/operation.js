import { element } from "../../dom.js";
import { onOrOff, quantity, unit } from "../../format.js";
import { bar, scaleOf } from "../../widgets/bar.js";
import { cell, chip, note, numberCell, panel, row, table } from "../../widgets/layout.js";
import { trendLink } from "../history/trends.js";

const SITE_ROLES = ["buy", "sell", "charge", "discharge", "level", "vent"];

export function operation(picture) {
  const { plant, state, advised } = picture;
  const signals = new Map(plant.signals.map((signal) => [signal.name, signal]));
  const rows = [
    plant.units.map((each) => each.setpoints.map((name, place) => signalRow(signals.get(name), place === 0 && unitState(each, picture), picture))),
    plant.signals.filter(({ role }) => SITE_ROLES.includes(role)).map((signal) => signalRow(signal, null, picture)),
  ];
  const key = note("Bar: measured", advised && " · ▼ recommended");
  const isKnown = advised || Object.keys(state.measured).length > 0;
  return isKnown && panel("Operation", key, table(["Signal", "State", ">Now", ">Recommended", "", "Against limits"], rows));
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

function signalRow(signal, condition, { state, moves, limits, actions }) {
  const [value, target] = [state.measured[signal.name], state.values[signal.name]];
  const scale = scaleOf(value, target, limits[signal.name]);
  const marked = Boolean(changeOf(signal.name, moves));
  const isHeld = actions.some(({ kind, values }) => ["hold", "decline"].includes(kind) && signal.name in values);
  return row(trendLink(signal.name), [
    cell([condition, " ", isHeld && chip("held"), doubt(signal.name, state)], "quiet"),
    numberCell(quantity(value, scale)),
    numberCell(quantity(target, scale), marked ? "act" : ""),
    cell(unit(signal.unit), "quiet"),
    cell(bar({ value, target, limits: limits[signal.name], unit: signal.unit, marked }), "wide"),
  ]);
}

export function conditions({ plant, state, limits }) {
  const rows = plant.signals.filter(({ role }) => role === "input").map((signal) => {
    const value = state.inputs[signal.name] ?? state.measured[signal.name];
    const isBounded = limits[signal.name]?.every((limit) => limit != null);
    const gauge = isBounded && bar({ value, limits: limits[signal.name], unit: signal.unit, labelled: false });
    return row([trendLink(signal.name), " ", doubt(signal.name, state)], [cell(gauge, "narrow"), numberCell(quantity(value)), cell(unit(signal.unit), "quiet")]);
  });
  return rows.length > 0 && panel("Conditions", null, table(["Input", "Believable range", ">Now", ""], rows));
}

function doubt(name, state) {
  if (name in state.substitutions) return element("span", { title: state.substitutions[name] }, chip("stand-in", "caution"));
  return name in state.faults && element("span", { title: state.faults[name] }, chip("bad", "caution"));
}
