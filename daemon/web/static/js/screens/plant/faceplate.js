// One device's signals, with what can be done about it; or one bus's balance.

import { enterValue, holdSetpoint, markUnavailable, mayAct } from "../../actions/dialogs.js";
import { element, render } from "../../dom.js";
import { picture as latest } from "../../feed.js";
import { signalValue } from "../../format.js";
import { tagName } from "../../names.js";
import { bar, scaleOf } from "../../widgets/bar.js";
import { button, cell, numberCell, row, table, waiting } from "../../widgets/layout.js";
import { trendLink } from "../history/trends.js";
import { balanceTable } from "./balance.js";

/** Returns the function that keeps it up to date. */
export function openFaceplate(device) {
  const box = element("dialog", { class: "faceplate", "aria-label": device.title });
  box.addEventListener("close", () => box.remove());
  function body(picture) {
    if (device.members) return [element("h2", {}, device.title), signalTable(device, picture)];
    const header = picture.detail?.headers.find(({ name }) => name === device.name);
    return header ? balanceTable(header, picture) : waiting(picture);
  }
  const show = (picture) => render(box, element("div", {}, body(picture)), buttons(device, picture, () => box.close()));
  show(latest());
  document.body.append(box);
  box.showModal();
  return (picture) => box.open && show(picture);
}

function signalTable({ members }, { plant, state, limits }) {
  const rows = plant.signals.filter(({ owner, role }) => members.includes(owner) && !["input", "available"].includes(role)).map((signal) => {
    const [value, target] = [state.measured[signal.name], state.values[signal.name]];
    const gauge = signal.role !== "on" && bar({ value, target, limits: limits[signal.name], unit: signal.unit });
    const scale = scaleOf(value, target, limits[signal.name]);
    return row([trendLink(plant, signal.name), " ", tagName(plant, signal.name)], [[value, target].map((each) => numberCell(signalValue(signal, each, scale))), cell(gauge, "wide")]);
  });
  return table(["Signal", ">Now", ">Recommended", "Against limits"], rows);
}

function buttons({ members }, picture, close) {
  const unit = picture.plant.units.find(({ name }) => name === members?.[0]);
  const count = picture.plant.signals.find(({ owner, role }) => owner === members?.[0] && ["peak", "bought"].includes(role));
  const instead = (label, next) => button(label, () => [close, next].forEach((step) => step()));
  return element(
    "div",
    { class: "buttons" },
    unit && mayAct(picture) && [instead("Mark unavailable", () => markUnavailable(unit.name)), instead("Hold a setpoint", () => holdSetpoint(unit.setpoints[0]))],
    count && mayAct(picture) && instead("Correct a peak or an amount", () => enterValue(count.name)),
    unit && element("a", { class: "button", href: `#what-if?out=${encodeURIComponent(unit.name)}` }, "What if it is out"),
    button("Close", close, { "data-key": "close", autofocus: true }),
  );
}
