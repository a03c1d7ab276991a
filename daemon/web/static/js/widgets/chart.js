// Charts stacked on one time axis, drawn by Plotly in the page's own colours.

import { element } from "../dom.js";

const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
const GAP_REMS = 2.4;
const LEGEND_ROW_REMS = 1.4;
let loading = null;

/** The script is large, so it is fetched once, and not before the first screen is up. */
export function library() {
  loading ??= new Promise((resolve, reject) => {
    const script = element("script", { src: "plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(new Error("the chart library could not be loaded"));
    };
    document.head.append(script);
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags and entities in its text. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");

export const line = (name, x, y, style = {}, more = {}) => ({
  type: "scatter",
  mode: "lines",
  name: plain(name),
  x,
  y,
  line: { color: colour("text"), width: 1.6, ...style },
  ...more,
});

/** A place for a chart, which frees it when its screen closes. */
export function chartArea(root, label) {
  const area = element("div", { class: "chart", role: "img", "aria-label": label });
  root.addEventListener("close", () => window.Plotly?.purge(area));
  return area;
}

/** Each of `strips` has a `title`, `traces`, a least height in `rems`, and perhaps settings for its `axis`. They grow to fill the screen. */
export async function drawStrips(area, strips, { range, onZoom, ...settings } = {}) {
  const Plotly = await library();
  if (!area.isConnected) return;
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const gaps = strips.map((strip) => GAP_REMS + LEGEND_ROW_REMS * (legendRows(strip, area.clientWidth / rem) - 1));
  const total = strips.reduce((sum, strip, place) => sum + strip.rems + gaps[place], 0);
  const layout = { ...frame(rem, range, strips.length, Boolean(onZoom)), annotations: [], ...settings };
  let top = total;
  const traces = strips.flatMap((strip, place) => {
    const suffix = place ? place + 1 : "";
    const domain = [Math.max(top - gaps[place] - strip.rems, 0) / total, (top - gaps[place]) / total];
    top -= gaps[place] + strip.rems;
    layout[`yaxis${suffix}`] = { ...axis(), domain, fixedrange: true, tickformat: ",~r", hoverformat: ",.4~r", nticks: 5, ...strip.axis };
    layout[`legend${suffix}`] = { orientation: "h", x: 1, xanchor: "right", y: domain[1], yanchor: "bottom", itemclick: false, itemdoubleclick: false };
    layout.annotations.push(title(strip.title, domain[1] + (gaps[place] - GAP_REMS) / total));
    return strip.traces.map((trace) => ({ ...trace, yaxis: `y${suffix}`, legend: `legend${suffix}` }));
  });
  const room = innerHeight - area.getBoundingClientRect().top - scrollY - 2 * rem;
  layout.height = Math.min(Math.max((total + 3) * rem, room), 1.6 * (total + 3) * rem);
  area.style.height = `${layout.height}px`;
  await Plotly.react(area, traces, layout, CONFIG);
  area.removeAllListeners("plotly_relayout");
  area.on("plotly_relayout", (change) => change["xaxis.range[0]"] && onZoom(change["xaxis.range[0]"], change["xaxis.range[1]"]));
}

/** A legend that does not fit beside its title takes rows below it, in columns as wide as its longest name. */
function legendRows({ title: words, traces }, rems) {
  const widths = traces.filter(({ showlegend }) => showlegend !== false).map(({ name }) => 3.2 + 0.42 * name.length);
  const room = rems - 8;
  if (widths.reduce((sum, width) => sum + width, 0.5 * words.length) < room) return 1;
  return 1 + Math.ceil(widths.length / Math.max(Math.floor(room / Math.max(...widths)), 1));
}

function frame(rem, range, count, zooms) {
  const tickformatstops = [
    { dtickrange: [null, 59_000], value: "%H:%M:%S\n%-d %b" },
    { dtickrange: [59_000, 86_000_000], value: "%H:%M\n%-d %b" },
    { dtickrange: [86_000_000, null], value: "%-d %b\n%Y" },
  ];
  const anchor = count > 1 ? `y${count}` : "y";
  return {
    margin: { l: 4.5 * rem, r: rem, t: 0, b: 3 * rem },
    font: { family: getComputedStyle(document.body).fontFamily, size: 0.8 * rem, color: colour("quiet") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: colour("field"),
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("panel"), font: { color: colour("text") }, namelength: -1 },
    showlegend: true,
    xaxis: { ...axis(), type: "date", range, anchor, fixedrange: !zooms, tickformatstops, hoverformat: "%-d %b %Y %H:%M" },
  };
}

const axis = () => ({ gridcolor: colour("grid"), zerolinecolor: colour("line"), automargin: true, ticklabelstandoff: 5 });

function title(text, y) {
  const place = { xref: "paper", yref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom" };
  return { ...place, text: `<b>${plain(text)}</b>`, showarrow: false, font: { color: colour("text") } };
}
