"""Plans and rolling cycles over rows of inputs."""

from datetime import UTC, datetime, timedelta
from itertools import accumulate, groupby

from pydantic import TypeAdapter

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.results import Period
from tests.support import plant_from

MIDNIGHT = datetime(2025, 6, 1, tzinfo=UTC)
_STATE = TypeAdapter(State)


def site(engine="", grid="", rest="", zone="UTC"):
    """A synthetic site: an engine of 2 to 4 MW at 50 a MWh, and the grid at `price`."""
    return plant_from(f"""
        timezone = "{zone}"
        [inputs]
        demand = {{ default = 4 }}
        price = {{ default = 50 }}
        [buses.power]
        demand = "demand"
        [markets.grid]
        bus = "power"
        buy_price = "price"
        {grid}
        [units.engine]
        switchable = true
        variables.power = {{ min = 2, max = 4 }}
        produces.power = "power"
        cost = "50 * power"
        {engine}
        {rest}
    """)


def rows(hours=1.0, begin=MIDNIGHT, **columns):
    """A snapshot for each place in the columns. None is no reading, and `tank__level` is `tank.level`."""
    names = [name.replace("__", ".") for name in columns]
    readings = [
        {name: float(value) for name, value in zip(names, row, strict=True) if value is not None}
        for row in zip(*columns.values(), strict=True)
    ]
    spans = hours if isinstance(hours, list) else [hours] * len(readings)
    return [
        Snapshot.of(begin + timedelta(hours=start), span, row)
        for start, span, row in zip([0, *accumulate(spans)], spans, readings, strict=False)
    ]


def planned(plant, snapshots, state=None):
    return Optimiser(plant, 300).plan([Period(s.time, s.hours, s.used) for s in snapshots], state or {})


def rolled(plant, snapshots, horizon_hours, *, foresight=True, change=lambda snapshot: snapshot):
    """The state goes through JSON after every cycle, as it does at a restart."""
    horizon_builder = HorizonBuilder(
        plant, timedelta(hours=horizon_hours), foresight=snapshots if foresight else None
    )
    dispatcher, state, cycles = Dispatcher(plant, 600, with_moves=False), State(), []
    for snapshot in snapshots:
        cycle, state = dispatcher.cycle(change(horizon_builder.prepare(snapshot)), state)
        assert cycle.solution, cycle.reason
        state = _STATE.validate_json(_STATE.dump_json(state))
        cycles.append(cycle)
    return cycles


def advised(cycles, signal="engine.on"):
    return [cycle.solution.values[signal] for cycle in cycles]


def scheduled(plan, signal="engine.on"):
    return [step.values[signal] for step in plan.steps]


def inner_runs(ons, hours):
    """The state and the length of each run that both begins and ends within the record."""
    return [(on, len(list(run)) * hours) for on, run in groupby(ons)][1:-1]
