// The diagram as SVG. `view` is the picture with a `mode`: measured, recommended or difference.

import { shape } from "../../dom.js";
import { UNKNOWN, money, onOrOff, priceUnit, quantity, signed, withUnit } from "../../format.js";
import { busLabel, partLabel } from "../../names.js";
import { changeOf } from "../overview/operation.js";
import { undrawn } from "./balance.js";
import { BOX_WIDTH, LINE, columnLeft, lengthOf, nameLines, place, plateLines, textTop } from "./geometry.js";

const CHARACTER_WIDTH = 6.3;
const SMALLEST_SHARE_MARKED = 0.02;

export function drawing(diagram, view, onChoose) {
  const named = (thing, title) => ({ ...thing, title, lines: nameLines(title) });
  const { boxes, headers, width, height } = place({
    boxes: diagram.boxes.map((box) => named(box, `${partLabel(view.plant, box.name)}${box.members.length > 1 ? ` ×${box.members.length}` : ""}`)),
    headers: diagram.headers.map((header) => named(header, busLabel(view.plant, header.name))),
  });
  const pipes = boxes.flatMap((box) => ["above", "below"].flatMap((side) => box[side].map((flow, order) => pipe(box, flow, side, order, headers, view))));
  const parts = [
    [...headers.values()].map(headerLine),
    pipes.map(({ line }) => line),
    pipes.map(({ marks }) => marks),
    [...headers.values()].map((header) => plate(header, view, onChoose)),
    boxes.map((box) => device(box, view, onChoose)),
  ];
  return shape("svg", { viewBox: `0 0 ${width} ${height}`, style: `--width:${width};--height:${height}`, role: "group", "aria-label": "Plant diagram" }, parts);
}

function headerLine({ left, right, y, electric }) {
  return shape("path", { class: electric ? "header electric" : "header", d: `M${left} ${y}H${right}` });
}

function plate(header, { plant, state, mode }, onChoose) {
  const flowUnit = plant.bus_units[header.name];
  const price = state.marginal_prices?.[header.name];
  const short = state.imbalances?.[header.name];
  const vent = { measured: state.measured[`${header.name}.vent`], recommended: state.values[`${header.name}.vent`] };
  const pressure = header.pressure_bar != null && `${Number(header.pressure_bar.toPrecision(3))} bara`;
  const lines = [
    ...header.lines.map((words) => [words, "name"]),
    [[pressure, withUnit(money(price), priceUnit(plant.price_unit, flowUnit))].filter(Boolean).join(" · "), "price"],
    header.has_demand && [`${header.demand_is_stand_in ? "stand-in" : "demand"} ${withUnit(quantity(header.demand), flowUnit)}`],
    header.vents && [`vent ${amount(vent, flowUnit, mode)}`],
    ...undrawn(header).map(([words, flow]) => [`${words} ${amount(flow, flowUnit, mode)}`]),
  ].filter(Boolean);
  if (short) lines[header.lines.length] = [`${short < 0 ? "SHORT" : "SURPLUS"} ${withUnit(quantity(Math.abs(short)), flowUnit)}`, "short"];
  const [x, top] = [columnLeft(header.label), header.y - 6 - LINE * (plateLines(header) - 1)];
  const words = shape("g", { role: "group", "aria-label": `Bus ${header.title}` }, lines.map(([line, kind], row) => text(line, x, top + LINE * row, kind, BOX_WIDTH + 8)));
  return shape("g", { class: "plate", ...pressable(`Balance of ${header.title}`, () => onChoose(header)) }, words);
}

