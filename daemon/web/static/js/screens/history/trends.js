import { address, get } from "../../api.js";
import { element, render } from "../../dom.js";
import { picture } from "../../feed.js";
import { unit } from "../../format.js";
import { signalNamed } from "../../names.js";
import { DAY, HOUR, wallTime } from "../../time.js";
import { chartArea, colour, drawStrips, library, line } from "../../widgets/chart.js";
import { tickBox } from "../../widgets/forms.js";
import { empty, note, panel, problem } from "../../widgets/layout.js";
import { Span, ago } from "./span.js";

const MOST_SIGNALS = 8;
const SPANS = [["1 h", HOUR], ["8 h", 8 * HOUR], ["24 h", DAY], ["7 days", 7 * DAY], ["30 days", 30 * DAY], ["1 year", 365 * DAY]];
const KINDS = { measured: "measured", recommended: "recommended", input: "as used" };

export const trends = { id: "trends", title: "Trends", open };

export function trendLink(plant, name, words) {
  const { label, tag } = signalNamed(plant, name);
  return element("a", { href: `#trends?signal=${encodeURIComponent(name)}`, class: "signal", title: tag }, words ?? label);
}

let remembered = null; // the choices as the screen was left

function open(root, asked) {
  const query = asked.size > 0 ? asked : (remembered ?? asked);
  const { plant } = picture();
  const [list, message, area] = [element("div", { class: "signals" }), element("div", {}), chartArea(root, "Trends of the chosen signals")];
  const search = element("input", { type: "search", placeholder: "Find a signal", "aria-label": "Find a signal", oninput: showList });
  const download = element("a", { class: "button", download: true }, "Download CSV");
  const span = new Span(SPANS.map(([label, length]) => [label, ago(length)]), "24 h", load, query);
  let chosen = query.has("signal") ? query.getAll("signal") : usualSignals(plant);
  let catalogue = null;
  let turn = 0;

  function showList() {
    render(list, signalList(catalogue ?? [], chosen, search.value, toggle));
  }

  function toggle(name) {
    chosen = chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name];
    load();
  }

  async function load() {
    const mine = ++turn;
    const { range, query: when } = span.current();
    try {
      [catalogue] = await Promise.all([catalogue ?? get("series"), library()]);
      chosen = chosen.filter((name) => catalogue.some((series) => series.name === name));
      showList();
      const signals = chosen.map((name) => ["signal", name]);
      remembered = span.keep("trends", signals);
      download.href = address("trends.csv", [...signals, ...when]);
      const found = chosen.length ? await get("trends", [...signals, ...when]) : [];
      if (mine === turn) await draw(found, range);
    } catch (error) {
      span.forget();
      if (mine === turn) tell(problem(error.message));
    }
  }

  function draw(found, range) {
    if (found.length === 0) return tell(empty("Choose a signal from the list."));
    if (found.every(({ times }) => times.length === 0)) return tell(empty("The journal holds nothing of these signals in this span."));
    tell(null);
    const rems = Math.max(28 / found.length - 2.4, 5);
    const strips = found.map((trend) => strip(trend, catalogue.find(({ name }) => name === trend.signal), plant.timezone, rems));
    return drawStrips(area, strips, { range, onZoom: (from, to) => span.fix(from, to) });
  }

  function tell(obstacle) {
    render(message, obstacle);
    area.hidden = download.hidden = Boolean(obstacle);
  }

  const toolbar = element("div", { class: "toolbar" }, span.controls, download);
  root.append(panel("Signals", note(`Up to ${MOST_SIGNALS}`), search, list), panel("Trends", note("Drag across a chart to zoom in. Strokes run from low to high."), toolbar, message, area));
  return (current) => span.isDue(current) && load();
}

function usualSignals(plant) {
  const input = plant.signals.find(({ role }) => role === "input")?.name;
  return [input, ...plant.units.flatMap(({ setpoints }) => setpoints).slice(0, 2), plant.signals.find(({ role, unit: name }) => role === "buy" && /W$/.test(name))?.name].filter(Boolean);
}

function signalList(catalogue, chosen, wanted, toggle) {
  const matching = catalogue.filter(({ name, group, label, tag }) => `${group} ${name} ${label} ${tag ?? ""}`.toLowerCase().includes(wanted.trim().toLowerCase()));
  const box = ({ name, label, tag }) => {
    const checked = chosen.includes(name);
    return tickBox(element("span", { title: tag }, label), { checked, disabled: !checked && chosen.length >= MOST_SIGNALS, onchange: () => toggle(name) });
  };
  return [...new Set(matching.map(({ group }) => group))].map((group) =>
    element("fieldset", { "data-key": group }, element("legend", {}, group), matching.filter((series) => series.group === group).map(box)),
  );
}

function strip({ times, lines }, series, zone, rems) {
  const signal = series.label;
  const x = times.map((time) => wallTime(time, zone));
  const isRepeat = (kind) => kind === "input" && String(lines.input.mean) === String(lines.measured?.mean);
  const traces = series.kinds.filter((kind) => lines[kind] && !isRepeat(kind)).flatMap((kind, place) => {
    const { mean, low, high } = lines[kind];
    const style = place > 0 ? { color: colour("act"), dash: "dot" } : {};
    const main = line(KINDS[kind] ?? signal, x, mean, { shape: "hv", ...style }, { showlegend: kind in KINDS, mode: x.length === 1 ? "markers" : "lines" });
    return String(low) !== String(high) ? [spread(x, low, high, style.color ?? colour("ink")), main] : [main];
  });
  return { title: series.unit ? `${signal}, ${unit(series.unit)}` : signal, traces: traces.length ? traces : [line(signal, [], [])], rems };
}

/** A stroke from each point's low to its high, so that thinning hides no spike. */
function spread(x, low, high, color) {
  const points = x.flatMap((time, place) => (low[place] === high[place] ? [] : [[time, low[place]], [time, high[place]], [time, null]]));
  return line("low to high", points.map(([time]) => time), points.map(([, value]) => value), { color, width: 1.5 }, { hoverinfo: "skip", showlegend: false, opacity: 0.6 });
}
