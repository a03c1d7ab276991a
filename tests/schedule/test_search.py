"""The searches of a schedule, against published optima, another formulation and brute force."""

import time
from dataclasses import replace
from datetime import timedelta
from itertools import count

import pytest

from benchmarks import textbook_milp
from benchmarks.commitment_systems import System, kazarlis, write_case
from plantdispatch.models.dispatch.feasibility_relaxation import TimeLimitError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant
from plantdispatch.models.plant.results import Period
from plantdispatch.models.solver.decomposition import Decomposition
from plantdispatch.models.solver.highs import WORK, LinearModel
from plantdispatch.models.solver.outer_approximation import OuterApproximation
from tests.schedule.running import MIDNIGHT, rows, site

pytestmark = pytest.mark.slow


def plan_of(system, folder, seconds=600):
    path, _, *running = write_case(system, folder)
    hours = zip(system.demand, system.spare, system.free, strict=True)
    periods = [
        Period(MIDNIGHT + timedelta(hours=n), 1, dict(zip(("demand", "spare", "free"), hour, strict=True)))
        for n, hour in enumerate(hours)
    ]
    return Optimiser(load_plant(path), seconds).plan(periods, {word.split("=")[1]: 1 for word in running})


def morning(system):
    return System(system.generators, system.demand[5:9], system.spare[5:9], system.free[5:9])


@pytest.fixture
def work_as_time(monkeypatch):
    """Time passes only as work is done, so a limit falls at the same place on any machine."""
    solve = LinearModel.solve_integer

    def unhurried(model, gap, absolute_gap, seconds, start, is_enough=None, **options):
        end = time.monotonic() + seconds

        def has_ended(cost, bound):
            return time.monotonic() > end or bool(is_enough and is_enough(cost, bound))

        return solve(model, gap, absolute_gap, 600, start, has_ended, **options)

    monkeypatch.setattr(time, "monotonic", lambda: WORK.microseconds / 1e3)
    monkeypatch.setattr(LinearModel, "solve_integer", unhurried)


def test_kazarlis_system_is_proven(tmp_path):
    plan = plan_of(kazarlis(1), tmp_path)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(562837.69, abs=0.5))
    assert plan.gap <= 1e-4


@pytest.mark.parametrize("as_tables", [False, True])
def test_like_units_with_convex_costs_agree_with_the_textbook_milp(tmp_path, as_tables):
    def tabled(unit):
        (a, b, c), loads = unit.parabola, (unit.least, (unit.least + unit.most) / 2, unit.most)
        return replace(unit, parabola=(), table=tuple((p, a + b * p + c * p * p) for p in loads))

    system = morning(kazarlis(2))
    system = replace(system, generators=list(map(tabled, system.generators))) if as_tables else system
    plan, peer = plan_of(system, tmp_path), textbook_milp.solve(system, 1e-5, 600)
    assert plan.cost == pytest.approx(peer.cost, rel=1e-4)
    assert plan.cost * (1 - plan.gap) <= peer.cost * (1 + 1e-9)


def test_the_periods_own_searches_prove_what_the_lp_cannot(tmp_path, monkeypatch):
    def only_if_finished(milp, work=None):
        assert work or milp._incumbent.is_proven

    system, rounds = morning(kazarlis(1)), count()
    search = Decomposition.search
    monkeypatch.setattr(Decomposition, "search", lambda *given: (next(rounds), search(*given)))
    monkeypatch.setattr(OuterApproximation, "search", only_if_finished)
    plan, peer = plan_of(system, tmp_path), textbook_milp.solve(system, 1e-6, 600)
    assert next(rounds) == 1
    assert plan.cost * (1 - plan.gap) <= peer.cost * (1 + 1e-9)
    assert plan.cost == pytest.approx(peer.cost, rel=1e-3)


@pytest.mark.usefixtures("work_as_time")
def test_more_time_never_gives_a_dearer_plan_and_too_little_is_not_a_shortage(tmp_path):
    with pytest.raises(TimeLimitError, match="within the time limit"):
        plan_of(kazarlis(1), tmp_path, 1)
    plans = [plan_of(kazarlis(1), tmp_path, seconds) for seconds in (90, 150, 1000)]
    assert [plans[0].status, plans[-1].status] == ["feasible", "optimal"]
    assert plans[0].cost >= plans[1].cost >= plans[2].cost


@pytest.mark.usefixtures("work_as_time")
@pytest.mark.parametrize("keys", ["", "start_cost = 5"])
def test_the_time_limit_covers_all_the_rows_of_a_long_plan(keys):
    periods = [Period(row.time, row.hours, row.used) for row in rows(price=[20, 90] * 1000)]
    began = time.monotonic()
    with pytest.raises(TimeLimitError, match="of 2,000 rows were planned"):
        Optimiser(site(keys), 20).plan(periods)
    assert time.monotonic() - began < 30
