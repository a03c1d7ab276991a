"""The advised operation: what supplied each bus, which units ran, and the prices and limits that resulted."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from plantdispatch.daemon.replay.aggregation.logbook import Log, LogColumn
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.report.charts import GREY, INK, Chart, distinct_colours
from plantdispatch.daemon.report.page import Cell, Page
from plantdispatch.daemon.report.replay.views import ChartSpan
from plantdispatch.models.advice.plant_words import group_label, plant_words
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.series import Floats
from plantdispatch.models.base.wording import fixed, in_unit, per_cent, whole
from plantdispatch.models.plant.description import Plant, amount_unit

_NOTHING = 1e-9
_MOST_PRICES_DRAWN = 6


def add_dispatch(page: Page, summary: Summary, views: Sequence[ChartSpan]) -> None:
    """Add a supply chart for each bus, and a chart of each store's content."""
    plant, log = summary.plant, summary.log
    page.section("Dispatch")
    page.text(
        "What the advice draws on for each bus. Sales, venting and the charging of stores are below the axis."
        " The rest of what stands above the demand line is used by the plant's own units."
    )
    colours = _unit_colours(plant)
    for bus in _served_buses(summary):
        for view in views:
            page.chart(_bus_chart(summary, view, bus, colours))
    for name in plant.stores:
        chart = views[-1].chart(f"Content of {plant.label(name)}", plant.signals[sig.level(name)].unit, 220)
        page.chart(chart.steps("", *views[-1].stepped(log.means[LogColumn("signal", sig.level(name))])))


def _unit_colours(plant: Plant) -> dict[str, str]:
    """One colour for each unit, group of copies and store, in every chart. The best go to the suppliers."""
    groups = sorted(plant.groups, key=lambda group: not plant.units[plant.groups[group][0]].signals)
    return distinct_colours([*plant.stores, *groups, *plant.units])


def _served_buses(summary: Summary) -> list[str]:
    """The buses with a demand, then those that a unit feeds. One that only a market feeds is left out."""
    signs = {"output": 1, "intake": -1}
    made = {c.bus for c, flow in summary.log.means.items() if (signs.get(c.kind, 0) * flow > _NOTHING).any()}
    demanded = [bus for bus in summary.plant.buses if summary.log.means[LogColumn("demand", bus)].any()]
    return demanded + [bus for bus in summary.plant.buses if bus in made and bus not in demanded]


def _bus_chart(summary: Summary, view: ChartSpan, bus: str, colours: dict[str, str]) -> Chart:
    plant = summary.plant
    chart = view.chart(f"Supply of {plant.label(bus, 'buses')}", plant.buses[bus].unit)
    greys = cycle((GREY, "#cbd2d9", "#616e7c"))
    for name, flow in _flows(summary.plant, summary.log, bus):
        colour = colours.get(sig.owner(name)) or next(greys)
        if abs(flow[view.rows]).max() > _NOTHING:
            label = group_label(plant, name) if name in plant.groups else plant.label(name)
            chart.area(
                label, *view.stepped(flow), colour=colour, stack="below" if flow.sum() < 0 else "above"
            )
    if (demand := summary.log.means[LogColumn("demand", bus)]).any():
        chart.steps("demand", *view.stepped(demand), colour=INK)
    return chart


def _flows(plant: Plant, log: Log, bus: str) -> Iterator[tuple[str, Floats]]:
    """Yield each named flow into the bus. Copies of a unit are added together.

    A unit counts only while it gives the bus more than it takes, so a reversible line supplies whichever
    of its two buses it sends to.
    """
    nothing = np.zeros(len(log.hours))
    for group, members in plant.groups.items():
        given, taken = (
            np.array([log.means.get(LogColumn(kind, name, bus), nothing) for name in members])
            for kind in ("output", "intake")
        )
        yield group, np.maximum(given - taken, 0).sum(axis=0)
    signs = {"discharge": 1, "buy": 1, "charge": -1, "sell": -1, "vent": -1}
    for name, signal in plant.decisions.items():
        if signal.role in signs and plant.buses_of(name) == [bus]:
            yield name, signs[signal.role] * log.means[LogColumn("signal", name)]


