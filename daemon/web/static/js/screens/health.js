import { enterValue, mayAct } from "../actions/dialogs.js";
import { element, render } from "../dom.js";
import { UNKNOWN, duration, fixed, percent, signalValue, signed, withUnit, quantity } from "../format.js";
import { dayOf, exactTime } from "../time.js";
import { button, cell, chip, column, empty, figure, note, numberCell, panel, row, table, waiting } from "../widgets/layout.js";

const QUALITIES = ["bad", "substituted", "good"];
const FULL_SCALE_MISMATCH = 0.1;

export const health = {
  id: "health",
  title: "Health",
  topic: "health",
  count: (picture) => troubles(picture).length,
  open: (root) => (picture) =>
    render(root, column(attention(picture), tags(picture)), column(service(picture), mismatch(picture), events(picture), writes(picture), forecasts(picture))),
};

/** One line a cause, since a lost server fails every tag in the same way. */
export function troubles({ state, alarms }) {
  const told = [...alarms.map(({ message }) => message), ...state.warnings].filter((text) => !text.includes(state.reason ?? "\0"));
  const byCause = new Map();
  for (const [signal, cause] of Object.entries(state.faults)) {
    if (!told.some((text) => text.includes(signal) && text.includes(cause))) byCause.set(cause, [...(byCause.get(cause) ?? []), signal]);
  }
  const faults = [...byCause].map(([cause, names]) => `No reading for ${names.length > 4 ? `${names.length} signals` : names.join(", ")}: ${cause}`);
  return [...new Set([...faults, ...told])];
}

function attention(picture) {
  const items = troubles(picture).map((text) => element("li", {}, chip("Check", "caution"), element("p", {}, text)));
  return items.length > 0 && panel("Needs attention", null, element("ul", { class: "items" }, items));
}

function tags(picture) {
  const all = picture.detail?.tags;
  if (!all) return panel("Tags", null, waiting(picture));
  const worstFirst = QUALITIES.flatMap((quality) => all.filter((tag) => tag.quality === quality));
  const good = all.filter(({ quality }) => quality === "good").length;
  const rows = worstFirst.map((tag) => tagRow(tag, picture));
  return panel("Tags", note(`${good} of ${all.length} good`), table(["Signal", ">Value", "Quality", ">Age", ">Unchanged for", ""], rows));
}

function tagRow(tag, picture) {
  const signal = picture.plant.signals.find(({ name }) => name === tag.signal.split(":")[0]);
  const isGood = tag.quality === "good";
  const quality = isGood ? "good" : chip(tag.quality, tag.quality === "bad" ? "alarm" : "caution");
  const enter = !isGood && signal && mayAct(picture) && button("Enter value", () => enterValue(signal.name));
  const cells = [
    numberCell(signal ? signalValue(signal, tag.value) : quantity(tag.value)),
    cell([quality, " ", tag.detail, !isGood && element("small", { class: "under" }, tag.node)], isGood && "quiet"),
    numberCell(duration(tag.age_seconds)),
    numberCell(duration(tag.unchanged_seconds), "quiet"),
    numberCell(enter),
  ];
  return row(element("span", { title: tag.node }, tag.signal), cells, { "data-key": tag.signal });
}

function service({ plant, state, detail, advised }) {
  const backlog = detail?.has_influxdb ? [fixed(detail.backlog, 0), "cycles", "waiting to be sent"] : [UNKNOWN, "", detail && "InfluxDB is not in use"];
  const figures = [
    figure("Solve time", advised ? fixed(state.solve_seconds, 2) : UNKNOWN, "s", `of ${duration(plant.interval_seconds)} between cycles`),
    figure("Gap", advised ? percent(state.gap, 3) : UNKNOWN, "", "proven distance to the optimum"),
    figure("InfluxDB backlog", ...backlog),
  ];
  return panel("Service", element("a", { href: "api.html" }, "API reference"), element("div", { class: "figures" }, figures));
}

function mismatch({ plant, state, advised }) {
  const drifts = Object.entries(state.savings.drift ?? {});
  const why = advised ? "No running unit has a second meter to check its curve against." : "Not known while advice is withheld.";
  const rows = drifts.map(([name, drift]) => driftRow(name, drift, plant));
  const body = rows.length > 0 ? table(["Meter", ">Measured", ">Model", "−10% to +10%", ">Mismatch"], rows) : empty(why);
  return panel("Model mismatch", rows.length > 0 && note("Averaged over recent hours"), body, imbalances(plant, state));
}

function driftRow(name, { signal, measured, modelled, share, warning }, plant) {
  const unitName = plant.signals.find((each) => each.name === signal)?.unit;
  const reach = 50 * Math.min(Math.abs(share) / FULL_SCALE_MISMATCH, 1);
  const fill = element("i", { class: "reading", style: `left:${share < 0 ? 50 - reach : 50}%;width:${reach}%` });
  const gauge = element("span", { class: "bar", "aria-hidden": "true" }, element("span", { class: "track centred" }, fill));
  const size = signed(percent(share));
  const numbers = [measured, modelled].map((value) => numberCell(withUnit(quantity(value, modelled), unitName)));
  return row(signal, [numbers, cell(gauge, "narrow"), numberCell(warning ? chip(`check ${size}`, "caution") : size)], { "data-key": name });
}

function imbalances(plant, state) {
  const rows = Object.entries(state.savings.header_imbalances ?? {}).map(([bus, amount]) =>
    row(bus, numberCell(withUnit(signed(quantity(amount, Math.max(Math.abs(amount), 1))), plant.bus_units[bus]))),
  );
  return rows.length > 0 && table(["Bus", ">Metered supply less use"], rows);
}

function events(picture) {
  const all = picture.detail?.events;
  if (!all) return panel("Recent events", null, waiting(picture));
  const rows = all.map(({ time, level, text }) =>
    row(stamp(time, picture), [cell(level === "info" ? level : chip(level), "quiet"), cell(text)]),
  );
  return panel("Recent events", note("Newest first"), rows.length ? table(["Time", "Level", "Event"], rows) : empty("None yet."));
}

function writes(picture) {
  const rows = (picture.advised ? (picture.detail?.writes ?? []) : []).map(({ time, signal, value, setpoint, outcome }) => {
    const unitName = picture.plant.signals.find(({ name }) => name === signal)?.unit;
    const shown = setpoint == null ? String(value) : withUnit(quantity(setpoint), unitName);
    return row(stamp(time, picture), [cell(signal), numberCell(shown), cell(outcome)]);
  });
  return rows.length > 0 && panel("Written to the control system", note("Newest first"), table(["Time", "Signal", ">Value", "Outcome"], rows));
}

function forecasts({ plant, detail }) {
  const rows = (detail?.forecasts ?? []).map((score) => {
    const unitName = plant.signals.find(({ name }) => name === score.input)?.unit;
    const errors = [score.mean_absolute_error, score.persistence_error].map((error) => numberCell(withUnit(quantity(error), unitName)));
    return row(score.input, [numberCell(`${score.lead_hours} h`), cell(score.method, "quiet"), errors]);
  });
  return rows.length > 0 && panel("Forecast errors", null, table(["Input", ">Ahead", "Method", ">Mean error", ">If taken as steady"], rows));
}

const stamp = (time, { plant }) => element("span", { class: "number" }, `${dayOf(time, plant.timezone)} ${exactTime(time, plant.timezone)}`);
