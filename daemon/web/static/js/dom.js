// Every piece of the page is built here, from text nodes, so that users' text can never become markup.

const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit", "onkeydown"];

export const element = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const shape = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Changes only what differs, so that focus, selection and scroll position survive each update. */
export function render(target, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  wanted.forEach((node, place) => {
    const shown = target.childNodes[place];
    if (!shown) target.append(node);
    else if (shown !== node) update(shown, node);
  });
  while (target.childNodes.length > wanted.length) target.lastChild.remove();
}

function update(shown, node) {
  if (shown.nodeName !== node.nodeName || shown.dataset?.key !== node.dataset?.key) {
    shown.replaceWith(node);
  } else if (node instanceof Text) {
    if (shown.data !== node.data) shown.data = node.data;
  } else {
    for (const name of shown.getAttributeNames()) if (!node.hasAttribute(name)) shown.removeAttribute(name);
    for (const { name, value } of node.attributes) if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
    for (const handler of HANDLERS) shown[handler] = node[handler];
    if (node.type === "checkbox") shown.checked = node.checked;
    render(shown, ...node.childNodes);
  }
}

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) node[name] = value;
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
