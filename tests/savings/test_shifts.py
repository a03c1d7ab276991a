"""Shifts, and the errors of the [savings] table."""

from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.savings.periods import period_at
from tests.support import plant_from


def plant_with(savings=""):
    return plant_from(f'timezone = "Europe/Berlin"\n[buses.power]\n[savings]\n{savings}')


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 28, 8), (3, 29, 7), (10, 25, 9)])
def test_the_night_shift_follows_the_clocks(month, day, hours):
    shift = period_at("shift", plant_with(), datetime(2026, month, day, 1, 30, tzinfo=UTC))
    assert (shift.label.split()[1], shift.end - shift.start) == ("night", timedelta(hours=hours))


def test_a_shift_begins_at_its_own_time():
    plant, seven = (
        plant_with('shifts = { night = "19:00", day = 07:00:00 }'),
        datetime(2026, 1, 5, 6, tzinfo=UTC),
    )
    assert period_at("shift", plant, seven) == ("2026-01-05 day", seven, seven + timedelta(hours=12))
    assert period_at("shift", plant, seven - timedelta(seconds=1)).label == "2026-01-04 night"


@pytest.mark.parametrize(
    ("savings", "message"),
    [
        ('shifts = { day = "6 am" }', "savings.shifts.day: '6 am' is not a time of day"),
        ('shifts = { a = "06:00", b = "6:00" }', "savings.shifts: two shifts start at the same time"),
        ("accuracy = 2", "savings.accuracy: must be a share between 0 and 1, such as 0.02 for 2%, not 2"),
        ('meters = { "gt.fuel" = 0.01 }', "savings.meters: 'gt.fuel' is not a signal"),
    ],
)
def test_mistakes_are_named(savings, message):
    with pytest.raises(InputError, match=message):
        plant_with(savings)
