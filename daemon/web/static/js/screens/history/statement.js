// The Savings screen's way to a statement: choose its period, see its figures, and open its page or workbook.

import { address, get } from "../../api.js";
import { element, render } from "../../dom.js";
import { money, percent } from "../../format.js";
import { wallTime } from "../../time.js";
import { field, form, labelled, select } from "../../widgets/forms.js";
import { figure, note, panel } from "../../widgets/layout.js";

const PERIODS = [["month", "A billing month"], ["span", "The span above"]];

/** `span` is the screen's own. */
export function statementPanel({ currency, timezone }, span) {
  const [result, invoices] = [element("div", { class: "statement" }), element("div", { class: "toolbar" })];
  const month = field("Month", { name: "month", type: "month", placeholder: "2027-03", value: wallTime(Date.now(), timezone).slice(0, 7) });
  const forget = () => (render(invoices), render(result));
  const fields = element(
    "div",
    { class: "toolbar", onchange: forget },
    labelled("For", select({ name: "period", onchange: (event) => (month.style.display = event.target.value === "month" ? "" : "none") }, PERIODS, "month")),
    month,
    field("Reference period from", { name: "reference_start", type: "date" }),
    field("until before", { name: "reference_end", type: "date" }),
  );

  async function prepare(values) {
    render(result);
    const query = [
      ...(values.period === "month" ? [["month", values.month]] : span.current().query),
      ...["reference_start", "reference_end"].filter((name) => values[name]).map((name) => [name, `${values[name]}T00:00:00`]),
      ...Object.entries(values).filter(([name, text]) => name.endsWith(".total") && text).map(([name, text]) => ["invoice", `${name}=${text}`]),
    ];
    const made = await get("statement", query);
    render(invoices, made.bills.slice(0, 12).map((bill) => invoiceField(bill, values)));
    render(
      result,
      element(
        "div",
        { class: "figures" },
        figure("Saving stated", money(made.achieved_savings), currency, made.uncertainty != null && `± ${money(made.uncertainty)}`),
        figure("Time counted", percent(made.coverage), ""),
        figure("Bills", money(made.bills.reduce((sum, bill) => sum + bill.total, 0)), currency, "rebuilt from the meters"),
      ),
      element(
        "div",
        { class: "buttons" },
        element("a", { class: "button", href: address("statement.html", query), target: "_blank" }, "Open the page"),
        element("a", { class: "button", href: address("statement.xlsx", query), download: true }, "Download the workbook"),
      ),
    );
  }

  const aside = note("One page to print and sign. A reference period from before the advice began adds the checks.");
  return panel("Statement", aside, form([fields, invoices], "Prepare the statement", prepare), result);
}

function invoiceField({ market, label, month }, values) {
  const name = `${market}.${month}.total`;
  return field(`Invoice of ${label}, ${month}`, { name, type: "number", step: "any", value: values[name] ?? "" });
}
