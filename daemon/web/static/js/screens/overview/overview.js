import { actionsInForce } from "../../actions/in-force.js";
import { element, render } from "../../dom.js";
import { moment } from "../../time.js";
import { chip, column, panel } from "../../widgets/layout.js";
import { troubles } from "../health.js";
import { costNow, savedSoFar } from "./money.js";
import { moves } from "./moves.js";
import { conditions, operation } from "./operation.js";

const MOST_TROUBLES = 3;
const MOST_UPCOMING = 4;

export const overview = {
  id: "overview",
  title: "Overview",
  topic: "savings",
  open: (root) => (picture) =>
    render(
      root,
      column(moves(picture), operation(picture)),
      column(attention(picture), costNow(picture), savedSoFar(picture), upcoming(picture), inForce(picture), conditions(picture)),
    ),
};

function attention(picture) {
  const all = troubles(picture);
  const link = element("a", { href: "#health" }, all.length > MOST_TROUBLES ? `All ${all.length} in Health` : "Health");
  const items = all.slice(0, MOST_TROUBLES).map((text) => element("li", {}, chip("Check", "caution"), element("p", {}, text)));
  return all.length > 0 && panel("Needs attention", link, element("ul", { class: "items" }, items));
}

function upcoming(picture) {
  const items = picture.upcoming.slice(0, MOST_UPCOMING).map(({ time, unit, on }) =>
    element("li", {}, element("p", {}, `${on ? "Start" : "Stop"} ${unit}`), element("b", {}, moment(time, picture))),
  );
  const link = element("a", { href: "#schedule" }, "Schedule");
  return items.length > 0 && panel("Planned next", link, element("ul", { class: "items" }, items));
}

function inForce(picture) {
  const link = element("a", { href: "#actions" }, "Actions");
  return picture.actions.length > 0 && panel("Actions in force", link, actionsInForce(picture));
}
