// A value against its limits: a bar for the reading, a pointer for the target, hatching outside the limits.

import { element } from "../dom.js";
import { quantity, withUnit } from "../format.js";

export function bar({ value, target, limits: [low, high] = [], unit, marked, labelled = true }) {
  const known = [value, target, low, high].filter((number) => number != null);
  const [from, to] = [Math.min(0, ...known), high == null ? 1.25 * Math.max(0, ...known) : Math.max(...known)];
  const share = (number) => (to > from ? (100 * (number - from)) / (to - from) : 0);
  const part = (kind, start, end = start) =>
    element("i", { class: kind, style: `left:${share(start).toFixed(1)}%;width:${(share(end) - share(start)).toFixed(1)}%` });
  const track = element(
    "span",
    { class: "track" },
    low > from && part("outside", from, low),
    high != null && high < to && part("outside", high, to),
    value != null && part("reading", Math.min(value, 0), Math.max(value, 0)),
    target != null && part(marked ? "pointer act" : "pointer", target),
  );
  const words = Object.entries({ now: value, target, minimum: low, maximum: high })
    .filter(([, number]) => number != null)
    .map(([name, number]) => `${name} ${withUnit(quantity(number, to), unit)}`)
    .join(", ");
  const range = labelled && element("small", {}, high == null ? "no upper limit" : `${brief(low ?? 0)} to ${brief(high)}`);
  return element("span", { class: "bar", role: "img", "aria-label": words, title: words }, track, range);
}

/** The size that sets the digits of a signal, wherever it is shown beside its bar. */
export const scaleOf = (value, target, [, high] = []) => Math.max(Math.abs(value ?? 0), Math.abs(target ?? 0), Math.abs(high ?? 0) / 4);

const brief = (number) => quantity(number).replace(/(\.\d*?)0+$/, "$1").replace(/\.$/, "");
