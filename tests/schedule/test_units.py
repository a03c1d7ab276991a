"""Schedules short enough to check by eye. The engine costs 50 a MWh and makes 2 to 4 MW."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.schedule.running import advised, inner_runs, planned, rolled, rows, scheduled, site

OUTAGE = "outages = [{ start = 2025-06-01T03:00:00, end = 2025-06-01T04:00:00 }]"


@pytest.mark.parametrize(("start_cost", "ons"), [(79, [0, 1, 1, 0]), (81, [0, 0, 0, 0])])
def test_a_start_must_earn_its_cost(start_cost, ons):
    assert scheduled(planned(site(f"start_cost = {start_cost}"), rows(price=[10, 60, 60, 10]))) == ons


def test_minimum_times_are_durations_not_steps():
    plan = planned(site('min_up = "1h"'), rows([0.25, 0.25, 0.5, 0.25], price=[200, 40, 40, 40]))
    assert scheduled(plan) == [1, 1, 1, 0]


def test_a_unit_that_is_set_running_pays_no_start():
    plan = planned(site("start_cost = 500"), rows(price=[60, 60]), {"engine.on": 1})
    assert (scheduled(plan), plan.cost) == ([1, 1], pytest.approx(400))


def test_starts_are_counted_by_the_local_day():
    plant = site("max_starts_per_day = 1", zone="Asia/Tokyo")
    snapshots = rows(
        begin=datetime(2025, 6, 1, 11, tzinfo=UTC), price=[70, 0, 80, 0, 90, 0, 60]
    )  # from 20:00
    assert scheduled(planned(plant, snapshots)) == [0, 0, 1, 0, 1, 0, 0]
    assert advised(rolled(plant, snapshots, 0)) == [1, 0, 0, 0, 1, 0, 0]


def test_a_start_waits_for_its_lead_time_and_is_not_put_off():
    cycles = rolled(site('start_lead = "45min"'), rows(0.25, price=[10] + [90] * 5), 4, foresight=False)
    assert advised(cycles) == [0, 0, 0, 0, 1, 1]
    assert "begin engine's start-up: it is due on line at 01:00" in cycles[1].warnings


def test_a_foreseen_start_is_begun_in_time():
    assert advised(rolled(site('start_lead = "2h"'), rows(price=[10, 10, 10, 90, 10]), 24)) == [0, 0, 0, 1, 0]


def test_a_restart_needs_its_lead_time_too():
    assert scheduled(planned(site('start_lead = "2h"'), rows(price=[90, 40, 90]))) == [1, 1, 1]


def test_a_ramp_begins_before_the_price_rises():
    plant = site("ramp_per_hour.power = 1\nstart_cost = 999")
    plan = planned(plant, rows(price=[49, 49, 90]), {"engine.on": 1, "engine.power": 2})
    assert scheduled(plan, "engine.power") == pytest.approx([2, 3, 4])


def test_a_ramp_starts_from_the_reading_even_outside_the_limits():
    plant = site("ramp_per_hour.power = 2")
    cycles = rolled(plant, rows(0.25, price=[90, 90], engine__on=[1, 1], engine__power=[1.8, 3]), 2)
    assert advised(cycles, "engine.power") == pytest.approx([2.5, 3.5])


@pytest.mark.parametrize("horizon", [0, 24])
def test_no_start_is_advised_that_a_planned_outage_would_cut_short(horizon):
    cycles = rolled(site(f'min_up = "2h"\n{OUTAGE}'), rows(price=[10, 10, 90, 90, 90, 90]), horizon)
    assert advised(cycles) == ([0, 1, 1, 0, 1, 1] if horizon else [0, 0, 0, 0, 1, 1])


def test_steps_are_cut_at_the_end_of_a_wait_and_at_an_outage():
    plant = site(f'min_up = "130min"\n{OUTAGE.replace("04:00", "04:20")}')
    steps = rolled(plant, rows(1 / 6, price=[90, 90]), 7, foresight=False)[1].schedule
    assert {"02:10", "04:20"} <= {f"{step.time:%H:%M}" for step in steps}
    assert sum(step.hours for step in steps if not step.values["engine.on"]) == pytest.approx(4 / 3)


def test_a_trip_inside_the_minimum_run_is_worked_from():
    plant = site('min_up = "4h"\nmin_down = "2h"')
    cycles = rolled(plant, rows(price=[90] * 6, engine__on=[0, 1, 0, 0, 0, 1]), 24, foresight=False)
    assert advised(cycles) == [1, 1, 0, 0, 1, 1]
    assert {cycle.status for cycle in cycles} == {"optimal"}


def test_losing_availability_ends_a_minimum_run():
    cycles = rolled(
        site('min_up = "4h"'), rows(price=[90, 90, 10], engine__available=[1, 0, 1]), 6, foresight=False
    )
    assert advised(cycles) == [1, 0, 0]
    assert not any("minimum time" in warning for cycle in cycles for warning in cycle.warnings)


def test_a_hold_that_the_forecast_rules_out_does_not_stop_advice():
    def hold(snapshot):
        later = [replace(period, holds={"engine.power": 9}) for period in snapshot.outlook]
        return replace(snapshot, outlook=later)

    (cycle,) = rolled(site("start_cost = 1"), rows(price=[90]), 3, foresight=False, change=hold)
    assert (cycle.status, advised([cycle])) == ("feasible", [1])
    assert any("the hours ahead cannot be planned" in warning for warning in cycle.warnings)


def test_the_last_schedule_does_not_outlast_a_change_of_price():
    assert advised(rolled(site("start_cost = 20"), rows(1 / 3, price=[10, 90]), 2, foresight=False)) == [0, 1]


@pytest.mark.parametrize(
    "begin", [datetime(2025, 3, 29, 22, tzinfo=UTC), datetime(2025, 10, 25, 22, tzinfo=UTC)]
)
@pytest.mark.parametrize("horizon", [0, 1.5])
def test_minimum_times_hold_past_the_window_and_when_the_clocks_change(begin, horizon):
    """Berlin's clocks change at 01:00 UTC, within the first run. Prices tempt a switch at every step."""
    plant = site('min_up = "3h"\nmin_down = "2h"', zone="Europe/Berlin")
    prices = [0, 0] + [400] + [0] * 8 + [400] * 2 + [0] * 7
    ons = advised(rolled(plant, rows(0.5, begin, price=prices), horizon))
    runs = inner_runs(ons, 0.5)
    assert runs == [(1, 3), (0, 2), (1, 3)]


def test_copies_take_turns_so_that_each_keeps_its_times():
    plant = site('count = 2\nmin_up = "2h"\nmin_down = "2h"', grid="max_buy = 0")
    plan = planned(plant, rows(demand=[3, 7, 3, 3, 7]))
    assert (scheduled(plan, "engine1.on"), scheduled(plan, "engine2.on")) == (
        [1, 1, 0, 0, 1],
        [0, 1, 1, 1, 1],
    )


def test_a_policy_baseline_holds_in_every_step():
    """Following the load with the engine costs 4 x 50 an hour, where the grid would cost 4 x 10."""
    plant = site("start_cost = 30", rest='[baseline]\npolicy = "power-following"')
    cycles = rolled(plant, rows(price=[10, 10, 10]), 24)
    assert [cycle.savings.baseline_cost_per_hour for cycle in cycles][1:] == pytest.approx([200, 200])
