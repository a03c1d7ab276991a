"""Which units ran and how hard, and the limits that held them back."""

from collections.abc import Sequence

from plantdispatch.daemon.replay.aggregation.logbook import LogColumn
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.report.charts import Chart
from plantdispatch.daemon.report.page import Page
from plantdispatch.daemon.report.replay.dispatch import objective_unit
from plantdispatch.daemon.report.replay.views import ChartSpan
from plantdispatch.models.base.wording import in_unit, per_cent, whole
from plantdispatch.models.plant.description import Plant, amount_unit

_MOST_LINES = 8
_MOST_BOTTLENECKS = 12


def add_units(page: Page, summary: Summary, views: Sequence[ChartSpan]) -> None:
    """Add each unit's hours, starts and load factor, and the unit commitment chart."""
    plant, log = summary.plant, summary.log
    if not plant.units:
        return
    page.section("Units")
    rows = [
        [
            name,
            whole(usage.hours),
            f"{usage.starts:,.0f}",
            whole(usage.output),
            usage.bus and in_unit(usage.bus, amount_unit(plant.buses[usage.bus].unit)),
            per_cent(usage.load_factor),
        ]
        for name, usage in summary.utilisations.items()
    ]
    page.table("As advised", ["Unit", "Hours run", "Starts", "Output", "Of", "Load factor (6.28)"], rows)
    page.text(
        "The load factor is a unit's output over the most that it could have made in all solved hours,"
        " in that weather. It is left out for a unit that has no limit of its own."
        + " This plant file sets no start cost or minimum run time, so nothing holds starts back."
        * (not any(unit.is_time_coupled for unit in plant.units.values()))
    )
    switched = [unit for unit in plant.units.values() if unit.form.switchable]
    for view in views if switched else ():
        shares = {unit.name: view.means(log.means[LogColumn("signal", unit.on)]) for unit in switched}
        page.chart(
            view.chart("Commitment: when each unit runs", height=70 + 22 * len(shares)).bands(
                view.edges, shares
            )
        )
    if len(summary.months) > 1:
        page.chart(_load_factors(summary))


def _load_factors(summary: Summary) -> Chart:
    layout = {"yaxis": {"rangemode": "tozero"}}
    chart = Chart("Load factor by month", y_title="%", categories=True, layout=layout)
    loaded = [(name, usage) for name, usage in summary.utilisations.items() if usage.load_factor]
    loaded.sort(key=lambda named: not summary.plant.is_electric(named[1].bus or ""))
    for name, usage in loaded[:_MOST_LINES]:
        chart.line(name, summary.months, map(usage.monthly_load_factors.get, summary.months), marked=True)
    return chart


def add_bottlenecks(page: Page, summary: Summary) -> None:
    """Add the binding limits with the highest shadow prices, summed over the replay."""
    page.section("Bottlenecks")
    if not (limits := summary.most_valuable()[:_MOST_BOTTLENECKS]):
        page.text("No limit added to the cost.")
        return
    page.text(
        "What easing each limit by one unit would have saved over the whole period, with the same units"
        " running. It holds for a small step only, and the worths of several limits do not add up."
    )
    rows = [[name, _unit_of(summary.plant, name), whole(own.hours), whole(own.worth)] for name, own in limits]
    worth = in_unit("Worth", objective_unit(summary.plant))
    page.table("The most valuable limits", ["Limit", "Eased by", "Hours binding", worth], rows)


def _unit_of(plant: Plant, limit: str) -> str:
    signal = plant.signals.get(limit.partition(" ")[0])
    return f"one {signal.unit}" if signal and signal.unit else "one unit"