function pressable(label, choose) {
  function onkeydown(event) {
    if (!["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    choose();
  }
  return { role: "button", tabindex: 0, "aria-label": label, onclick: choose, onkeydown };
}

/** Lines stand side by side, and each one's arrow is level with its label. */
function pipe(box, flow, side, order, headers, view) {
  const header = headers.get(flow.bus);
  const count = box[side].length;
  const pitch = Math.min(14, 36 / Math.max(count - 1, 1));
  const x = box.x + 14 + order * pitch;
  const [edge, outward] = side === "above" ? [box.y, -1] : [box.y + box.height, 1];
  const rate = flow[view.mode] ?? flow.recommended ?? flow.measured;
  const heading = (flow.direction === "out") === !(rate < 0) ? outward : -outward;
  const y = edge + outward * (LINE * (order + 0.5) + 2);
  const idle = isIdle(flow, view.mode) ? " idle" : "";
  const isCondenser = flow === box.condensed;
  const end = isCondenser ? y + LINE : header.y;
  const d = `M${x} ${edge}V${end}`;
  const words = amount(flow, view.plant.bus_units[flow.bus], view.mode, true);
  const label = text(words, box.x + 22 + (count - 1) * pitch, y + 4, `flow${idle}${isChanged(flow, view.mode) ? " changed" : ""}`);
  return {
    line: [shape("path", { class: "casing", d }), shape("path", { class: `pipe${header.electric ? " electric" : ""}${idle}`, d })],
    marks: shape(
      "g",
      { role: "img", "aria-label": `${box.title} ${heading === outward ? "to" : "from"} ${isCondenser ? "its condenser" : header.title}: ${words}` },
      isCondenser ? condenser(x, end) : shape("circle", { class: `joint${idle}`, cx: x, cy: end, r: 4.2 }),
      shape("path", { class: `joint${idle}`, d: `M${x - 4} ${y - 3 * heading}h8l-4 ${7 * heading}z` }),
      label,
    ),
  };
}

const condenser = (x, y) => [
  shape("path", { class: "condenser", d: `M${x - 6} ${y}a6 6 0 1 0 12 0a6 6 0 1 0 -12 0M${x + 7} ${y - 3}h-10l3 3l-3 3h10` }),
  text("condenser", x + 10, y + 4, "idle"),
];

function device(box, view, onChoose) {
  const { word, level, stopped } = condition(box, view);
  const notes = box.flows.filter((flow) => !flow.wired).map((flow) => serviceLine(flow, view));
  if (box.kind === "store") notes.push([`level ${amount(levelOf(box, view), view.signals.get(`${box.name}.level`).unit, view.mode)}`]);
  return shape(
    "g",
    { class: `device ${box.kind} ${level ?? ""} ${stopped ? "stopped" : ""}`, ...pressable(`${box.title} ${word}`.trim(), () => onChoose(box)) },
    shape("rect", { x: box.x, y: box.y, width: BOX_WIDTH, height: box.height, rx: box.kind === "unit" ? 2 : 9 }),
    box.lines.map((line, row) => text(line, box.x + 6, box.y + 15 + LINE * row, "name", BOX_WIDTH - 12)),
    loadBar(box, view, word),
    shape("text", { class: "state", x: box.x + BOX_WIDTH - 6, y: box.y + textTop(box) - 3, "text-anchor": "end" }, word),
    notes.map(([words, kind], row) => text(words, box.x + 6, box.y + textTop(box) - 3 + LINE * (row + 1), kind, BOX_WIDTH - 12)),
  );
}

function serviceLine(flow, { plant, mode, headers }) {
  const words = amount(flow, plant.bus_units[flow.bus], mode);
  const changed = isChanged(flow, mode) ? " changed" : "";
  const { electric } = headers.get(flow.bus);
  if (flow.direction === "out") return electric ? [`makes ${words}`, `made${changed}`] : [`drains ${words}`, changed];
  return [`${electric ? "uses" : "water"} ${words}`, changed];
}

function condition({ kind, members }, { state, moves, mode, units }) {
  if (kind !== "unit") return { word: "" };
  const source = mode === "recommended" ? state.values : state.measured;
  const ons = members.map((name) => source[`${name}.on`]);
  if (members.length > 1) return { word: ons.includes(undefined) ? "" : `${ons.filter(Boolean).length} on`, level: members.some((name) => changeOf(`${name}.on`, moves)) ? "act" : null, stopped: ons.every((on) => on === 0) };
  const stopped = ons[0] === 0;
  if ((state.inputs[`${members[0]}.available`] ?? state.measured[`${members[0]}.available`]) === 0) return { word: "unavailable", level: "caution", stopped };
  const change = changeOf(`${members[0]}.on`, moves);
  if (change) return { word: `${onOrOff(change.measured)} → ${change.action}`, level: "act", stopped };
  return { word: ons[0] == null || !units.get(members[0]).switchable ? "" : onOrOff(ons[0]), stopped };
}

const levelOf = (box, { state }) => ({ measured: state.measured[`${box.name}.level`], recommended: state.values[`${box.name}.level`] });

function loadBar(box, { state, limits, mode, units }, word) {
  const name = { unit: units.get(box.name)?.setpoints[0], market: `${box.name}.buy`, store: `${box.name}.level` }[box.kind];
  const [value, most] = [(mode === "recommended" ? state.values : state.measured)[name], limits[name]?.[1]];
  if (value == null || !(most > 0)) return null;
  const frame = { x: box.x + 6, y: box.y + textTop(box) - 10, height: 6 };
  const width = BOX_WIDTH - 18 - CHARACTER_WIDTH * Math.max(word.length, 3);
  return [shape("rect", { ...frame, class: "gauge", width }), shape("rect", { ...frame, class: "load", width: width * Math.min(Math.abs(value) / most, 1) })];
}

/** On a line the arrow gives the direction, so the number needs no sign. */
function amount(flow, unitName, mode, hasArrow) {
  const words = plainAmount(flow, unitName, mode, hasArrow);
  return flow.inferred && mode !== "recommended" && words !== UNKNOWN ? `≈${words}` : words;
}

function plainAmount({ measured, recommended }, unitName, mode, hasArrow) {
  const scale = Math.max(Math.abs(measured ?? 0), Math.abs(recommended ?? 0), 0.5);
  const value = mode === "measured" ? measured : recommended;
  if (mode !== "difference") return withUnit(quantity(hasArrow && value != null ? Math.abs(value) : value, scale), unitName);
  if (measured == null || recommended == null) return UNKNOWN;
  const along = hasArrow && recommended < 0 ? -1 : 1;
  return withUnit(signed(quantity(along * (recommended - measured), scale)), unitName);
}

const isIdle = (flow, mode) => (mode === "difference" ? [flow.measured, flow.recommended] : [flow[mode]]).every((rate) => rate != null && Math.abs(rate) < 1e-6);

function isChanged({ measured, recommended }, mode) {
  if (mode !== "difference" || measured == null || recommended == null) return false;
  return Math.abs(recommended - measured) > Math.max(SMALLEST_SHARE_MARKED * Math.max(Math.abs(measured), Math.abs(recommended)), 0.005);
}

/** Text that is too long for its place is squeezed. Only a name is ever cut. */
function text(words, x, y, kind = "", room = Infinity) {
  const each = kind === "name" ? 1.08 * CHARACTER_WIDTH : 0.92 * CHARACTER_WIDTH;
  const most = Math.floor((1.35 * room) / each);
  const kept = Math.floor((most * words.length) / lengthOf(words) / 2);
  const shown = kind === "name" && lengthOf(words) > most ? `${words.slice(0, kept - 1)}…${words.slice(-kept)}` : words;
  const squeeze = lengthOf(shown) * each > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {};
  return shape("text", { x, y, class: kind, ...squeeze }, shown, shown !== words && shape("title", {}, words));
}
