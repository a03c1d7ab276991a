import { element, render } from "../../dom.js";
import { picture as latest } from "../../feed.js";
import { areaChoice, chosenArea } from "../../shell/area.js";
import { button, choice, empty, note, panel, waiting, withheld } from "../../widgets/layout.js";
import { drawing } from "./drawing.js";
import { openFaceplate } from "./faceplate.js";

const MODES = [["measured", "Measured"], ["recommended", "Recommended"], ["difference", "Difference"]];
const EXPLANATIONS = {
  measured: "Flows as metered; ≈ follows from other meters.",
  recommended: "Flows as recommended.",
  difference: "Recommended less measured.",
};

let chosenMode = "measured";
let fitted = false;

export const diagram = { id: "plant", title: "Plant", topic: "diagram", query: (plant) => (chosenArea(plant) ? [["area", chosenArea(plant)]] : []), open };

function open(root) {
  const { plant } = latest();
  const [signals, units] = [plant.signals, plant.units].map((list) => new Map(list.map((each) => [each.name, each])));
  let faceplate = null;

  function show(picture) {
    const { detail, advised } = picture;
    const mode = advised ? chosenMode : "measured";
    const headers = new Map(detail?.headers.map((header) => [header.name, header]));
    const view = { ...picture, mode, signals, units, headers };
    const sheet = detail?.headers.length > 0 && drawing(detail, view, (box) => (faceplate = openFaceplate(box)));
    const tools = element(
      "div",
      { class: "toolbar" },
      note(`${EXPLANATIONS[mode]} Open a bus for its balance.`),
      areaChoice(plant),
      advised && choice("Flows", MODES, mode, (next) => change(() => (chosenMode = next))),
      button("Fit to screen", () => change(() => (fitted = !fitted)), { "aria-pressed": String(fitted), class: "toggle" }),
    );
    const body = sheet ? element("div", { class: fitted ? "sheet fitted" : "sheet", "data-key": "sheet" }, sheet) : detail ? empty("This area has no equipment.") : waiting(picture);
    render(root, panel("Plant", tools, element("div", { hidden: advised }, !advised && withheld(picture)), body));
    faceplate?.(picture);
  }

  function change(setting) {
    setting();
    show(latest());
  }

  root.addEventListener("close", () => document.querySelector("dialog.faceplate")?.close());
  return show;
}
