import { post } from "../api.js";
import { element, render } from "../dom.js";
import { picture as latest } from "../feed.js";
import { UNKNOWN, fixed, money, onOrOff, perHour, quantity, signalValue, signed, unit, withUnit } from "../format.js";
import { busLabel, partLabel, signalName } from "../names.js";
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
  const rows = inputs.map(({ name, label, tag, unit: unitName }) => {
    const input = element("input", { name, type: "number", step: "any", "aria-label": label, placeholder: "as now" });
    return row(element("span", { title: tag }, label), [numberCell(readings.get(name)), numberCell(input), cell(unit(unitName), "quiet")]);
  });
  return table(["Input", ">Now", ">What if", ""], rows);
}

function unitChoices(plant, out) {
  const boxes = plant.units.map(({ name }) => tickBox(partLabel(plant, name), { name: `${name}.available`, value: "0", checked: name === out }));
  return element("fieldset", { class: "ticks" }, element("legend", {}, "Take out of service"), boxes);
}

const asOf = (answer, plant) => note(`From the plant as it was at ${exactTime(answer.time, plant.timezone)}. This is not advice.`);

function difference(outcome, picture) {
  if (!picture.advised) return withheld(picture);
  if (!outcome) return empty("Change an input or take a unit out, then press “Work it out”.");
  if (!outcome.answer) return empty("Working it out…");
  const { plant } = picture;
  const { before, after, measured, ahead } = outcome.answer;
  const rate = perHour(plant.currency);
  const shortfalls = Object.keys(after.imbalances).map((bus) => imbalance(plant, after, bus));
  const later = Object.keys(ahead?.imbalances ?? {}).filter((bus) => !(bus in after.imbalances)).map((bus) => `${busLabel(plant, bus)} cannot be balanced in later hours`);
  // Demand that is not met costs nothing, and must not pass for a saving.
  const change = (label, amount, unitName, isUnmet, detail) => (isUnmet ? figure(label, UNKNOWN, "", "Not comparable: demand is not met") : figure(label, signed(money(amount)), unitName, detail));
  const isUnmet = shortfalls.length + Object.keys(before.imbalances).length > 0;
  const figures = [
    figure("Running cost as advised", money(before.cost_per_hour), rate, plant.is_timed && "without starts, stored energy and peaks"),
    figure("Running cost then", money(after.cost_per_hour), rate),
    change("Change in cost", after.cost_per_hour - before.cost_per_hour, rate, isUnmet),
    ahead && change(`Over the next ${fixed(ahead.hours, 0)} h`, ahead.cost_after - ahead.cost_before, plant.currency, isUnmet || later.length > 0, "with starts, stores and peaks"),
  ];
  const rows = plant.signals.map((signal) => changeRow(signal, [measured, before.values, after.values], outcome.asked, plant)).filter(Boolean);
  return [
    element("p", {}, "With ", element("b", {}, supposed(outcome.asked, plant)), ahead ? ", throughout the look-ahead:" : ":"),
    [...shortfalls, ...later].map((text) => element("p", {}, chip("Unbalanced", "caution"), " ", text)),
    element("div", { class: "figures" }, figures),
    rows.length ? table(["Signal", ">Now", ">As advised", ">Then", ">Change"], rows) : empty("The advice for this moment stays the same."),
  ];
}

function supposed(asked, plant) {
  const words = (signal) => `${signal.role === "input" ? `${signal.label} at` : partLabel(plant, signal.owner)} ${signalValue(signal, asked[signal.name])}`;
  return plant.signals.filter(({ name }) => Object.hasOwn(asked, name)).map(words).join(", ");
}

/** A unit that is taken out while it runs is listed, even if the advice would stop it anyway. */
function changeRow(signal, operations, asked, plant) {
  const [now, before, after] = operations.map((values) => values[signal.name]);
  const scale = Math.max(Math.abs(before), Math.abs(after));
  const isTakenOut = signal.role === "on" && now && asked[`${signal.owner}.available`] === 0;
  if (!isTakenOut && !(Math.abs(after - before) > Math.max(SMALLEST_SHARE_SHOWN * scale, 1e-6))) return null;
  const values = [now, before, after].map((value) => numberCell(signalValue(signal, value, scale)));
  if (signal.role !== "on") return row(signalName(plant, signal.name), [values, numberCell(withUnit(signed(quantity(after - before, scale)), signal.unit))]);
  const verb = now === after ? `stays ${onOrOff(after)}` : after ? "starts" : before ? "stops" : "stops, as advised";
  return row(partLabel(plant, signal.owner), [values, numberCell(verb)], { class: "key" });
}
