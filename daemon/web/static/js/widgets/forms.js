import { element, render } from "../dom.js";
import { button, problem } from "./layout.js";

const TOAST_MS = 6000;
let toastTimer;

export const labelled = (label, control) => element("label", { class: "field" }, element("span", {}, label), control);
export const field = (label, attributes) => labelled(label, element("input", attributes));
export const tickBox = (label, attributes) => element("label", { class: "tick" }, element("input", { type: "checkbox", ...attributes }), label);

/** `options` holds [value, label] pairs. */
export function select(attributes, options, chosen) {
  return element("select", attributes, options.map(([value, label]) => element("option", { value, selected: value === chosen }, label)));
}

/** If `submit` throws, the message is shown and everything typed stays. */
export function form(fields, label, submit, ...otherButtons) {
  const message = element("div", {});
  const confirm = element("button", { type: "submit", class: "primary" }, label);
  async function onsubmit(event) {
    event.preventDefault();
    if (confirm.ariaBusy) return;
    confirm.ariaBusy = "true";
    render(message);
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
    } catch (error) {
      render(message, problem(error.message));
    }
    confirm.ariaBusy = null;
  }
  return element("form", { onsubmit }, fields, message, element("div", { class: "buttons" }, confirm, otherButtons));
}

/** `submit` returns the words that confirm it. */
export function dialog(title, fields, label, submit) {
  const box = element("dialog", { "aria-label": title });
  const done = async (values) => {
    toast(await submit(values));
    box.close();
  };
  box.append(element("h2", {}, title), form(fields, label, done, button("Cancel", () => box.close())));
  box.addEventListener("close", () => box.remove());
  document.body.append(box);
  box.showModal();
  return box;
}

function toast(text) {
  const place = document.getElementById("toast");
  render(place, element("p", {}, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(place), TOAST_MS);
}
