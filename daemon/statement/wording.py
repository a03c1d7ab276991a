"""A statement in a manager's words: the tables and sentences that its text, page and workbook share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

from plantdispatch.models.base.wording import fixed, in_unit, listed, per_cent, precise
from plantdispatch.models.plant.description import amount_unit
from plantdispatch.models.statement.bills import Bill, Line
from plantdispatch.models.statement.statement import Costs, Statement
from plantdispatch.models.statement.verification import MOST_CV_RMSE, MOST_NMBE
from plantdispatch.models.statement.versions import Change

PARTS = {
    "fuel": "Fuel",
    "power": "Power, bought less sold",
    "demand_charges": "Demand charges",
    "contracts": "Tiers and take-or-pay",
    "starts": "Starts and stops",
    "stores": "Stored energy",
    "other": "Other running costs",
    "hindsight": "Not claimed: within the usual practice",
    "peak_in_doubt": "Not claimed: peak in doubt",
    "not_broken_down": "Not broken down",
}
_CAUSES = {
    "not_recorded": "nothing was recorded",
    "cause_not_kept": "the comparison was not fair",
    "withheld": "no advice could be given",
    "stand_in": "an estimate stood in for a reading",
    "unbalanced": "a demand could not be met",
    "breach": "the plant ran outside its stated limits",
    "unmeasured": "the meters did not show how the plant ran",
    "no_baseline": "the cost without advice was not known",
}
_TALLIES = {"co2": "CO₂", "so2": "SO₂", "nox": "NOx", "primary_energy": "Primary energy"}
_SHARED = "Shared"
_MOST_DRIVERS = 4
_MONTHLY = ("demand", "fixed", "standby")
_MOST_BILLS_A_MARKET, _MOST_TRANSFERS, _MOST_VERSIONS, _MOST_CHANGES, _LONGEST_VALUE = 2, 8, 4, 4, 30


class Money(float):
    """A figure that is shown as money."""


Cell = str | float | None


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    strong: Sequence[int] = field(default_factory=list)  # the rows that are totals

    @property
    def is_numeric(self) -> list[bool]:
        return [any(isinstance(row[n], float) for row in self.rows) for n in range(len(self.headers))]


class Headline(NamedTuple):
    label: str
    value: str
    remark: str = ""


class Wording:
    """With `in_brief`, long lists are merged or cut so that all fits on a page."""

    def __init__(self, statement: Statement, *, in_brief: bool = True) -> None:
        self._it, self._plant, self._in_brief = statement, statement.plant, in_brief
        sums = [bill.total for bill in statement.bills] + [
            statement.whole.with_advice if statement.whole else 0
        ]
        self.decimals = 0 if max(map(abs, sums)) >= 10_000 else 2
        self.title = f"Savings statement: {self._plant.name}"
        self.period = self._dates(statement.start, statement.end)
        self.period += " (so far: the period has not ended)" if statement.is_unfinished else ""

    def text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return cell or ""
        return fixed(cell, self.decimals) if isinstance(cell, Money) else precise(cell)

    def headlines(self) -> Iterator[Headline]:
        it = self._it
        if whole := it.whole:
            doubt = "" if it.uncertainty is None else f"± {self._money(it.uncertainty)}"
            yield Headline(
                "Saving" if round(whole.saving, self.decimals) >= 0 else "Loss",
                self._money(abs(whole.saving)),
                doubt,
            )
            yield Headline("Cost without advice", self._money(whole.without_advice), "as modelled")
            yield Headline("Cost with advice", self._money(whole.with_advice), "as the plant ran")
        else:
            yield Headline("Saving", "Not known", "no hour could be counted")
        hours = (it.end - it.start) / timedelta(hours=1)
        yield Headline("Time counted", _share(it.coverage), f"{_hours(it.hours_counted)} of {_hours(hours)}")
        for name, saved in (each for each in it.tallies.items() if each[0] == "co2" or round(each[1], 4)):
            unit = amount_unit(self._plant.tallies[name].unit) if name in self._plant.tallies else ""
            stated = self._plant.tallies[name].label if name in self._plant.tallies else None
            label = f"{stated or _TALLIES.get(name, name)} {'added' if round(saved, 4) < 0 else 'saved'}"
            yield Headline(label, f"{precise(abs(saved))} {unit}".strip())

    def tables(self) -> Iterator[Table]:
        it = self._it
        if it.whole:
            parts = {words: it.parts[kind] for kind, words in PARTS.items() if kind in it.parts}
            yield self._costs("Saving by kind", parts, it.whole)
        if it.whole and it.areas:
            yield self._costs("Saving by works", {n or _SHARED: own for n, own in it.areas.items()}, it.whole)
        if it.transfers:
            yield self._transfers()
        if it.bills:
            yield self._bills()

    def sections(self) -> Iterator[tuple[str, list[str]]]:
        """Each heading with its sentences."""
        yield "Checks", list(self._checks())
        yield "What is left out", list(self._left_out())
        yield "Basis", list(self._basis())

    def _costs(self, title: str, parts: Mapping[str, Costs], whole: Costs) -> Table:
        rows: list[list[Cell]] = [
            [name, *map(Money, vars(own).values())] for name, own in (*parts.items(), ("Total", whole))
        ]
        headers = ["", "Without advice", "With advice", "Saving"]
        return Table(in_unit(title, self._plant.currency), headers, rows, [len(rows) - 1])

    def _transfers(self) -> Table:
        every, plant = self._it.transfers, self._plant
        shown = every[:_MOST_TRANSFERS] if self._in_brief else every
        rows: list[list[Cell]] = [
            [
                *(plant.label(t.bus, "buses"), t.giver or _SHARED, t.taker or _SHARED),
                *(t.amount, t.unit, t.price, Money(t.money)),
            ]
            for t in shown
        ]
        title = in_unit("Between works, at marginal prices", plant.currency)
        title += f": the largest {len(shown)} of {len(every)}" if len(shown) < len(every) else ""
        return Table(title, ["Supply", "From", "To", "Amount", "", "Price", "Value"], rows)

    def _bills(self) -> Table:
        by_market: dict[str, list[Bill]] = defaultdict(list)
        for bill in self._it.bills:
            by_market[bill.market].append(bill)
        rows: list[list[Cell]] = []
        totals = []
        for own in by_market.values():
            for bill in [_merged(own)] if self._in_brief and len(own) > _MOST_BILLS_A_MARKET else own:
                is_same = (bill.start, bill.end) == (self._it.start, self._it.end)
                rows += _bill_rows(
                    bill, bill.label if is_same else f"{bill.label}, {self._dates(bill.start, bill.end)}"
                )
                totals.append(len(rows) - 1)
        width = 7 if any(bill.invoice for bill in self._it.bills) else 5
        headers = ["", "Quantity", "", "Price", "From the meters", "Invoice", "Difference"][:width]
        return Table(
            in_unit("The bills, rebuilt", self._plant.currency),
            headers,
            [row[:width] for row in rows],
            totals,
        )

    def _checks(self) -> Iterator[str]:
        it = self._it
        if it.reference is None:
            yield "The cost without advice has not been tested, because no reference period was given."
            return
        before = f"In the reference period, {self._dates(*it.reference)},"
        if test := it.baseline_test:
            share = f" ({_share(test.claimed_saving / abs(test.cost))} of the cost)" if test.cost else ""
            yield (
                f"{before} a saving of {self._money(test.claimed_saving)}{share} would have been claimed"
                f" over {_hours(test.hours)}. It should be zero. The same error in this statement would be"
                f" {self._money(test.claimed_saving * it.hours_counted / test.hours)}."
            )
            if test.nmbe is not None and test.cv_rmse is not None:
                yield (
                    f"The hourly cost without advice was then out by {_share(test.nmbe)} on average (NMBE)"
                    f" and scattered by {_share(test.cv_rmse)} (CV(RMSE)). That is"
                    f" {'within' if test.is_within_limits else 'outside'} the usual limits of {MOST_NMBE:.0%}"
                    f" and {MOST_CV_RMSE:.0%}."
                )
        else:
            yield f"{before} no hour could be counted, so the cost without advice is not tested."
        yield from self._independent()

    def _independent(self) -> Iterator[str]:
        if (found := self._it.regression) is None:
            yield f"There is no independent figure from the meters, because {self._it.why_no_regression}."
            return
        drivers = listed([self._plant.label(name, "inputs").replace("_", " ") for name in found.drivers])
        drivers = "demands and weather" if len(found.drivers) > _MOST_DRIVERS else drivers
        adjusted = f" adjusted for {drivers}" if drivers else ""
        words = (
            f"Without the model, metered purchases{adjusted} show a saving"
            f" on fuel and power of {self._money(found.saving)} ± {self._money(found.uncertainty)} over"
            f" {_hours(found.hours)}."
        )
        if (model := found.model_saving) is not None:
            words += f" The model's figure for those hours is {self._money(model)}."
        if found.is_too_small:
            words += " The saving is too small for this check to see."
        if model is not None and abs(model - found.saving) > found.uncertainty + (
            self._it.uncertainty or 0.0
        ):
            words += " The two disagree by more than their uncertainties."
        elif model is not None and not found.is_too_small:
            words += " The two agree."
        if found.share_beyond_range > 0.05:
            share = _share(found.share_beyond_range)
            words += f" In {share} of the hours, conditions lay outside those of the reference period."
        yield words

    def _left_out(self) -> Iterator[str]:
        it = self._it
        if causes := [f"{_hours(hours)} in which {_CAUSES[cause]}" for cause, hours in it.left_out.items()]:
            yield f"No saving is claimed for {listed(causes)}. Peaks in those hours still count."
        if (doubt := it.parts.get("peak_in_doubt")) and doubt.with_advice > 0:
            yield (
                f"A peak is in doubt, because the purchase was unknown for a time."
                f" {self._money(doubt.with_advice)} is not claimed until the peak is read or entered."
            )
        yield "The two costs leave out what no operation can change, such as fixed charges. The bills do not."
        if not all(bill.is_whole for bill in it.bills if any(line.kind in _MONTHLY for line in bill.lines)):
            yield "A bill for part of a month shows the monthly charges in full, on the peak in that part."
        billed = {bill.market for bill in it.bills}
        if idle := [self._plant.label(name, "markets") for name in self._plant.markets if name not in billed]:
            yield f"There is no bill of {listed(idle)}, as nothing is known to have been traded."
        for label, bills in _by_label(it.bills).items():
            hours = [(bill.end - bill.start).total_seconds() for bill in bills]
            modelled = sum(h * bill.modelled_share for h, bill in zip(hours, bills, strict=True)) / sum(hours)
            known = (
                sum(h * bill.metered_share for h, bill in zip(hours, bills, strict=True)) / sum(hours)
                + modelled
            )
            lacks = [f"covers {_share(known)} of the time"] if known < 0.9995 else []
            lacks += (
                [f"rests on the model, not on a meter, for {_share(modelled)} of the time"]
                if modelled > 0.0005
                else []
            )
            lacks += (
                ["leaves out purchases whose price was not known"]
                if any(bill.unpriced for bill in bills)
                else []
            )
            yield from [f"The bill of {label} {listed(lacks)}."] if lacks else []

    def _basis(self) -> Iterator[str]:
        it = self._it
        still = it.remaining_savings
        more = (
            f" Following all advice would have saved a further {self._money(still)}."
            if still and still > 0
            else ""
        )
        yield f"From {it.origin}. Both costs are at the same demands, prices and weather.{more}"
        if not it.versions:
            yield "The plant file of that time was not kept, so the bills are priced by a later one."
        shown = it.versions[-_MOST_VERSIONS:] if self._in_brief else it.versions
        if len(shown) < len(it.versions):
            yield f"The workbook lists {len(it.versions) - len(shown)} earlier versions of the plant file."
        for each in shown:
            since = f", in use from {self._moment(each.since)}" if each.since else ""
            yield f"Plant file {each.name}, version {each.version}{since}{self._changes(each.changes)}."

    def _changes(self, changes: Sequence[Change]) -> str:
        words = [_change(change) for change in changes[:_MOST_CHANGES]]
        more = [f"{len(changes) - len(words)} more, in the workbook"] if len(changes) > len(words) else []
        return f". Changed: {'; '.join(words + more)}" if words else ""

    def _money(self, money: float) -> str:
        return f"{fixed(money, self.decimals)} {self._plant.currency}".strip()

    def _moment(self, moment: datetime) -> str:
        local = moment.astimezone(self._plant.timezone)
        return f"{local.day} {local:%b %Y}" + ("" if local.time() == time() else f" {local:%H:%M}")

    def _dates(self, start: datetime, end: datetime) -> str:
        """A span that ends at midnight is named by its last day."""
        local = end.astimezone(self._plant.timezone)
        last = local - timedelta(days=1) if local.time() == time() else local
        return " to ".join(dict.fromkeys((self._moment(start), self._moment(last))))


def _share(share: float) -> str:
    return per_cent(100 * share) or ""


def _hours(hours: float) -> str:
    return f"{precise(round(hours, 2))} h"


def _change(change: Change) -> str:
    key = change.key.replace(".", " ").replace("_", " ")
    before, after = (
        value if value is None or len(value) <= _LONGEST_VALUE else f"{value[: _LONGEST_VALUE - 1]}…"
        for value in (change.before, change.after)
    )
    if after is None:
        return f"{key} removed"
    return f"{key} set to {after}" if before is None else f"{key} from {before} to {after}"


def _by_label(bills: Sequence[Bill]) -> dict[str, list[Bill]]:
    return {bill.label: [each for each in bills if each.label == bill.label] for bill in bills}


def _bill_rows(bill: Bill, name: str) -> Iterator[list[Cell]]:
    """An invoice's figure stands beside the one line of its kind, or else beside their sum."""

    def row(text: str, line: Line | None, ours: float | None, theirs: float | None) -> list[Cell]:
        both = None if theirs is None else theirs - (ours or 0.0)
        details = (line.quantity, line.unit, line.price) if line else (None, "", None)
        return [text, *details, *(None if x is None else Money(x) for x in (ours, theirs, both))]

    if len(bill.lines) == 1 and bill.invoice.keys() <= {"total"}:
        yield row(name, bill.lines[0], bill.total, bill.invoice.get("total"))
        return
    for kind in dict.fromkeys([*(line.kind for line in bill.lines), *bill.invoice]):
        lines, theirs = [line for line in bill.lines if line.kind == kind], bill.invoice.get(kind)
        yield from (row(line.text, line, line.amount, theirs if len(lines) == 1 else None) for line in lines)
        if kind != "total" and theirs is not None and len(lines) != 1:
            ours = sum(line.amount for line in lines) if lines else None
            text = kind.replace("_", " ").capitalize()
            yield row(f"{text}, in all" if lines else f"{text}, on the invoice only", None, ours, theirs)
    yield row(f"{name}: total", None, bill.total, bill.invoice.get("total"))


def _merged(bills: Sequence[Bill]) -> Bill:
    """Several months as one bill, with a line for each kind. An invoice's figure must be there for all."""
    lines = []
    for kind in dict.fromkeys(line.kind for bill in bills for line in bill.lines):
        own = [line for bill in bills for line in bill.lines if line.kind == kind]
        money, quantity = sum(line.amount for line in own), sum(line.quantity or 0.0 for line in own)
        if kind in _MONTHLY or not quantity:
            lines.append(Line(kind, "Demand charges" if kind == "demand" else own[0].text, money))
        else:
            lines.append(Line(kind, own[0].text, money, quantity, own[0].unit, abs(money) / quantity))
    kinds = [kind for kind in bills[0].invoice if all(kind in bill.invoice for bill in bills)]
    invoice = {kind: sum(bill.invoice[kind] for bill in bills) for kind in kinds}
    return replace(
        bills[0], end=bills[-1].end, lines=lines, total=sum(b.total for b in bills), invoice=invoice
    )
