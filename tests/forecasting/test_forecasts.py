"""Forecasts of a synthetic load: 10 from 08:00 to 18:00 on workdays, and 4 otherwise."""

import math
from datetime import timedelta

import pytest

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from tests.forecasting.sites import ahead, moment, site, snapshot, write_hourly

DAY = timedelta(hours=24)


def record(plant, first, hours):
    times = [moment(plant, first) + timedelta(hours=n) for n in range(hours)]
    clocks = [time.astimezone(plant.timezone) for time in times]
    loads = [10.0 if clock.weekday() < 5 and 8 <= clock.hour < 18 else 4.0 for clock in clocks]
    return [Snapshot.of(time, 1.0, {"demand": load}) for time, load in zip(times, loads, strict=True)]


def taught(plant, first, days):
    horizon_builder = HorizonBuilder(plant, DAY)
    for past in record(plant, first, 24 * days):
        horizon_builder.remember(past.time, past.hours, past.used)
    return horizon_builder


def test_with_no_history_the_reading_lasts(tmp_path):
    plant = site(tmp_path)
    prepared = HorizonBuilder(plant, DAY).prepare(snapshot(plant, "2025-06-02", demand=7.123456789))
    assert [period.inputs for period in prepared.outlook] == [{}] * 23


def test_history_tells_workdays_from_days_off_and_follows_the_clock_change(tmp_path):
    plant = site(tmp_path)
    horizon_builder = taught(plant, "2025-03-16", 14)  # up to the Sunday on which the clocks go forward
    later = ahead(plant, horizon_builder.prepare(snapshot(plant, "2025-03-30 10:00", demand=4)), "demand")
    assert [later[t] for t in ("30 12:00", "31 07:00", "31 08:00")] == pytest.approx([4, 4, 10], abs=0.35)


def test_a_holiday_is_a_day_off(tmp_path):
    plant = site(tmp_path, '[calendar]\ncountry = "DE"')
    prepared = taught(plant, "2025-04-04", 14).prepare(
        snapshot(plant, "2025-04-18 00:00", demand=4)
    )  # Good Friday
    assert ahead(plant, prepared, "demand")["18 12:00"] < 4.5


def test_the_present_reading_corrects_the_usual_day_and_fades(tmp_path):
    plant = site(tmp_path)
    prepared = taught(plant, "2025-06-02", 3).prepare(snapshot(plant, "2025-06-05 06:00", demand=6))
    later = ahead(plant, prepared, "demand")
    assert later["05 07:00"] == pytest.approx(4 + 2 * math.exp(-1.375 / 24), abs=0.01)
    assert 4 < later["06 05:00"] < 5 < 11 < later["05 12:00"] < 12


def test_forecasts_stay_believable(tmp_path):
    plant = site(tmp_path)
    high = taught(plant, "2025-06-02", 2).prepare(snapshot(plant, "2025-06-04 07:00", demand=99.9))
    low = taught(plant, "2025-06-02", 2).prepare(snapshot(plant, "2025-06-04 17:00", demand=0.5))
    last_quarter = 10 + 95.9 * math.exp(-1.75 / 24)  # the three before it would pass the maximum of 100
    assert ahead(plant, high, "demand")["04 08:00"] == round((3 * 100 + last_quarter) / 4, 3)
    assert ahead(plant, low, "demand")["04 18:00"] == 0


def test_persistence_can_be_asked_for(tmp_path):
    plant = site(tmp_path, '[forecasts.demand]\nmethod = "persistence"')
    prepared = taught(plant, "2025-06-02", 2).prepare(snapshot(plant, "2025-06-04", demand=4))
    assert set(ahead(plant, prepared, "demand").values()) == {4}


def test_a_file_comes_first_and_history_follows_where_it_ends(tmp_path):
    write_hourly(tmp_path / "load.csv", "demand", "2025-06-04T00:00+02:00", [50] * 9)
    plant = site(tmp_path, '[forecasts.demand]\nfile = "load.csv"')
    horizon_builder = taught(plant, "2025-06-02", 2)
    prepared = horizon_builder.prepare(snapshot(plant, "2025-06-04", demand=4))
    assert [ahead(plant, prepared, "demand")[t] for t in ("04 08:00", "04 09:00")] == [50, 10]
    assert prepared.used["demand"] == 4
    stale = horizon_builder.prepare(snapshot(plant, "2025-06-04 09:00", demand=10))
    assert stale.warnings == ["demand: load.csv has no forecast for this time"]


def test_replay_uses_a_forecast_only_from_its_first_row(tmp_path):
    write_hourly(tmp_path / "load-a.csv", "demand", "2025-06-02T00:00+02:00", [20] * 24)
    write_hourly(tmp_path / "load-b.csv", "demand", "2025-06-02T06:00+02:00", [30] * 24)
    plant = site(tmp_path, '[forecasts.demand]\nfile = "load-*.csv"')
    horizon_builder = HorizonBuilder(plant, DAY, replaying=True)
    prepared = [
        horizon_builder.prepare(snapshot(plant, f"2025-06-02 {hour}:00", demand=4)) for hour in ("05", "06")
    ]
    assert [ahead(plant, each, "demand")["02 12:00"] for each in prepared] == [20, 30]


def test_stand_ins_are_not_learnt_from(tmp_path):
    horizon_builder = HorizonBuilder(plant := site(tmp_path), DAY)
    for past in record(plant, "2025-06-02", 48):
        horizon_builder.prepare(past.with_readings({"demand": Reading(past.used["demand"], "fallback")}))
    assert set(
        ahead(plant, horizon_builder.prepare(snapshot(plant, "2025-06-04", demand=4)), "demand").values()
    ) == {4}


def test_errors_are_tracked_against_persistence(tmp_path):
    """Monday has no history. Tuesday to Thursday repeat it, so history is exact."""
    horizon_builder = HorizonBuilder(plant := site(tmp_path), timedelta(hours=6), replaying=True)
    for row in record(plant, "2025-06-02", 96):
        horizon_builder.prepare(row)
    scores = {(score.lead_hours, score.method): score for score in horizon_builder.scores()}
    first, later = scores[6, "persistence"], scores[6, "history"]
    assert (first.count, first.mean_absolute_error, first.bias) == (24, pytest.approx(3), pytest.approx(0))
    assert (later.count, later.mean_absolute_error) == (66, pytest.approx(0))
    assert later.persistence_error == pytest.approx(3 * 12 * 6 / 66)


def test_foresight_gives_the_record_and_says_where_it_ends(tmp_path):
    plant = site(tmp_path)
    rows = record(plant, "2025-06-02 06:00", 5)
    horizon_builder = HorizonBuilder(plant, timedelta(hours=3), foresight=iter(rows))
    prepared = [horizon_builder.prepare(row) for row in rows]
    assert [list(ahead(plant, each, "demand").values()) for each in prepared] == [
        [4, 10],
        [10, 10],
        [10, 10],
        [10],
        [],
    ]
    assert [each.outlook_is_final for each in prepared] == [False, False, True, True, True]


def test_a_horizon_has_a_limit(tmp_path):
    with pytest.raises(InputError, match="above the limit of 14d"):
        HorizonBuilder(site(tmp_path), timedelta(days=15))
