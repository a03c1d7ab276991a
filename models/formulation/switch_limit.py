"""`[advice] max_switches`: the most starts and stops that one answer asks for."""

from collections.abc import Iterator, Mapping, Sequence

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.solver.problem import Floats

ROW = "advice.max_switches"
_WEIGHT = 1e-4  # it gives way before a reserve or a store's limit does


def limit_switches(dispatch: DispatchProblem, now: Mapping[str, float]) -> None:
    """Limit the first period's starts and stops, against the units whose status `now` gives.

    A switch that an outage or an operator's hold forces is not counted.
    """
    if (most := dispatch.plant.advice.max_switches) is None:
        return
    switches = {}
    for members in _interchangeable(dispatch):
        known = [now[sig.on(name)] for name in members if sig.on(name) in now]
        if not known:
            continue
        count = dispatch.add_column(f"{members[0]}.switches", 0)
        ons = dict.fromkeys(_on_columns(dispatch, members), 1.0)
        dispatch.add_row(ROW, 0, ons | {count: 1}, lower=sum(known))
        dispatch.add_row(ROW, 0, ons | {count: -1}, upper=sum(known) + len(members) - len(known))
        switches[count] = 1.0
    if switches:
        dispatch.add_row(ROW, 0, switches, upper=most, slack="margin", weight=_WEIGHT)


def switch_warnings(dispatch: DispatchProblem, point: Floats) -> list[str]:
    """A warning if the limit gives way at `point`."""
    if ROW not in dispatch.relaxed_rules(point):
        return []
    most = dispatch.plant.advice.max_switches
    return [f"more than max_switches ({most}) starts and stops are advised, because fewer would not do"]


def _interchangeable(dispatch: DispatchProblem) -> Iterator[list[str]]:
    """The units that are free to switch: each alone, or with the copies that nothing tells it from."""
    plant, holds = dispatch.plant, dispatch.periods[0].holds
    for group, members in plant.groups.items():
        if plant.units[members[0]].form.switchable:
            free = [name for name in dispatch.available(members) if sig.on(name) not in holds]
            yield from [free] if group in dispatch.symmetric else ([name] for name in free)


def _on_columns(dispatch: DispatchProblem, members: Sequence[str]) -> list[int]:
    group = dispatch.plant.units[members[0]].group
    stated = dispatch.plant.groups[group][:1] if group in dispatch.merged else members
    return [dispatch.column(sig.on(name)) for name in stated]
