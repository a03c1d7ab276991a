// One device's signals, with what can be done about it.

import { holdSetpoint, markUnavailable, mayAct } from "../../actions/dialogs.js";
import { element, render } from "../../dom.js";
import { picture as latest } from "../../feed.js";
import { signalValue } from "../../format.js";
import { bar, scaleOf } from "../../widgets/bar.js";
import { button, cell, numberCell, row, table } from "../../widgets/layout.js";
import { trendLink } from "../history/trends.js";

/** Returns the function that keeps it up to date. */
export function openFaceplate(device) {
  const box = element("dialog", { class: "faceplate", "aria-label": device.name });
  box.addEventListener("close", () => box.remove());
  const show = (picture) => render(box, element("h2", {}, device.name), signalTable(device, picture), buttons(device, picture, () => box.close()));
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
    return row(trendLink(signal.name), [[value, target].map((each) => numberCell(signalValue(signal, each, scale))), cell(gauge, "wide")]);
  });
  return table(["Signal", ">Now", ">Recommended", "Against limits"], rows);
}

function buttons({ members }, picture, close) {
  const unit = picture.plant.units.find(({ name }) => name === members[0]);
  const instead = (label, next) => button(label, () => [close, next].forEach((step) => step()));
  return element(
    "div",
    { class: "buttons" },
    unit && mayAct(picture) && [instead("Mark unavailable", () => markUnavailable(unit.name)), instead("Hold a setpoint", () => holdSetpoint(unit.setpoints[0]))],
    unit && element("a", { class: "button", href: `#what-if?out=${encodeURIComponent(unit.name)}` }, "What if it is out"),
    button("Close", close, { "data-key": "close", autofocus: true }),
  );
}
