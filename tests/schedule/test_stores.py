import pytest

from plantdispatch.models.dispatch.schedule.receding_horizon import advise
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period
from plantdispatch.models.solver.incumbent import SolveOptions
from tests.schedule.running import MIDNIGHT, advised, planned, rolled, rows, scheduled, site


def with_battery(keys, grid=""):
    return site(grid=grid, rest=f'[stores.battery]\nbus = "power"\ncapacity = 4\n{keys}')


def test_losses_and_efficiencies_by_hand():
    """4 MWh take 5 to store; 3.6 are left an hour later, and give 1.8."""
    plant = with_battery("charge_efficiency = 0.8\ndischarge_efficiency = 0.5\nloss_per_hour = 0.1")
    plan = planned(plant, rows(price=[10, 40]))
    assert scheduled(plan, "battery.level") == pytest.approx([4, 0])
    assert plan.cost == pytest.approx(9 * 10 + 2.2 * 40)


def test_a_negative_price_is_not_milked_by_charging_and_discharging_at_once():
    plant = with_battery("initial = 4\ncharge_efficiency = 0.5\nmax_charge = 9\nmax_discharge = 9")
    plan = planned(plant, rows(price=[-10]))
    assert (scheduled(plan, "battery.charge"), plan.cost) == ([0], pytest.approx(-40))


def test_an_export_price_above_the_import_price_is_not_milked():
    plan = planned(
        with_battery("", "sell_price = 30\nmax_buy = 8\nmax_sell = 8"), rows(price=[10, 40], demand=[4, 0])
    )
    assert scheduled(plan, "grid.buy") == pytest.approx([8, 0])
    assert scheduled(plan, "grid.sell") == pytest.approx([0, 4])


def test_a_plan_leaves_demand_unmet_rather_than_end_a_store_lower():
    plan = planned(with_battery("initial = 3", "max_buy = 0"), rows(demand=[5]))
    assert (plan.status, scheduled(plan, "battery.level")) == ("unbalanced", [pytest.approx(3)])


def test_advice_draws_a_store_down_rather_than_leave_demand_unmet():
    (cycle,) = rolled(with_battery("initial = 3", "max_buy = 0"), rows(demand=[5]), 2, foresight=False)
    assert advised([cycle], "battery.discharge") == [pytest.approx(1)]
    assert "battery cannot be brought back to 3 by the end of the schedule" in cycle.warnings


def test_a_level_below_the_minimum_is_never_drawn_on():
    plant = with_battery("min_level = 2\ninitial = 2\nmax_charge = 3")
    plan = planned(plant, rows(price=[45, 10, 40, 20]), {"battery.level": 1})
    assert scheduled(plan, "battery.level") == pytest.approx([1, 4, 2, 2])
    assert "battery is below its min_level of 2" in plan.warnings


def test_a_level_above_capacity_is_never_refilled_to():
    plan = planned(with_battery(""), rows(price=[9, 40, 10, 45, 20]), {"battery.level": 5})
    assert scheduled(plan, "battery.level") == pytest.approx([5, 1, 4, 0, 4])


def test_a_measured_level_comes_before_the_counted_one():
    snapshots = rows(price=[10, 40, 20], battery__level=[0, 1, None])
    cycles = rolled(with_battery(""), snapshots, 24)
    assert advised(cycles, "battery.charge")[0] == pytest.approx(4)
    assert advised(cycles, "battery.discharge")[1] == pytest.approx(1)


def test_the_marginal_price_knows_what_stored_energy_is_worth():
    plant = with_battery("initial = 3\ncharge_efficiency = 0.5")
    cycles = rolled(plant, rows(price=[45, 10], demand=[1, 1]), 24)
    assert cycles[0].solution.marginal_prices["power"] == pytest.approx(20)


def test_a_store_with_no_final_level_is_left_as_it_is_found():
    plant = with_battery("initial = 3")
    outlook = Horizon([Period(MIDNIGHT, 1.0, complete_inputs(plant, {"price": 40}))], PlantState(), {})
    solution, _ = advise(ModelCache(plant), outlook, SolveOptions(seconds=60), {})
    assert (solution.values["battery.level"], solution.cost_per_hour) == pytest.approx((3, 160))
