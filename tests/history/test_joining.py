"""How long rows hold, clock changes, several files, and counters."""

from datetime import datetime, timedelta

import pytest

from plantdispatch.models.base.errors import InputError
from tests.history.files import hourly, hours, read, times, values

NO_DATA = "no data within the gap limit (--max-gap) in a.csv"


def rows(day, *cells, header="load"):
    return f"time,{header}\n" + "".join(f"{day} {cell}\n" for cell in cells)


def test_a_row_holds_to_the_next_and_the_last_for_a_usual_step(tmp_path):
    history = read(tmp_path, rows("2025-08-14", "0:00,1", "0:15,2", "0:30,3", "1:30,4"))
    assert hours(history) == [0.25, 0.25, 1, 0.25]
    assert "bridged 1 gap(s), 0.75 h" in history.notes[0]


def test_a_hole_beyond_the_limit_is_not_bridged(tmp_path):
    content = rows("2025-08-14", "0:00,1", "1:00,2", "2:00,3", "12:00,4")
    history = read(tmp_path, content)
    assert (values(history), hours(history)) == ([1, 2, 3, NO_DATA, 4], [1, 1, 1, 9, 1])
    assert hours(read(tmp_path, content, max_gap=timedelta(hours=10))) == [1, 1, 10, 1]


def test_a_short_limit_holds_for_the_last_row_too(tmp_path):
    history = read(
        tmp_path, rows("2025-08-14", "0:00,1", "1:00,2", "2:00,3", "4:00,4"), max_gap=timedelta(hours=1)
    )
    assert values(history) == [1, 2, 3, NO_DATA, 4]


def test_rows_that_disagree_are_a_fault(tmp_path):
    history = read(tmp_path, rows("2025-08-14", "0:00,1", "1:00,2", "1:00,9"))
    assert values(history) == [1, "rows with the same time and different values in a.csv"]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("clocks", "step"),
    [(["1:00", "2:00", "2:00", "3:00"], 1), (["1:30", "2:00", "2:30", "2:00", "2:30", "3:00"], 0.5)],
)
def test_the_hour_that_comes_twice(tmp_path, clocks, step, direction):
    cells = [f"{clock},{n}" for n, clock in enumerate(clocks)]
    history = read(tmp_path, rows("2025-10-26", *cells[::direction]))
    assert values(history) == list(range(len(clocks)))
    assert set(hours(history)) == {step}


def test_the_hour_that_never_comes(tmp_path):
    history = read(tmp_path, rows("2025-03-30", "1:00,1", "3:00,3", "4:00,4"))
    assert (hours(history), history.notes) == ([1, 1, 1], [])
    history = read(tmp_path, hourly(1, 2, 3, first=1, day="2025-03-30"))
    assert values(history) == [1, 3]
    assert "--timezone" in history.notes[0]


def test_slots_count_on_through_a_clock_change(tmp_path):
    history = read(tmp_path, "date,slot,load\n" + "".join(f"2025-10-26,{n},{n}\n" for n in range(1, 51)))
    assert values(history) == list(range(1, 51))
    assert (times(history)[0], times(history)[-1]) == ("2025-10-25 22:00", "2025-10-26 22:30")


@pytest.mark.parametrize(
    ("day", "endings"), [("2025-03-30", [1, 2, *range(4, 25)]), ("2025-10-26", [1, 2, 3, *range(3, 25)])]
)
def test_hour_endings_that_follow_the_clock(tmp_path, day, endings):
    history = read(
        tmp_path, "date,hour ending,load\n" + "".join(f"{day},{e},{n}\n" for n, e in enumerate(endings))
    )
    assert (values(history), set(hours(history))) == (list(range(len(endings))), {1})


def test_a_file_of_changes_holds_on_past_its_last_row(tmp_path):
    prices = hourly(10, 20, header="price")
    history = read(tmp_path, hourly(1, 2, 3, 4), prices, tags="price = { on_change = true }")
    assert values(history, "price") == [10, 20, 20, 20]


def test_times_that_mark_the_end(tmp_path):
    history = read(tmp_path, hourly(1, 2, first=3), settings={"stamp": "end"})
    assert times(history) == ["2025-08-14 00:00", "2025-08-14 01:00"]


def test_files_with_other_steps_zones_and_clashing_headers(tmp_path):
    tags = """load = { file = "a.csv", column = "x", unit = "kW" }
              price = { file = "B.*", column = "x", timezone = "UTC" }"""
    prices = rows("2025-08-14", "0:30,10", "1:00,20", "1:30,30", "2:00,40", header="x")
    history = read(tmp_path, hourly(1000, 2000, first=2, header="x"), prices, tags=tags)
    assert times(history) == ["2025-08-14 00:30", "2025-08-14 01:00", "2025-08-14 01:30"]
    assert (values(history), values(history, "price")) == ([1, 2, 2], [10, 20, 30])
    assert "only the time that the files share" in history.notes[0]


def test_files_that_follow_each_other_are_one_series(tmp_path):
    assert values(read(tmp_path, hourly(2, 3, 4, first=1), hourly(1, 2))) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("second", "message"),
    [(hourly(7, 8), 'file = "NAME"'), (hourly(7, 8, first=9, header="price"), "no time in common")],
)
def test_files_that_cannot_be_joined(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, hourly(1, 2), second)


