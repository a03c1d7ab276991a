import { confirmRestrictions, enterValue, mayAct } from "../actions/dialogs.js";
import { element, render } from "../dom.js";
import { UNKNOWN, duration, fixed, percent, signalValue, signed, withUnit, quantity } from "../format.js";
import { busLabel, signalLabel, signalName, signalNamed } from "../names.js";
import { dateOf, exactTime } from "../time.js";
import { button, cell, chip, column, empty, figure, note, numberCell, panel, row, table, waiting } from "../widgets/layout.js";
import { modelChecks } from "./model-checks.js";

const QUALITIES = ["bad", "substituted", "good"];
const SEVERITIES = { critical: ["✕ Critical", "alarm"], warning: ["! Warning", "caution"], notice: ["Notice", ""] };
const FULL_SCALE_MISMATCH = 0.1;

export const health = {
  id: "health",
  title: "Health",
  topic: "health",
  count: (picture) => picture.attention.length,
  level: (picture) => SEVERITIES[picture.attention[0].severity][1],
  open: (root) => (picture) =>
    render(root, column(attention(picture), modelChecks(picture), tags(picture)), column(service(picture), mismatch(picture), events(picture), writes(picture), forecasts(picture))),
};

export function concernList(concerns) {
  const items = concerns.map(({ severity, message, remedy }) => {
    const words = element("div", {}, element("p", {}, chip(...SEVERITIES[severity]), " ", message), note(remedy));
    return element("li", { "data-severity": severity }, words);
  });
  return element("ul", { class: "items concerns" }, items);
}

function attention(picture) {
  const { attention: all, alarms } = picture;
  const loss = alarms.find(({ code }) => code === "memory-lost");
  const confirm = loss && mayAct(picture) && button("Confirm restrictions", confirmRestrictions);
  return all.length > 0 && panel("Needs attention", confirm || note("Gravest first"), concernList(all));
}

function tags(picture) {
  const all = picture.detail?.tags;
  if (!all) return panel("Tags", null, waiting(picture));
  const worstFirst = QUALITIES.flatMap((quality) => all.filter((tag) => tag.quality === quality));
  const good = all.filter(({ quality }) => quality === "good").length;
  const rows = worstFirst.map((tag) => tagRow(tag, picture));
  return panel("Tags", note(`${good} of ${all.length} good`), table(["Signal", ">Value", "Quality", ">Age", ">Unchanged"], rows));
}

function tagRow(tag, picture) {
  const signal = signalNamed(picture.plant, tag.signal.split(":")[0]);
  const isGood = tag.quality === "good";
  const quality = isGood ? "good" : chip(tag.quality, tag.quality === "bad" ? "alarm" : "caution");
  const enter = !isGood && signal && mayAct(picture) && button("Enter value", () => enterValue(signal.name));
  const cells = [
    numberCell(signal ? signalValue(signal, tag.value) : quantity(tag.value)),
    cell([quality, " ", tag.detail, enter && element("div", {}, enter)], isGood ? "quiet" : "wraps"),
    numberCell(duration(tag.age_seconds)),
    numberCell(duration(tag.unchanged_seconds), "quiet"),
  ];
  const label = signal ? `${signal.label}${tag.signal === signal.name ? "" : " (backup)"}` : tag.signal;
  const node = element("small", { class: "tag", title: tag.node }, isGood && tag.signal === signal?.name ? signal.tag : tag.node);
  return row([element("span", {}, label), " ", node], cells, { "data-key": tag.signal });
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
  const corrected = (state.model_checks ?? []).filter(({ correction, finding }) => correction && finding).map(({ subject }) => subject);
  const rows = drifts.map(([name, drift]) => driftRow(name, drift, plant, corrected.includes(name)));
  const body = rows.length > 0 ? table(["Meter", ">Measured", ">As filed", "−10% to +10%", ">Mismatch"], rows) : empty(why);
  return panel("Model mismatch", rows.length > 0 && note("Before corrections, over recent hours"), body, imbalances(plant, state));
}

function driftRow(name, { signal, measured, modelled, share, warning }, plant, isCorrected) {
  const unitName = plant.signals.find((each) => each.name === signal)?.unit;
  const reach = 50 * Math.min(Math.abs(share) / FULL_SCALE_MISMATCH, 1);
  const fill = element("i", { class: "reading", style: `left:${share < 0 ? 50 - reach : 50}%;width:${reach}%` });
  const gauge = element("span", { class: "bar", "aria-hidden": "true" }, element("span", { class: "track centred" }, fill));
  const size = signed(percent(share));
  const numbers = [measured, modelled].map((value) => numberCell(withUnit(quantity(value, modelled), unitName)));
  // A fouled unit also moves the meters that follow its fuel, and they are not at fault.
  const verdict = !warning ? size : isCorrected ? chip(`see finding ${size}`, "") : chip(`check ${size}`, "caution");
  return row(signalName(plant, signal), [numbers, cell(gauge, "narrow"), numberCell(verdict)], { "data-key": name });
}

function imbalances(plant, state) {
  const rows = Object.entries(state.savings.header_imbalances ?? {}).map(([bus, amount]) =>
    row(busLabel(plant, bus), numberCell(withUnit(signed(quantity(amount, Math.max(Math.abs(amount), 1))), plant.bus_units[bus]))),
  );
  return rows.length > 0 && table(["Bus", ">Metered supply less use"], rows);
}

function events(picture) {
  const all = picture.detail?.events;
  if (!all) return panel("Recent events", null, waiting(picture));
  const rows = all.map(({ time, level, text }) =>
    row(stamp(time, picture), [cell(level === "info" ? level : chip(level, level === "error" ? "alarm" : "caution"), "quiet"), cell(text, "wraps")]),
  );
  return panel("Recent events", note("Newest first"), rows.length ? table(["Time", "Level", "Event"], rows) : empty("None yet."));
}

function writes(picture) {
  const rows = (picture.advised ? (picture.detail?.writes ?? []) : []).map(({ time, signal, value, setpoint, outcome }) => {
    const unitName = picture.plant.signals.find(({ name }) => name === signal)?.unit;
    const shown = setpoint == null ? String(value) : withUnit(quantity(setpoint), unitName);
    return row(stamp(time, picture), [cell(signalName(picture.plant, signal)), numberCell(shown), cell(outcome)]);
  });
  return rows.length > 0 && panel("Written to the control system", note("Newest first"), table(["Time", "Signal", ">Value", "Outcome"], rows));
}

function forecasts({ plant, detail }) {
  const rows = (detail?.forecasts ?? []).map((score) => {
    const unitName = plant.signals.find(({ name }) => name === score.input)?.unit;
    const errors = [score.mean_absolute_error, score.persistence_error].map((error) => numberCell(withUnit(quantity(error), unitName)));
    return row(signalLabel(plant, score.input), [numberCell(`${score.lead_hours} h`), cell(score.method, "quiet"), errors]);
  });
  return rows.length > 0 && panel("Forecast errors", null, table(["Input", ">Ahead", "Method", ">Mean error", ">If taken as steady"], rows));
}

const stamp = (time, { plant, now }) => element("span", { class: "number" }, `${dateOf(time, plant.timezone, now)} ${exactTime(time, plant.timezone)}`);
