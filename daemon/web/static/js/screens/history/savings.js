import { address, get } from "../../api.js";
import { element, render } from "../../dom.js";
import { picture } from "../../feed.js";
import { UNKNOWN, money, percent, quantity } from "../../format.js";
import { DAY, wallTime } from "../../time.js";
import { chartArea, colour, drawStrips, library, line } from "../../widgets/chart.js";
import { choice, column, empty, figure, note, numberCell, panel, problem, row, table } from "../../widgets/layout.js";
import { coverage } from "../overview/money.js";
import { Span, ago } from "./span.js";
import { statementPanel } from "./statement.js";

const SPANS = [
  ["Today", (now, zone) => `${wallTime(now, zone).slice(0, 10)}T00:00:00`],
  ["7 days", (now, zone) => `${wallTime(now - 6 * DAY, zone).slice(0, 10)}T00:00:00`],
  ["This month", (now, zone) => `${wallTime(now, zone).slice(0, 7)}-01T00:00:00`],
  ["1 year", ago(365 * DAY)],
];
const GRAINS = [["shift", "Shift"], ["day", "Day"], ["month", "Month"]];
const TALLY_NAMES = new Map([["co2", "CO₂"], ["so2", "SO₂"], ["sox", "SOₓ"], ["nox", "NOₓ"], ["primary_energy", "Primary energy"]]);

export const savings = { id: "savings", title: "Savings", open };

function open(root, asked) {
  const { plant } = picture();
  const [summary, periods, grains] = [element("div", {}), element("div", { class: "periods" }), element("div", {})];
  const area = chartArea(root, "Cumulative savings and coverage");
  const download = element("a", { class: "button", download: true }, "Download CSV");
  let grain = GRAINS.find(([name]) => name === asked.get("by"))?.[0]; // until one is chosen, it suits the span
  let turn = 0;
  const span = new Span(SPANS, "7 days", () => choose(null), asked);

  function choose(chosen) {
    grain = chosen;
    load();
  }

  async function load() {
    const mine = ++turn;
    const { length, query } = span.current();
    const by = grain ?? (length > 62 * DAY ? "month" : length > 8 * DAY ? "day" : "shift");
    const fine = length > 1000 * DAY ? "month" : length > 32 * DAY ? "day" : "hour";
    const history = (each) => get("savings/history", [...query, ["by", each]]);
    span.keep("savings", grain ? [["by", grain]] : []);
    render(grains, choice("Totals by", GRAINS, by, choose));
    download.href = address("savings/history.csv", [...query, ["by", by]]);
    try {
      const [listed, charted] = await Promise.all([history(by), history(fine), library()]);
      if (mine === turn) await show(listed, charted.periods);
    } catch (error) {
      span.forget();
      if (mine === turn) tell(problem(error.message));
    }
  }

  function show({ total, explanation, periods: listed }, charted) {
    if (total.intervals + total.withheld === 0) return tell(empty("The journal holds nothing in this span."));
    area.hidden = false;
    render(summary, figures(total, plant), explanation.map((text) => note(text)));
    render(periods, periodTable(listed, plant));
    return drawStrips(area, strips(charted, plant), { onZoom: (from, to) => span.fix(from, to) });
  }

  function tell(obstacle) {
    area.hidden = true;
    render(summary, obstacle);
    render(periods);
  }

  root.append(
    panel("Savings", note("Achieved is baseline less actual cost. Remaining is actual less optimal."), element("div", { class: "toolbar" }, span.controls), summary, area),
    column(panel("Totals", null, element("div", { class: "toolbar" }, grains, download), periods), statementPanel(plant, span)),
  );
  return (current) => span.isDue(current) && load();
}

function figures(total, plant) {
  const doubt = (value) => value != null && total.uncertainty != null && `± ${money(total.uncertainty)}`;
  const tallies = Object.entries(total.tallies).filter(([, { achieved }]) => achieved != null);
  return element(
    "div",
    { class: "figures" },
    figure("Achieved", money(total.achieved_savings), plant.currency, doubt(total.achieved_savings)),
    figure("Remaining", money(total.remaining_savings), plant.currency, doubt(total.remaining_savings)),
    figure("Coverage", percent(coverage(total)), "", "of the span so far; gaps add nothing"),
    tallies.map(([name, { achieved }]) => figure(`${TALLY_NAMES.get(name) ?? name} ${achieved < 0 ? "added" : "saved"}`, quantity(Math.abs(achieved)), plant.tally_units[name])),
  );
}

function periodTable(periods, { currency }) {
  const rows = periods.toReversed().map(({ label, part, explanation, totals }) => {
    const doubt = totals.uncertainty == null ? UNKNOWN : money(totals.uncertainty);
    const cells = [money(totals.achieved_savings), money(totals.remaining_savings), doubt, percent(coverage(totals), 0)];
    const name = [label, part && element("small", { class: "under" }, ` ${part}`)];
    const why = explanation.length > 0 && element("tr", { class: "continues" }, element("td", { colspan: 5 }, note(explanation.join(" "))));
    return [row(name, cells.map((text, place) => numberCell(text, place > 1 ? "quiet" : ""))), why];
  });
  return table([currency ? `Period, in ${currency}` : "Period", ">Achieved", ">Remaining", ">±", ">Covered"], rows);
}

function strips(periods, { currency, timezone }) {
  const x = [periods[0].start, ...periods.map(({ end }) => end)].map((time) => wallTime(time, timezone));
  const cumulative = (key) => {
    let sum = 0;
    return periods.some(({ totals }) => totals[key] != null) ? [0, ...periods.map(({ totals }) => (sum += totals[key] ?? 0))] : [];
  };
  const covered = periods.map(({ totals }) => 100 * coverage(totals));
  const sums = [line("achieved", x, cumulative("achieved_savings"), { width: 2.4 }), line("remaining", x, cumulative("remaining_savings"), { dash: "dot", color: colour("ink") })];
  const fill = { fill: "tozeroy", fillcolor: colour("grid"), showlegend: false };
  return [
    { title: currency ? `Cumulative, ${currency}` : "Cumulative", traces: sums, rems: 20 },
    { title: "Coverage, %", traces: [line("covered", x, [...covered, covered.at(-1)], { shape: "hv", color: colour("ink") }, fill)], rems: 4, axis: { range: [0, 105], tickvals: [0, 50, 100] } },
  ];
}
