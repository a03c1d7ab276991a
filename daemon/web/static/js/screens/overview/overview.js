import { actionsInForce } from "../../actions/in-force.js";
import { element, render } from "../../dom.js";
import { moment } from "../../time.js";
import { partLabel } from "../../names.js";
import { isShown } from "../../shell/area.js";
import { column, note, panel } from "../../widgets/layout.js";
import { concernList } from "../health.js";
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
      column(isGrave(picture) && attention(picture), costNow(picture), savedSoFar(picture), upcoming(picture), inForce(picture), !isGrave(picture) && attention(picture), conditions(picture)),
    ),
};

const isGrave = (picture) => picture.attention.some(({ severity }) => severity !== "notice");

function attention(picture) {
  const all = picture.attention;
  const link = element("a", { href: "#health" }, all.length > MOST_TROUBLES ? `All ${all.length} in Health` : "Health");
  return all.length > 0 && panel("Needs attention", link, concernList(all.slice(0, MOST_TROUBLES)));
}

function upcoming(picture) {
  const { plant } = picture;
  const own = picture.upcoming.filter(({ unit, is_due: isDue }) => !isDue && isShown(plant, plant.parts[unit]));
  const items = own.slice(0, MOST_UPCOMING).map(({ time, unit, on, reason }) => {
    const words = element("div", {}, element("p", {}, `${on ? "Start" : "Stop"} ${partLabel(plant, unit)}`), note(reason));
    return element("li", {}, words, element("b", { class: "number" }, moment(time, picture)));
  });
  const link = element("a", { href: "#schedule" }, "Schedule");
  return items.length > 0 && panel("Planned next", link, element("ul", { class: "items" }, items));
}

function inForce(picture) {
  const link = element("a", { href: "#actions" }, "Actions");
  return picture.actions.length > 0 && panel("Actions in force", link, actionsInForce(picture));
}
