// Panels, tables and the small things in them.

import { element } from "../dom.js";
import { UNKNOWN, sentence, unit } from "../format.js";

/** `aside` stands at the right of the title. */
export function panel(title, aside, ...children) {
  const top = element("div", { class: "title" }, element("h2", {}, title), aside);
  return element("section", { class: "panel", "aria-label": title, "data-key": title }, top, children);
}

export const column = (...panels) => element("div", { class: "column" }, panels);
export const note = (...text) => element("p", { class: "note" }, text);
export const empty = (...text) => element("p", { class: "empty" }, text);
export const problem = (text) => element("p", { class: "problem", role: "alert" }, "✕ ", sentence(text));
export const chip = (text, level) => element("span", { class: `chip ${level ?? ""}` }, text);
export const button = (label, onclick, attributes) => element("button", { type: "button", onclick, ...attributes }, label);

/** A heading that begins with ">" stands over numbers, at the right. */
export function table(headings, rows, className) {
  const heads = headings.map((text) => element("th", { scope: "col", class: text[0] === ">" && "number" }, text.replace(/^>/, "")));
  const parts = [element("thead", {}, element("tr", {}, heads)), element("tbody", {}, rows)];
  return element("div", { class: "scrolls" }, element("table", { class: className }, parts));
}

export const row = (label, cells, attributes = {}) => element("tr", attributes, element("th", { scope: "row" }, label), cells);
export const cell = (content, className) => element("td", { class: className }, content);
export const numberCell = (content, className = "") => cell(content, `number ${className}`);

export function figure(label, text, unitName, detail, className = "") {
  const value = element("b", {}, text, text !== UNKNOWN && unitName && element("small", {}, ` ${unit(unitName)}`));
  return element("div", { class: `figure ${className}`, role: "group", "aria-label": label }, element("span", {}, label), value, detail && note(detail));
}

/** `options` holds [value, label] pairs. */
export function choice(label, options, chosen, choose) {
  const buttons = options.map(([value, text]) => button(text, () => choose(value), { "aria-pressed": String(value === chosen) }));
  return element("div", { class: "choice", role: "group", "aria-label": label }, buttons);
}

export function withheld({ state }) {
  return element("p", { class: "empty" }, element("b", {}, "No setpoints: advice is withheld. "), `Reason: ${sentence(state.reason)}`);
}

/** What to show in place of a screen's own data. */
export function waiting({ connected, detailError }) {
  if (!connected) return empty("Nothing is known while the service is away.");
  return detailError ? problem(detailError) : empty("Loading…");
}
