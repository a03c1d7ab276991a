"""A sweep's table and charts, after figures 6.9 to 6.12 of Yokoyama's thesis."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plantdispatch.daemon.replay.entries.variations import Variation, variable_units
from plantdispatch.daemon.replay.sweep import Point, Sweep
from plantdispatch.daemon.report.charts import SCENARIO_COLOURS, SCENARIO_NAMES, Chart
from plantdispatch.daemon.report.page import Page
from plantdispatch.daemon.support.output_files import replacing, spreadsheet_number, spreadsheet_text
from plantdispatch.models.base.wording import in_unit, per_cent, precise, whole
from plantdispatch.models.savings.scenario import POLICIES
from plantdispatch.models.savings.totals import BASELINE, OPTIMAL

Curve = list[float | None]
_MOST_LINES = 8


@dataclass(frozen=True)
class SweepReport:
    """The results of a sweep, as a table, a CSV file or a page."""

    sweep: Sweep
    varied: Variation  # any of its steps
    points: Sequence[Point]

    @property
    def axis(self) -> str:
        plant = self.sweep.plant
        name, unit = plant.label(self.varied.name), variable_units(plant)[self.varied.name]
        titles = {
            "value": in_unit(name, unit),
            "scale": f"factor on {name}",
            "shift": in_unit(f"change in {name}", unit),
        }
        return titles[self.varied.mode]

    @property
    def rivals(self) -> list[str]:
        return [
            rival
            for rival in (BASELINE, *POLICIES)
            if any(rival in point["comparisons"] for point in self.points)
        ]

    def subject(self) -> str:
        plant, record = self.sweep.plant, self.sweep.record
        hours = max(point["hours"] for point in self.points)
        over = f"over {precise(hours)} h of {record.origin}" if record else "for one steady hour"
        given = "".join(f", with {change}" for change in self.sweep.options.variations)
        return f"{plant.name}: {in_unit('modelled costs', plant.currency)} {over}{given}"

    def cautions(self) -> Iterator[str]:
        yield "Every figure comes from the plant's model."
        yield from dict.fromkeys(line for point in self.points for line in point["conditions"])
        if unbalanced := [f"{p['value']:g}" for p in self.points if "unbalanced" in p["statuses"]]:
            yield f"At {', '.join(unbalanced)} some demand is not met, and costs cover only what is served."
        if skipped := max(point["skipped_hours"] for point in self.points):
            yield f"Up to {precise(skipped)} h are skipped at each point; replay says why."
        for rival in self.rivals:
            hours = zip(self._curve("comparisons", rival, "hours"), self._curve("hours"), strict=True)
            if any(own != solved for own, solved in hours):
                yield f"{SCENARIO_NAMES[rival]} counts only in hours when it and the advice meet the demands."
        yield from dict.fromkeys(w["text"] for w in self.points[0]["warnings"] if "its default" in w["text"])

    def table(self) -> tuple[list[str], list[tuple[float | None, ...]]]:
        columns = {"optimal cost": self._curve("optimal_cost")}
        columns |= {
            f"saving on {rival}": self._curve("comparisons", rival, "modelled_savings")
            for rival in self.rivals
        }
        return [self.axis, *columns], list(zip(self._curve("value"), *columns.values(), strict=True))

    def write_csv(self, path: Path) -> None:
        rows = [dict(_numbers(point)) for point in self.points]
        headers = list(dict.fromkeys(key for row in rows for key in row))
        with replacing(path) as file:
            writer = csv.writer(file)
            writer.writerow(map(spreadsheet_text, headers))
            writer.writerows([spreadsheet_number(row.get(key)) for key in headers] for row in rows)

    def page(self) -> Page:
        page = Page(f"Sweep of {self.sweep.plant.label(self.varied.name)}", self.subject())
        page.notice(" ".join(self.cautions()))
        costs = {OPTIMAL: self._curve("optimal_cost")} | {
            w: self._curve("comparisons", w, "cost") for w in self.rivals
        }
        for title, unit, curves in (
            *self._reductions(),
            ("Running cost (6.33)", self.sweep.plant.currency, costs),
            ("Load factor (6.28) and heat discard ratio (6.29) of the advice", "%", self._duties()),
        ):
            if drawn := {name: curve for name, curve in curves.items() if set(curve) != {None}}:
                page.chart(self._chart(title, unit, drawn))
        headers, rows = self.table()
        shares = [self._curve("comparisons", rival, "cost_reduction") for rival in self.rivals]
        cells = [
            [f"{row[0]:,.10g}", *(whole(x) for x in row[1:]), *(per_cent(share[at]) for share in shares)]
            for at, row in enumerate(rows)
        ]
        page.table("Every point", [*headers, *(f"reduction on {rival}" for rival in self.rivals)], cells)
        page.text(
            "The numbers in brackets are equations in Ryohei Yokoyama's thesis on combined heat and power."
        )
        if self.sweep.record and self.sweep.record.notes:
            page.text("While the files were read:")
            page.bullets(self.sweep.record.notes)
        return page

    def _reductions(self) -> Iterator[tuple[str, str, dict[str, Curve]]]:
        if not self.rivals:
            return
        against = min(self.rivals, key=lambda rival: rival != "conventional")
        others = [rival for rival in self.rivals if rival != against]
        for title, key in (
            ("Running cost reduction (6.32)", "cost_reduction"),
            ("Primary energy saving (6.30)", "primary_energy_saving"),
        ):
            curves = {OPTIMAL: self._curve("comparisons", against, key)}
            curves |= {rival: self._curve("comparisons", rival, f"{key}_on_conventional") for rival in others}
            yield f"{title} against: {SCENARIO_NAMES[against]}", "%", curves
        yield (
            f"Total cost reduction (6.34) against: {SCENARIO_NAMES[against]}",
            "%",
            {OPTIMAL: self._curve("total_cost_reduction")},
        )

    def _duties(self) -> dict[str, Curve]:
        plant, first = self.sweep.plant, self.points[0]
        makers = [
            name for name, duty in first["units"].items() if duty["bus"] and plant.is_electric(duty["bus"])
        ]
        curves = {
            f"{plant.label(n)} load": self._curve("units", n, "load_factor")
            for n in (makers or list(plant.units))[:_MOST_LINES]
        }
        return curves | {
            f"{plant.label(bus, 'buses')} discarded": self._curve("heat_discard", bus, "ratio")
            for bus in first["heat_discard"]
        }

    def _chart(self, title: str, unit: str, curves: Mapping[str, Curve]) -> Chart:
        chart = Chart(title, self.axis, unit, height=380)
        for name, curve in curves.items():
            is_compared = name in SCENARIO_NAMES and name != OPTIMAL
            colour = SCENARIO_COLOURS.get(name, "")
            chart.line(
                SCENARIO_NAMES.get(name, name),
                self._curve("value"),
                curve,
                colour=colour,
                dashed=is_compared,
                marked=True,
            )
        return chart

    def _curve(self, *keys: str) -> Curve:
        found: list[Any] = list(self.points)
        for key in keys:
            found = [None if inner is None else inner.get(key) for inner in found]
        return found


def _numbers(table: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, float | None]]:
    for key, value in table.items():
        if isinstance(value, dict) and key not in ("monthly_load_factors", "bottlenecks"):
            yield from _numbers(value, f"{within}{key}:")
        elif isinstance(value, int | float):
            yield within + key, value
