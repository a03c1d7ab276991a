import { cell, fill, heading, note, row, table } from "../dom.js";
import { UNKNOWN, duration, money, perHour } from "../format.js";

export function showSavings({ plant, state, totals }) {
  const currency = plant?.currency ?? "";
  const { notes = [], unmeasured = [] } = state.savings;
  fill(
    "savings",
    heading("Cost and savings"),
    rates(state.savings, currency),
    totals && toDate(totals, currency),
    ...notes.map(note),
    unmeasured.length > 0 && note(`No meter settles ${unmeasured.join(", ")}.`),
  );
}

function rates(savings, currency) {
  const line = (label, figure, className) => row(label, [cell(money(savings[`${figure}_per_hour`]))], className);
  const costs = [
    line("Baseline cost, without advice", "baseline_cost"),
    line("Actual cost", "actual_cost"),
    line("Optimal cost", "optimal_cost"),
  ];
  const saved = [
    line("Achieved: baseline − actual", "achieved_savings", "key"),
    line("Still to gain: actual − optimal", "remaining_savings", "key"),
  ];
  return table(["Now", perHour(currency)], [costs, saved]);
}

function toDate({ today, month }, currency) {
  const line = (label, show, className) => row(label, [today, month].map((sum) => cell(show(sum))), className);
  const covered = (hours) => (hours ? duration(3600 * hours) : UNKNOWN);
  const groups = [["Achieved", "achieved"], ["Missed", "remaining"]].map(([label, kind]) => [
    line(currency ? `${label}, ${currency}` : label, (sum) => money(sum[`${kind}_savings`]), "key"),
    line("measured over", (sum) => covered(sum[`${kind}_hours`]), "note"),
  ]);
  return table(["So far", "Today", "This month"], groups);
}
