// Every piece of the page is built here, from text nodes, so that users' text can never become markup.

export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

/** Leaves unchanged content alone, so that a selection survives and screen readers do not repeat it. */
export function fill(id, ...children) {
  const target = document.getElementById(id);
  const next = target.cloneNode(false);
  next.append(...present(children));
  if (!next.isEqualNode(target)) target.replaceChildren(...next.childNodes);
}

/** `groups` holds lists of rows. A rule is drawn above each. */
export function table(headings, groups) {
  const heads = headings.map((text) => element("th", { scope: "col", class: text === "Unit" && "unit" }, text));
  const bodies = groups.map((rows) => element("tbody", {}, ...rows));
  return element("table", {}, element("thead", {}, element("tr", {}, ...heads)), ...bodies);
}

export function row(label, cells, className) {
  return element("tr", { class: className }, element("th", { scope: "row" }, label), ...cells);
}

export const cell = (text, className) => element("td", { class: className }, text);
export const heading = (text) => element("h2", {}, text);
export const note = (text) => element("p", { class: "note" }, text);

const present = (children) => children.filter(Boolean);
