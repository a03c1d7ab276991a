// The area to which the Overview and the diagram are narrowed. Each desk keeps its own.
import { element } from "../dom.js";
import { select } from "../widgets/forms.js";

export function chosenArea(plant) {
  const area = localStorage.getItem("area");
  return plant?.areas.includes(area) ? area : null;
}

/** Whether a signal, device or bus is shown. One that is in no area serves the whole site. */
export const isShown = (plant, thing) => !chosenArea(plant) || !thing?.area || thing.area === chosenArea(plant);

export function areaChoice(plant) {
  function onchange({ target }) {
    localStorage.setItem("area", target.value);
    dispatchEvent(new Event("areachange"));
  }
  const options = [["", "Whole site"], ...plant.areas.map((area) => [area, area])];
  const list = select({ "aria-label": "Area", "data-key": plant.version, onchange }, options, chosenArea(plant) ?? "");
  return plant.areas.length > 1 && element("span", { class: "area" }, list);
}
