import { element } from "../dom.js";
import { moment } from "../time.js";
import { button, note } from "../widgets/layout.js";
import { endEarly, mayAct, withEnd } from "./dialogs.js";

export function actionsInForce(picture, actions = picture.actions) {
  return element("ul", { class: "items" }, actions.map((action) => item(action, picture)));
}

function item(action, picture) {
  const isIdle = action.kind === "enter" && !picture.state.substitutions[action.subject];
  const words = element(
    "div",
    {},
    element("p", {}, withEnd(action, picture)),
    note(`${action.who}, ${moment(action.time, picture)}`, action.note && `: ${action.note}`, isIdle && " (not in use now)"),
  );
  const end = mayAct(picture) && button("End", () => endEarly(action), { "aria-label": `End: ${action.text}` });
  return element("li", { "data-key": action.id }, words, end);
}
