import { post } from "../api.js";
import { element, render } from "../dom.js";
import { picture as latest } from "../feed.js";
import { money, perHour, quantity, signalValue, signed, unit, withUnit } from "../format.js";
import { imbalance } from "../shell/status.js";
import { exactTime } from "../time.js";
import { form, tickBox } from "../widgets/forms.js";
import { cell, chip, empty, figure, note, numberCell, panel, row, table, withheld } from "../widgets/layout.js";

const SMALLEST_SHARE_SHOWN = 0.002;

export const whatIf = { id: "what-if", title: "What-if", open };

function open(root, query) {
  const { plant } = latest();
  const inputs = plant.signals.filter(({ role }) => role === "input");
  const readings = new Map(inputs.map(({ name }) => [name, element("span", {})]));
  const result = element("div", { class: "column" });
  let outcome = null; // { asked, answer }; there is no answer while it is being worked out

  async function ask(typed) {
    const asked = Object.fromEntries(Object.entries(typed).filter(([, text]) => text !== "").map(([name, text]) => [name, Number(text)]));
    if (Object.keys(asked).length === 0) throw new Error("change an input or take a unit out first");
    update({ asked });
    try {
      update({ asked, answer: await post("what-if", { inputs: asked }) });
    } catch (error) {
      update(null);
      throw error;
    }
  }

  function update(next) {
    outcome = next;
    show(latest());
  }

  function show(picture) {
    for (const { name } of inputs) render(readings.get(name), quantity(picture.state.inputs[name]));
    render(result, panel("Difference", outcome?.answer && picture.advised && asOf(outcome.answer, plant), difference(outcome, picture)));
  }

  const clear = element("button", { type: "reset", onclick: () => update(null) }, "Clear");
  const fields = [inputs.length > 0 && inputTable(inputs, readings), unitChoices(plant, query.get("out"))];
  root.append(panel("Suppose", note("The live advice is not touched"), form(fields, "Work it out", ask, clear)), result);
  return show;
}

function inputTable(inputs, readings) {
  const rows = inputs.map(({ name, unit: unitName }) => {
    const input = element("input", { name, type: "number", step: "any", "aria-label": name, placeholder: "as now" });
    return row(name, [numberCell(readings.get(name)), numberCell(input), cell(unit(unitName), "quiet")]);
  });
  return table(["Input", ">Now", ">What if", ""], rows);
}

function unitChoices(plant, out) {
  const boxes = plant.units.map(({ name }) => tickBox(name, { name: `${name}.available`, value: "0", checked: name === out }));
  return element("fieldset", { class: "ticks" }, element("legend", {}, "Take out of service"), boxes);
}

const asOf = (answer, plant) => note(`Steady operation at the conditions of ${exactTime(answer.time, plant.timezone)}. This is not advice.`);

function difference(outcome, picture) {
  if (!picture.advised) return withheld(picture);
  if (!outcome) return empty("Change an input or take a unit out, then press “Work it out”.");
  if (!outcome.answer) return empty("Working it out…");
  const { plant } = picture;
  const { before, after } = outcome.answer;
  const rate = perHour(plant.currency);
  const shortfalls = Object.keys(after.imbalances).map((bus) => element("p", {}, chip("Unbalanced", "caution"), " ", imbalance(plant, after, bus)));
  const extra = after.cost_per_hour - before.cost_per_hour;
  const figures = [
    figure("Best cost now", money(before.cost_per_hour), rate),
    figure("Best cost then", money(after.cost_per_hour), rate),
    figure("Change in cost", signed(money(extra)), rate, shortfalls.length > 0 && "Unmet demand is not priced"),
  ];
  const rows = plant.signals.map((signal) => changeRow(signal, before.values[signal.name], after.values[signal.name])).filter(Boolean);
  return [
    element("p", {}, "With ", element("b", {}, supposed(outcome.asked, plant)), ":"),
    shortfalls,
    element("div", { class: "figures" }, figures),
    rows.length ? table(["Signal", ">Best now", ">Best then", ">Change"], rows) : empty("The operation stays the same."),
  ];
}

function supposed(asked, plant) {
  const words = (signal) => `${signal.owner} ${signal.role === "input" ? "at " : ""}${signalValue(signal, asked[signal.name])}`;
  return plant.signals.filter(({ name }) => Object.hasOwn(asked, name)).map(words).join(", ");
}

function changeRow(signal, before, after) {
  const scale = Math.max(Math.abs(before), Math.abs(after));
  if (!(Math.abs(after - before) > Math.max(SMALLEST_SHARE_SHOWN * scale, 1e-6))) return null;
  const values = [before, after].map((value) => numberCell(signalValue(signal, value, scale)));
  if (signal.role === "on") return row(signal.owner, [values, numberCell(after ? "starts" : "stops")], { class: "key" });
  return row(signal.name, [values, numberCell(withUnit(signed(quantity(after - before, scale)), signal.unit))]);
}
