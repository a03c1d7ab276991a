// A bus's balance: the flows that have no line in the drawing, and the whole as a sum.
import { element } from "../../dom.js";
import { quantity, signed, unit } from "../../format.js";
import { busLabel, partLabel } from "../../names.js";
import { note, numberCell, row, table } from "../../widgets/layout.js";

const KINDS = ["measured", "recommended"];

/** What the entries give the bus together, as a flow. It is unknown if any of them is. */
function net(entries) {
  const sum = (kind) => (entries.some((each) => each[kind] == null) ? null : entries.reduce((total, each) => total + (each.direction === "out" ? 1 : -1) * each[kind], 0));
  return { measured: sum("measured"), recommended: sum("recommended"), inferred: entries.some(({ inferred }) => inferred) };
}

const negated = (flow) => ({ ...flow, ...Object.fromEntries(KINDS.map((kind) => [kind, flow[kind] == null ? null : -flow[kind]])) });

/** [words, flow] for each total that the bus's plate needs for the drawing to add up. */
export function undrawn({ balance }) {
  const boxed = (way) => balance.filter(({ drawn, wired, direction }) => drawn && !wired && direction === way);
  const elsewhere = balance.filter(({ drawn }) => !drawn);
  const isGiven = KINDS.reduce((sum, kind) => sum + (net(elsewhere)[kind] ?? 0), 0) > 0;
  return [
    boxed("out").length > 0 && ["units give", net(boxed("out"))],
    boxed("in").length > 0 && ["units use", negated(net(boxed("in")))],
    elsewhere.length > 0 && (isGiven ? ["others give", net(elsewhere)] : ["others use", negated(net(elsewhere))]),
  ].filter(Boolean);
}

export function balanceTable(header, { plant, state }) {
  const vent = `${header.name}.vent`;
  const all = [
    ...header.balance.map((entry) => ({ ...entry, words: partLabel(plant, entry.device) })),
    header.has_demand && { words: "Demand", direction: "in", measured: header.demand, recommended: header.demand },
    header.vents && { words: "Vent", direction: "in", measured: state.measured[vent], recommended: state.values[vent] },
  ].filter(Boolean);
  const scale = Math.min(Math.max(...all.map((entry) => Math.abs(entry.recommended ?? entry.measured ?? 0))), 199);
  const line = (words, flow, className) => row(words, KINDS.map((kind) => numberCell(`${kind === "measured" && flow.inferred && flow[kind] != null ? "≈" : ""}${signed(quantity(flow[kind], scale))}`)), { class: className });
  const active = all.filter((entry) => KINDS.some((kind) => Math.abs(entry[kind] ?? 0) > 1e-6) || KINDS.every((kind) => entry[kind] == null));
  const rows = active.toSorted((a, b) => b.direction.localeCompare(a.direction)).map((entry) => line(entry.words, net([entry])));
  return [
    element("h2", {}, `Balance of ${busLabel(plant, header.name)}`),
    table([`Into the bus, ${unit(plant.bus_units[header.name])}`, ">Now", ">Recommended"], [rows, line("Left over", net(all), "key")]),
    note("≈ follows from other meters. What is left over now is the meters' error, or a loss."),
  ];
}
