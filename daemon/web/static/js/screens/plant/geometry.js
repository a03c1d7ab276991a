// From the service's grid to places in the drawing. One unit of length is a pixel at the smallest text size.

import { undrawn } from "./balance.js";

export const COLUMN = 134;
export const BOX_WIDTH = 124;
export const LINE = 14;
const MARGIN = 10;
const TITLE = 21;
const WIDE = /[\u1100-\u11ff\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]/;
const NAME_LETTERS = 17;
const BAR = 9;

/** Gives each box its `x`, `y` and `height`, and each header its `y`, `left` and `right`. */
export function place({ boxes, headers }) {
  const placed = { boxes: [], headers: new Map() };
  let y = 0;
  for (let tier = 0; tier <= Math.max(...headers.map((each) => each.tier)) + 1; tier++) {
    y = placeBand(boxes.filter(({ band }) => band === tier), headers, y, placed.boxes);
    y = placeTier(headers.filter((header) => header.tier === tier), y, placed.headers);
  }
  const columns = Math.max(...headers.map(({ last }) => last), ...boxes.map(({ column }) => column)) + 1;
  return { ...placed, width: columns * COLUMN + 2 * MARGIN, height: y + 2 * MARGIN };
}

export const columnLeft = (column) => MARGIN + column * COLUMN + (COLUMN - BOX_WIDTH) / 2;
export const plateLines = (header) => header.lines.length + 1 + header.has_demand + header.vents + undrawn(header).length;
export const textTop = (box) => TITLE + BAR + LINE * (box.lines.length - 1);

/** In Latin letters. A Chinese, Japanese or Korean one is nearly twice as wide. */
export const lengthOf = (words) => [...words].reduce((sum, letter) => sum + (WIDE.test(letter) ? 1.85 : 1), 0);

/** A name on one line, or else on two as even as its spaces allow. */
export function nameLines(name) {
  if (lengthOf(name) <= NAME_LETTERS) return [name];
  const letters = [...name];
  const cuts = letters.flatMap((letter, at) => (at > 0 && (/[ _]/.test(letters[at - 1]) || WIDE.test(letter)) ? [at] : []));
  const halves = cuts.map((at) => [letters.slice(0, at).join("").trim(), letters.slice(at).join("")]);
  return halves.sort((a, b) => Math.max(...a.map(lengthOf)) - Math.max(...b.map(lengthOf)))[0] ?? [name];
}

/** A box's lines to the headers above it, and to those below. */
export function sides(box, headers) {
  const tierOf = ({ bus }) => headers.find(({ name }) => name === bus).tier;
  const wired = box.flows.filter((flow) => flow.wired);
  return { above: wired.filter((flow) => tierOf(flow) < box.band), below: [...wired.filter((flow) => tierOf(flow) >= box.band), ...(box.condensed ? [box.condensed] : [])] };
}

function placeBand(band, headers, top, placed) {
  if (band.length === 0) return top;
  const all = band.map((box) => ({ ...box, ...sides(box, headers), height: textTop(box) + 2 + LINE * textLines(box) }));
  const y = top + 8 + LINE * Math.max(1, ...all.map((box) => box.above.length));
  placed.push(...all.map((box) => ({ ...box, x: columnLeft(box.column), y })));
  return y + Math.max(...all.map((box) => box.height + 2 + LINE * (box.below.length + Boolean(box.condensed))));
}

const textLines = (box) => box.flows.filter((flow) => !flow.wired).length + (box.kind === "store");

function placeTier(tier, top, placed) {
  let y = top;
  for (const row of [...new Set(tier.map((header) => header.row))].sort((a, b) => a - b)) {
    const inRow = tier.filter((header) => header.row === row);
    y += 9 + LINE * Math.max(...inRow.map(plateLines));
    for (const header of inRow) placed.set(header.name, { ...header, y, left: columnLeft(header.first), right: columnLeft(header.last) + BOX_WIDTH });
  }
  return y;
}
