// From the service's grid to places in the drawing. One unit of length is a pixel at the smallest text size.

export const COLUMN = 124;
export const BOX_WIDTH = 114;
export const LINE = 14;
const MARGIN = 10;
const TITLE = 21;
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
export const plateLines = (header) => 2 + header.has_demand + header.vents;
export const textTop = TITLE + BAR;

/** A box's lines to the headers above it, and to those below. */
export function sides(box, headers) {
  const tierOf = ({ bus }) => headers.find(({ name }) => name === bus).tier;
  const wired = box.flows.filter((flow) => flow.wired);
  return { above: wired.filter((flow) => tierOf(flow) < box.band), below: wired.filter((flow) => tierOf(flow) >= box.band) };
}

function placeBand(band, headers, top, placed) {
  if (band.length === 0) return top;
  const all = band.map((box) => ({ ...box, ...sides(box, headers), height: textTop + 2 + LINE * textLines(box) }));
  const y = top + 8 + LINE * Math.max(1, ...all.map((box) => box.above.length));
  placed.push(...all.map((box) => ({ ...box, x: columnLeft(box.column), y })));
  return y + Math.max(...all.map((box) => box.height + 2 + LINE * box.below.length));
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
