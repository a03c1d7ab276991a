import { element, render } from "../dom.js";
import { priceUnit, quantity, unit, withUnit } from "../format.js";
import { busLabel, partLabel, signalLabel } from "../names.js";
import { theme } from "../shell/theme.js";
import { moment, wallTime } from "../time.js";
import { chartArea, colour, drawStrips, line, plain } from "../widgets/chart.js";
import { cell, chip, empty, note, panel, problem, row, table, waiting, withheld } from "../widgets/layout.js";

const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"];

export const schedule = { id: "schedule", title: "Schedule", topic: "schedule", open };

function open(root) {
  const [message, side, area] = [element("div", {}), element("div", { class: "column" }), chartArea(root, "The schedule as charts")];
  root.append(panel("Look-ahead", note("A plan, worked out again in every cycle"), message, area), side);
  let drawn = null;
  return (picture) => {
    const obstacle = whyNone(picture);
    area.hidden = Boolean(obstacle);
    render(side, !obstacle && switchings(picture));
    const edition = obstacle ? null : `${picture.edition} ${theme()}`;
    if (obstacle || edition !== drawn) render(message, obstacle);
    if (obstacle) window.Plotly?.purge(area);
    else if (edition !== drawn) draw(area, picture).catch((error) => render(message, problem(error.message)));
    drawn = edition;
  };
}

function whyNone(picture) {
  const { advised, detail } = picture;
  if (!advised) return withheld(picture);
  if (!detail) return waiting(picture);
  if (detail.edges.length > 0) return null;
  if (detail.is_timed) return empty("There is no look-ahead. The service file's horizon switches it on.");
  return empty("This plant needs no schedule. It has no stores, start costs, run times or demand charge, so each interval's advice is the best by itself.");
}

function switchings(picture) {
  const { upcoming, detail, plant } = picture;
  const rows = upcoming.map(({ time, unit: name, on, reason, is_due: isDue }) => {
    const words = [element("p", {}, `${on ? "▶ Start" : "■ Stop"} ${partLabel(plant, name)}`), note(reason)];
    return row(isDue ? chip("Due now", "act") : moment(time, picture), cell(words));
  });
  const short = Object.keys(plant.buses).flatMap((bus) => [-1, 1].flatMap((sign) => imbalances(bus, sign, picture)));
  return [
    panel("Starts and stops", null, rows.length ? table(["When", "What, and why"], rows, "top") : empty("None is planned.")),
    short.length > 0 && panel("Cannot be balanced", null, table(["From", "Bus"], short, "top")),
  ];
}

/** One row for each stretch of time in which the bus is short, or in surplus. */
function imbalances(bus, sign, picture) {
  const { detail, plant } = picture;
  const amounts = detail.imbalances.map((buses) => sign * (buses[bus] ?? 0));
  return runs(amounts.map((amount) => amount > 0)).map(([first, last]) => {
    const size = withUnit(quantity(Math.max(...amounts.slice(first, last))), plant.bus_units[bus]);
    const words = ` ${busLabel(plant, bus)}, by up to ${size}, until ${moment(detail.edges[last], picture)}`;
    return row(moment(detail.edges[first], picture), cell([chip(sign < 0 ? "Short" : "Surplus", "caution"), words]));
  });
}

function draw(area, { plant, state, detail }) {
  const x = detail.edges.map((edge) => wallTime(edge, plant.timezone));
  const unitOf = (name) => plant.signals.find((signal) => signal.name === name).unit;
  const varies = ({ values }) => new Set(values).size > 1;
  const prices = detail.prices.map(({ signal, bus, values }) => ({ name: signalLabel(plant, signal), unit: priceUnit(plant.currency, plant.bus_units[bus]), values }));
  const forecasts = Object.entries(detail.forecasts).map(([name, values]) => ({ name: signalLabel(plant, name), unit: unitOf(name), values }));
  const strips = [
    timeline(plant, detail, x),
    byUnit("Prices", prices.some(varies) ? prices.filter(varies) : prices, x),
    plant.signals.filter(({ role }) => role === "level").map((signal) => level(signal, state, detail, x)),
    byUnit("Forecasts", forecasts, x),
  ];
  return drawStrips(area, strips.flat(), { range: [x[0], x.at(-1)], barmode: "overlay", hovermode: "closest", uniformtext: { mode: "hide", minsize: 10 } });
}

function timeline(plant, detail, x) {
  const names = plant.units.filter(({ switchable }) => switchable).map(({ name }) => name);
  const bars = (label, isSo, marker) => {
    const spans = names.flatMap((name) => runs(isSo(name)).map(([first, last]) => ({ name, from: x[first], to: x[last], words: stretch(x, first, last) })));
    const lengths = spans.map(({ from, to }) => Date.parse(`${to}Z`) - Date.parse(`${from}Z`));
    const text = spans.map(({ words }) => `${label} ${words}`);
    const style = { type: "bar", orientation: "h", width: 0.68, marker, textposition: "inside", insidetextanchor: "start", textangle: 0 };
    const place = { base: spans.map(({ from }) => from), x: lengths, y: spans.map(({ name }) => names.indexOf(name)) };
    return { ...style, ...place, name: label, text: text.map(plain), hoverinfo: "text", constraintext: "inside" };
  };
  const traces = [
    bars("runs", (name) => detail.values[`${name}.on`], { color: colour("ink") }),
    bars("unavailable", (name) => detail.available[name].map((is) => !is), { color: colour("caution"), pattern: { shape: "/", solidity: 0.1 } }),
  ];
  const axis = { range: [names.length - 0.5, -0.5], tickvals: names.map((_, place) => place), ticktext: names.map((name) => plain(partLabel(plant, name))), zeroline: false };
  return names.length ? [{ title: "Units", traces, axis, rems: 1.9 * names.length }] : [];
}

function stretch(x, first, last) {
  const [from, until] = [first > 0 && `from ${x[first].slice(11, 16)}`, last < x.length - 1 && `until ${x[last].slice(11, 16)}`];
  return [from, until].filter(Boolean).join(" ") || "throughout";
}

/** The first step of each stretch of true values, and the step after its last. */
function runs(flags) {
  const turns = [...flags, false].flatMap((flag, step) => (Boolean(flag) !== Boolean(flags[step - 1]) ? [step] : []));
  return turns.flatMap((step, place) => (place % 2 ? [] : [[step, turns[place + 1]]]));
}

function byUnit(title, series, x) {
  return [...new Set(series.map((each) => each.unit))].map((unitName) => {
    const traces = series.filter((each) => each.unit === unitName).map(({ name, values }, place) =>
      line(name, x, [...values, values.at(-1)], { shape: "hv", dash: DASHES[place % DASHES.length] }),
    );
    return { title: unitName ? `${title}, ${unit(unitName)}` : title, traces, rems: 4.2, axis: { rangemode: "tozero" } };
  });
}

function level({ name, label, unit: unitName }, state, detail, x) {
  const levels = [state.measured[name] ?? detail.values[name][0], ...detail.values[name]];
  const traces = [line(label, x, levels, {}, { fill: "tozeroy", fillcolor: colour("grid") })];
  return { title: `Store level, ${unit(unitName)}`, traces, rems: 4.2, axis: { rangemode: "tozero" } };
}