def add_prices(page: Page, summary: Summary, views: Sequence[ChartSpan]) -> None:
    """Add a table and charts of the buses' marginal prices."""
    plant, log = summary.plant, summary.log
    prices = {bus: log.means[LogColumn("price", bus)] for bus in plant.buses}
    prices = {bus: price for bus, price in prices.items() if not np.isnan(price).all()}
    page.section("Marginal prices")
    if not prices:
        page.text("No marginal price is known, because no interval could be balanced.")
        return
    page.text("What one more unit of each bus would have cost, with the same units running.")
    units = {
        bus: f"{objective_unit(plant)}/{amount_unit(plant.buses[bus].unit)}".strip("/") for bus in prices
    }
    rows = [
        [plant.label(bus, "buses"), units[bus], *_spread(price, log.hours)] for bus, price in prices.items()
    ]
    page.table(
        "", ["Bus", "Unit", "Mean", "Low (5% of hours below)", "Median", "High (5% of hours above)"], rows
    )
    drawn = [bus for bus in _served_buses(summary) if bus in prices][:_MOST_PRICES_DRAWN]
    colours = distinct_colours(drawn)
    for unit in dict.fromkeys(units[bus] for bus in drawn):
        chart = views[0].chart("Marginal prices", unit, 260)
        for bus in (bus for bus in drawn if units[bus] == unit):
            chart.steps(plant.label(bus, "buses"), *views[0].stepped(prices[bus]), colour=colours[bus])
        page.chart(chart)


def objective_unit(plant: Plant) -> str:
    """The unit of what the advice minimises, in which marginal prices are counted."""
    return plant.currency if plant.advice.objective == "cost" else plant.advice.objective


def _spread(prices: Floats, hours: Floats) -> list[Cell]:
    known = ~np.isnan(prices)
    quantiles = np.quantile(prices[known], [0.05, 0.5, 0.95], weights=hours[known], method="inverted_cdf")
    figures = [np.average(prices[known], weights=hours[known]), *quantiles]
    decimals = 0 if max(map(abs, figures)) >= 1000 else 2 if max(map(abs, figures)) >= 1 else 4
    return [fixed(figure, decimals) for figure in figures]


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
            plant.label(name),
            *[plant.area(name) or ""] * bool(plant.areas),
            whole(usage.hours),
            f"{usage.starts:,.0f}",
            whole(usage.output),
            usage.bus and in_unit(plant.label(usage.bus, "buses"), amount_unit(plant.buses[usage.bus].unit)),
            per_cent(usage.load_factor),
        ]
        for name, usage in summary.utilisations.items()
    ]
    headers = [
        "Unit",
        *["Area"] * bool(plant.areas),
        "Hours run",
        "Starts",
        "Output",
        "Of",
        "Load factor (6.28)",
    ]
    page.table("As advised", headers, rows)
    page.text(
        "The load factor is a unit's output over the most that it could have made in all solved hours,"
        " in that weather. It is left out for a unit that has no limit of its own."
        + " This plant file sets no start cost or minimum run time, so nothing holds starts back."
        * (not any(unit.is_time_coupled for unit in plant.units.values()))
    )
    switched = [unit for unit in plant.units.values() if unit.form.switchable]
    for view in views if switched else ():
        shares = {
            plant.label(unit.name): view.means(log.means[LogColumn("signal", unit.on)]) for unit in switched
        }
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
    colours = _unit_colours(summary.plant)
    for name, usage in loaded[:_MOST_LINES]:
        factors = map(usage.monthly_load_factors.get, summary.months)
        chart.line(summary.plant.label(name), summary.months, factors, colour=colours[name], marked=True)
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
    rows = [
        [plant_words(summary.plant, name), _unit_of(summary.plant, name), whole(own.hours), whole(own.worth)]
        for name, own in limits
    ]
    worth = in_unit("Worth", objective_unit(summary.plant))
    page.table("The most valuable limits", ["Limit", "Eased by", "Hours binding", worth], rows)


def _unit_of(plant: Plant, limit: str) -> str:
    signal = plant.signals.get(limit.partition(" ")[0])
    return f"one {signal.unit}" if signal and signal.unit else "one unit"
