"""Section 6.6 of Yokoyama's thesis, on its systems with synthetic demands."""

import json
import tomllib
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import build_plant
from tests.support import ROOT, public_data

RATIOS = (0.4, 0.55, 0.85, 1.0, 1.15, 1.3, 1.5)
# As in the thesis, the fired boilers can meet every hour alone, and little power is sold at a ratio of 1.
HOURS = [  # a night, a morning, a midday and an evening of January, April and August
    dict(zip(("power_demand", "cooling_demand", "heating_demand", "intake_temp"), hour, strict=True))
    for hour in [
        *[(3.5, 0, 2.5, 5), (9, 0.5, 16, 5), (11, 1, 13, 9), (7.5, 0.5, 8, 7)],
        *[(3.5, 0, 0.8, 10), (9, 1, 2.5, 13), (11, 5, 1.5, 19), (7.5, 2, 2, 15)],
        *[(3.5, 2.5, 0.4, 25), (9, 15, 1, 29), (11, 19, 0.8, 33), (7.5, 10, 1.5, 29)],
    ]
]


class Year(NamedTuple):
    costs: list[float]
    power: float
    dumped: float
    primary_energy: float


def document(name):
    return tomllib.loads((ROOT / "config" / "plants" / f"system-{name}.toml").read_text())


@cache
def optimiser(name, policy=None):
    return Optimiser(build_plant(document(name) | ({"baseline": {"policy": policy}} if policy else {})))


@cache
def year(name, ratio, policy=None):
    system, hours = optimiser(name, policy), [hour | {"price_ratio": ratio} for hour in HOURS]
    solutions = [system.baseline(hour) if policy else system.solve(hour, explain=False) for hour in hours]
    assert {solution.status for solution in solutions} == {"optimal"}

    def total(*signals):
        return sum(solution.values.get(signal, 0) for solution in solutions for signal in signals)

    costs = [solution.cost_per_hour for solution in solutions]
    return Year(costs, total("gt1.power", "gt2.power"), total("steam.vent"), total("primary_energy.rate"))


def energy_saving(ratio, policy=None):
    return 1 - year("a2", ratio, policy).primary_energy / year("b", 1.0).primary_energy


def test_the_ratings_and_counts_are_those_of_table_6_1():
    values = optimiser("a2").solve({"price_ratio": 2, "intake_temp": 17.5}).values
    assert [values["gt1.power"], values["gt1.steam"]] == pytest.approx([3.45, 10.7], rel=1e-3)
    for name, counts in {"a1": [1, 3, 6, 2], "a2": [2, 2, 6, 2], "b": [0, 3, 6, 2]}.items():
        groups = optimiser(name).plant.groups
        assert [len(groups.get(g, ())) for g in ("gt", "boiler", "chiller", "exchanger")] == counts


@pytest.mark.parametrize("name", ["a1", "a2"])
def test_the_turbine_has_the_centaurs_efficiency_and_loss_of_capacity(name):
    centaur = json.loads(public_data("turbines/centaur40.json").read_text())
    sheet = document(name)["units"]["gt"]["data_sheet"]
    for row, factors in zip(sheet["efficiency"], centaur["efficiency_factor"][4:], strict=True):
        assert row == pytest.approx([0.274 * factor for factor in factors], abs=5e-5)
    assert [p / sheet["power"][2] for p in sheet["power"]] == pytest.approx(
        centaur["capacity_factor"], abs=3e-4
    )


def test_as_power_gets_dearer_turbines_go_from_off_to_following_heat_to_full_load():
    years = [year("a2", ratio) for ratio in RATIOS]
    off, following, full = years[0], year("a2", 0.55), years[-1]
    assert off.power == 0
    assert following.dumped == 0
    assert following.power == pytest.approx(year("a2", 0.55, "heat-following").power, rel=0.02)
    temps, tops = (document("a2")["units"]["gt"]["data_sheet"][key] for key in ("temps", "power"))
    assert full.power == pytest.approx(
        2 * sum(np.interp(h["intake_temp"], temps, tops) for h in HOURS) / 1000
    )
    assert full.dumped > 0
    for earlier, later in pairwise(years):
        assert later.power >= earlier.power - 1e-6 and later.dumped >= earlier.dumped - 1e-6


def test_the_turbines_start_and_saturate_at_the_ratios_that_their_figures_give():
    """Power is worth ratio / 0.35 of its energy in gas. A turbine's steam, if wanted, saves boiler fuel."""
    fuel, power, steam = 3.45 / 0.2722, 3.45 - 0.065, 10.7 * (2755.4 - 334.9) / 3600
    boiler_slope, boiler_fans = (1 / 0.88 - 0.05 / 0.8) / 0.95, 0.045 * 10.7 / 15
    starts, saturates = 0.35 * (fuel - steam * boiler_slope) / (power + boiler_fans), 0.35 * fuel / power

    def running(ratio, heating):
        inputs = {"price_ratio": ratio, "heating_demand": heating, "cooling_demand": 0}
        values = optimiser("a2").solve(inputs, explain=False).values
        return values["gt1.on"] + values["gt2.on"]

    assert [running(starts * factor, 8) for factor in (0.99, 1.01)] == [0, 1]
    assert [running(saturates * factor, 0) for factor in (0.99, 1.01)] == [0, 2]


@pytest.mark.parametrize("policy", ["heat-following", "power-following"])
def test_the_optimum_never_costs_more_than_a_policy(policy):
    for ratio in (0.4, 0.55, 1.0, 1.5):
        margins = [
            a - b for a, b in zip(year("a2", ratio, policy).costs, year("a2", ratio).costs, strict=True)
        ]
        assert min(margins) > -1e-3
        assert ratio == 0.55 or max(margins) > 1000


def test_primary_energy_savings_peak_near_a_ratio_of_one():
    savings = {ratio: energy_saving(ratio) for ratio in RATIOS}
    assert savings[1.0] == pytest.approx(max(savings.values()), abs=0.002)
    assert savings[0.4] == pytest.approx(0, abs=1e-9)
    assert savings[1.5] < savings[1.3] < savings[1.0]


def test_following_heat_saves_more_primary_energy_than_following_power():
    assert energy_saving(1.0) > energy_saving(1.0, "heat-following") > energy_saving(1.0, "power-following")


def test_a_second_turbine_never_raises_the_running_cost():
    costs = zip(*(year(name, 1.0).costs for name in ("a2", "a1", "b")), strict=True)
    assert all(two <= one + 1e-3 <= none + 2e-3 for two, one, none in costs)