def test_a_default_never_stands_in_for_a_column_that_a_tag_names(tmp_path):
    with pytest.raises(InputError, match="no column 'spot' for price"):
        read(tmp_path, hourly(1), tags='price = { column = "spot" }')


def test_a_measurement_does_not_shorten_the_period(tmp_path):
    history = read(tmp_path, hourly(1, 2, 3), hourly(5, 6, header="grid.buy"))
    assert values(history, "grid.buy") == [5, 6, NO_DATA.replace("a.csv", "b.csv")]


def test_partial_files_need_not_hold_every_input(tmp_path):
    assert values(read(tmp_path, hourly(7, 8, header="price"), partial=True), "price") == [7, 8]


def test_values_recorded_on_change(tmp_path):
    prices = ["0:00,price,10", "9:00,price,20"]
    long = rows("2025-08-14", *prices, *(f"{n}:00,load,{n}" for n in range(15)), header="tag,value")
    assert values(read(tmp_path, long), "price") == [10] * 9 + [20] * 6
    wide = hourly("1,10", "2,", "3,20", header="load,price")
    assert values(read(tmp_path, wide), "price") == [10, "an empty cell in a.csv", 20]
    assert values(read(tmp_path, wide, on_change=True), "price") == [10, 10, 20]


def test_a_mostly_empty_column_holds_its_values(tmp_path):
    history = read(tmp_path, hourly("1,10", *["1,"] * 7, "1,20", "1,", header="load,price"))
    assert values(history, "price") == [10] * 8 + [20] * 2
    assert "price is read as recorded on change" in history.notes[0]


def test_no_value_holds_while_the_recorder_is_off(tmp_path):
    cells = ["0:00,load,1", "1:00,load,2", "1:20,$RT_OFF$,0", "3:00,load,3", "4:00,load,4", "5:07,$RT_OFF$,0"]
    history = read(tmp_path, rows("2025-08-14", *cells, header="VarName,VarValue"))
    assert (values(history), set(hours(history))) == ([1, 2, NO_DATA, 3, 4], {1})


def test_steps_are_means_over_time_that_hide_no_fault(tmp_path):
    content = rows("2025-08-14", "0:00,4", "0:15,8", "1:00,9000", "1:15,1", "2:00,Bad", "2:15,1", "2:45,1")
    mean, spike, bad = values(read(tmp_path, content, step=timedelta(hours=1)))
    assert (mean, bad) == (7, "'Bad' in a.csv")
    assert "above the believable maximum" in spike


def test_from_and_to_are_in_the_plants_zone(tmp_path):
    start, end = datetime.fromisoformat("2025-08-14T01:00"), datetime.fromisoformat("2025-08-14T02:30")
    history = read(tmp_path, hourly(1, 2, 3, 4), start=start, end=end)
    assert (values(history), hours(history)) == ([2, 3], [1, 0.5])


@pytest.mark.parametrize("more", ["", ", resets_to_zero = true"])
@pytest.mark.parametrize("stray", [0, 999_999])
def test_a_counter_that_strays_and_comes_back_gives_no_huge_flow(tmp_path, stray, more):
    counts = hourly(5000, 5002, stray, stray, 5008, 5011)
    found = values(read(tmp_path, counts, tags=f'load = {{ counter = true, unit = "MWh"{more} }}'))
    assert [value for value in found if isinstance(value, float)] == [2, 3]
    assert "stray count" in found[2]


def test_a_counter_that_is_reset_daily_has_no_stray_counts(tmp_path):
    tags = 'load = { counter = true, unit = "MWh", resets_to_zero = true }'
    assert values(read(tmp_path, hourly(0, 4, 0, 0, 5, 9, 90, 2), tags=tags))[:7] == [4, 0, 0, 5, 4, 81, 2]


def test_ragged_times_with_holes_name_the_option(tmp_path):
    content = rows("2025-08-14", "0:00,1", "0:01,2", "0:04,3", "5:30,4", "5:37,5")
    assert any("--on-change" in note for note in read(tmp_path, content).notes)
    assert values(read(tmp_path, content, on_change=True)) == [1, 2, 3, 4, 5]


def test_a_counter_gives_rates_and_a_reset_gives_none(tmp_path):
    tags = 'load = { counter = true, unit = "kWh" }'
    counts = rows("2025-08-14", "0:00,1000", "0:30,3000", "1:00,500", "1:30,1500")
    history = read(tmp_path, counts, rows("2025-08-14", "2:00,4500", "2:30,4500"), tags=tags)
    assert values(history)[:5] == [4, "the counter was reset or ran backwards in a.csv, b.csv", 2, 6, 0]


@pytest.mark.parametrize("beside", ["", 'price = { row = "Hub 7", column = "MW" }'])
@pytest.mark.parametrize("row", ["Nort", "Zone=Nort"])
def test_an_absent_row_is_answered_with_the_rows_that_there_are(tmp_path, row, beside):
    zones = [*(f"Hub {number}" for number in range(20)), "North"]
    rows = "".join(f"2025-08-14 0{hour}:00,{zone},5\n" for hour in range(3) for zone in zones)
    with pytest.raises(InputError, match="for load; the rows have 'North', 'Hub 0', 'Hub 1'"):
        read(tmp_path, f"time,Zone,MW\n{rows}", tags=f'load = {{ row = "{row}", column = "MW" }}\n{beside}')
