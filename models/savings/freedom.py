"""Which measurements are setpoints, and which decisions the measurements leave open.

Only the pattern of the equations is used: each gets arbitrary coefficients, and ranks are taken.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from scipy.linalg import null_space

from plantdispatch.models.formula.tree import names_in
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.solver.problem import Floats


def setpoints_of(unit: Unit, measured: Collection[str]) -> list[str]:
    """As many of a unit's measured variables as can be set independently. The rest only check them.

    Those the file lists come first, then outputs, and fuel last: a biased fuel meter must move no cost.
    """
    form, names = unit.form, unit.all_variables
    preferred = [f"{unit.name}.{key}" for key in form.setpoints]
    preferred += [name for flow in form.produces.values() for name in names if name in names_in(flow)]
    rows, chosen = _equations(unit), []
    for name in dict.fromkeys([*preferred, *names]):
        if name in measured and _rank([*rows, {name}], names) > _rank(rows, names):
            rows.append({name})
            chosen.append(name)
    return chosen


def open_decisions(plant: Plant, measured: Collection[str], stopped: Collection[str]) -> list[str]:
    """The variables of running units, and the flows of stores, that nothing measured settles."""
    running = [unit for name, unit in plant.units.items() if name not in stopped]
    balances: dict[str, set[str]] = {bus: set() for bus in plant.buses}
    for name, signal in plant.decisions.items():
        if signal.role not in ("on", "variable", "rate") and not signal.closed:
            balances[plant.buses_of(name)[0]].add(name)
    for unit in running:
        for bus, flow in (*unit.form.produces.items(), *unit.form.consumes.items()):
            balances[bus] |= names_in(flow).intersection(unit.all_variables)
    names = sorted(
        {*(n for unit in running for n in unit.all_variables), *(n for row in balances.values() for n in row)}
    )
    # Buying and selling are one decision, as are charging and discharging.
    one_way = [
        {f"{name}.sell"}
        for name, m in plant.markets.items()
        if m.buy_price and f"{name}.sell" not in measured
    ]
    one_way += [{f"{name}.charge"} for name in plant.stores if f"{name}.charge" not in measured]
    rows = [
        *balances.values(),
        *one_way,
        *({name} for name in measured),
        *(r for u in running for r in _equations(u)),
    ]
    loose = np.abs(null_space(_matrix(rows, names))).max(axis=1, initial=0) > 1e-8 if names else []
    roles = ("variable", "discharge")
    return [
        n
        for n, free in zip(names, loose, strict=True)
        if free and n in plant.signals and plant.signals[n].role in roles
    ]


def _equations(unit: Unit) -> list[set[str]]:
    return [names_in(equation.difference) for equation in unit.form.equations if equation.sense == "="]


def _rank(rows: Sequence[set[str]], names: Sequence[str]) -> int:
    return int(np.linalg.matrix_rank(_matrix(rows, names))) if rows else 0


def _matrix(rows: Iterable[set[str]], names: Sequence[str]) -> Floats:
    pattern = np.array([[name in row for name in names] for row in rows])
    return np.where(pattern, np.random.default_rng(0).uniform(1, 2, pattern.shape), 0.0)
