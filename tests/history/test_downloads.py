"""Faults, times and layouts as grid operators, utilities and building systems write them. All synthetic."""

from datetime import timedelta
from pathlib import Path

import pytest

from plantdispatch.daemon.forecasting.reading import read_series
from plantdispatch.daemon.history.columns import read_columns
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.spec.forecasts import ForecastSource
from tests.history.files import PLANT, hourly, hours, read, times, values
from tests.support import plant_from

COUNTER = 'load = { counter = true, unit = "MWh" }'


def numbers(history, signal="load"):
    return [value for value in values(history, signal) if not isinstance(value, str)]


def counts(*cells):
    return "time,load\n" + "".join(f"2025-08-{1 + n // 24:02} {n % 24}:00,{x}\n" for n, x in enumerate(cells))


@pytest.mark.parametrize(
    "cells",
    [
        [8000, 8005, 8010, 7310, 12, 0, 0, 0, 7330, 8045, 8050, 8055],
        [
            100,
            105,
            110,
            60,
            *[0] * 200,
            700,
            1125,
            1130,
            1135,
        ],  # the part-way count is above the last good one
        [0, 0, 0, 7330, 8045, 8050, 8055, 8060, 8065],
        [8000, 8005, 8010, 8015, 3000, 0, 0, 0],
        [8000, 8005, 8010, 8015, *[8015] * 9, 8065, 8070],
        [8000, 8005, 8010, 99999, 8020, 8025],
    ],
    ids=["fades", "long", "dead at first", "dead at last", "frozen", "spike"],
)
@pytest.mark.parametrize("more", ["", ", rollover = 1e6"])
def test_a_counter_that_loses_its_link_gives_only_the_true_rate(tmp_path, cells, more):
    found = numbers(read(tmp_path, counts(*cells), tags=COUNTER.replace(" }", more + " }")))
    assert set(found) == {5}
    assert len(found) >= 3


def test_a_counter_that_stands_while_its_unit_is_off(tmp_path):
    history = read(tmp_path, counts(10, 15, 20, 25, 25, 25, 25, 33, 38), tags=COUNTER)
    assert numbers(history) == [5, 5, 5, 0, 0, 0, 8, 5]


@pytest.mark.parametrize("code", ["-9999", "-999.0", "-999.9", "-32768", "9999", "999.9", "-99999"])
def test_a_code_for_no_value(tmp_path, code):
    history = read(tmp_path, hourly(70, code, 74))
    assert values(history) == [70, "a code for no value in a.csv", 74]
    assert "missing = []" in history.notes[0]


def test_figures_that_only_look_like_codes(tmp_path):
    history = read(tmp_path, hourly("900,40", "999.9,-999.99", "950,9999", header="load,price"))
    assert (values(history), values(history, "price")) == ([900, 999.9, 950], [40, -999.99, 9999])


def test_a_tag_states_its_own_codes(tmp_path):
    assert numbers(read(tmp_path, hourly(1, -1, -999), tags="load = { missing = [-1] }")) == [1, -999]


def test_a_temperature_below_absolute_zero(tmp_path):
    (tmp_path / "a.csv").write_text(hourly(50, -7777, header="air [degF]"))
    plant = plant_from(PLANT.replace("[inputs]", '[inputs]\nair = { unit = "degC" }'))
    found = read_columns([tmp_path / "a.csv"], ["air"], plant=plant).values["air"]
    assert found.tolist() == pytest.approx([10, float("nan")], nan_ok=True)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Trend Flags,Status,load", ["{ },{ok},1", "{ },{down},0", '{ },"{alarm,unackedAlarm}",3']),
        ("load", ["1 {ok}", '"0 {fault,stale}"', "3 {overridden} @ 8"]),
        ("load,Status", ["1,OK", "0,Offline", "3,OK"]),
        ("load,Reliability", ["1,Reliable", "0,Comm Loss", "3,Reliable"]),
        ("load,load,load\n,,品質情報,均質番号", ["1,8,1", "0,1,1", "3,8,1"]),
        (
            "load,load,price,price\n,Value,Quality,Value,Quality",
            ["1,Good,5,Bad", "0,Bad,5,Good", "3,Good,5,Bad"],
        ),
        ("load,,price,\n,Value,Quality,Value,Quality", ["1,Good,5,Bad", "0,Bad,5,Good", "3,Good,5,Bad"]),
    ],
)
def test_a_status_marks_a_fault(tmp_path, header, cells):
    assert numbers(read(tmp_path, hourly(*cells, header=header))) == [1, 3]


def test_a_header_that_two_stations_share_takes_the_line_above(tmp_path):
    content = ",North,South\n" + hourly("1,2", header="Load (MW),Load (MW)")
    assert values(read(tmp_path, content, tags='load = { column = "South Load" }')) == [2]


@pytest.mark.parametrize("header", ["Hour Ending", "HourEnding", "HOURENDING", "interval_end"])
@pytest.mark.parametrize(
    ("day", "first", "ends"),
    [
        ("2025-03-30", "2025-03-29 23:00", ["01:00", "02:00", "04:00", "05:00"]),
        ("2025-03-30", "2025-03-29 23:00", ["01:00", "03:00", "04:00", "05:00"]),
        ("2025-10-26", "2025-10-25 22:00", ["01:00", "02:00", "03:00", "03:00 DST", "04:00"]),
        ("2025-10-26", "2025-10-25 22:00", ["01:00", "02:00", "02:00", "03:00", "04:00"]),
    ],
)
def test_end_stamps_across_the_clock_changes(tmp_path, header, day, first, ends):
    history = read(tmp_path, f"{header},load\n" + "".join(f"{day} {end},{n}\n" for n, end in enumerate(ends)))
    assert (times(history)[0], values(history), set(hours(history))) == (first, list(range(len(ends))), {1})


@pytest.mark.parametrize(
    ("day", "endings"),
    [
        ("2025-03-30", [1, *range(3, 25)]),
        ("2025-10-26", [1, 2, 3, "03X", *range(4, 25)]),
        ("2025-10-26", [1, 2, 3, "3*", 4]),
    ],
)
def test_numbered_hours_across_the_clock_changes(tmp_path, day, endings):
    history = read(tmp_path, "Date,HE,load\n" + "".join(f"{day},{e},{n}\n" for n, e in enumerate(endings)))
    assert (values(history), set(hours(history))) == (list(range(len(endings))), {1})


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("DeliveryHour,DeliveryInterval", [f"{n // 4 + 1},{n % 4 + 1}" for n in range(96)]),
        ("Hour,Quarter", [f"{n // 4},{n % 4 + 1}" for n in range(96)]),
        ("Hour,Period", [f"{n // 4 + 1},{n + 1}" for n in range(96)]),
        ("Hour,Minute", [f"{n // 4 + 1},{n % 4 * 15}" for n in range(96)]),
        ("Hour,Minute", [f"{n // 4 + 1},{n % 4 * 15 + 15}" for n in range(96)]),
    ],
)
def test_hours_and_their_quarters(tmp_path, header, cells):
    history = read(
        tmp_path, f"Date,{header},load\n" + "".join(f"2025-08-14,{c},{n}\n" for n, c in enumerate(cells))
    )
    assert (times(history)[0], values(history)) == ("2025-08-13 22:00", list(range(96)))
    assert set(hours(history)) == {0.25}


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "20250814:0900", "20250814:1000"),
        ("MESS_DATUM", "2025081409", "2025081410"),
        ("valid", "202508140900", "202508141000"),
        ("Date,Hours", "14-08-2025,09\u00a0-\u00a010", "14-08-2025,10\u00a0-\u00a011"),
        ("time", "8/14/2025 9:00\u202fAM", "8/14/2025 10:00\u202fAM"),
        ("Day,Revised,Start", "2025-08-14,2025-08-15 07:31,09:00", "2025-08-14,2025-08-15 07:31,10:00"),
        ("SETTLEMENTDATE", "2025/08/14 10:00:00", "2025/08/14 11:00:00"),
    ],
)
def test_stamps(tmp_path, header, first, second):
    assert times(read(tmp_path, f"{header},load\n{first},1\n{second},2\n")) == [
        "2025-08-14 07:00",
        "2025-08-14 08:00",
    ]


def test_a_day_from_one_row_after_midnight_points_to_the_option(tmp_path):
    assert "--stamp end" in read(tmp_path, hourly(*range(23), first=1) + "2025-08-15 00:00,5\n").notes[0]


def test_an_empty_row_for_the_skipped_hour_is_no_sign_of_standard_time(tmp_path):
    history = read(tmp_path, hourly(1, "", 3, first=1, day="2025-03-30"))
    assert (values(history), history.notes) == ([1, 3], [])


@pytest.mark.parametrize(
    "slots",
    [
        [f"H{n}" for n in range(1, 25)],
        [f"HE {n}" for n in range(1, 25)],
        [str(n) for n in range(24)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)],
        [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"{n:02}:00-{n + 1:02}:00" for n in range(24)],
    ],
    ids=lambda slots: slots[0],
)
@pytest.mark.parametrize("tag", ['column = "MILL"', 'row = "MILL"'])
def test_a_day_to_a_row(tmp_path, slots, tag):
    count = len(slots)
    rows = [
        f"2025-08-{14 + day},{node},{','.join(str(base + day * count + n) for n in range(count))},7\n"
        for day in (0, 1)
        for node, base in (("DOCK", 500), ("MILL", 0))
    ]
    history = read(
        tmp_path, f"Date,Node,{','.join(slots)},Total\n" + "".join(rows), tags=f"load = {{ {tag} }}"
    )
    assert (times(history)[0], values(history)) == ("2025-08-13 22:00", list(range(2 * count)))


def test_days_to_rows_across_the_clock_changes(tmp_path):
    header = "Date,H1,H2,H3,H3DST," + ",".join(f"H{n}" for n in range(4, 25))
    for day, cells in (("03-30", [0, 1, "", "", *range(2, 23)]), ("10-26", range(25))):
        content = f"{header}\n2025-{day},{','.join(map(str, cells))}\n"
        history = read(tmp_path, content, tags='load = { column = "Value" }')
        assert (values(history), set(hours(history))) == ([x for x in cells if x != ""], {1})


def test_numbered_tags_are_not_hours(tmp_path):
    header = ",".join(f"P{n}" for n in range(1, 25))
    content = hourly(*[",".join(map(str, range(1, 25)))] * 2, header=header)
    assert values(read(tmp_path, content, tags='load = { column = "P7" }')) == [7, 7]


HUBS = "time,node,node_id,kind,energy,total\n" + "".join(
    f"2025-08-14 {hour}:00,{node},{number},{kind},{30 + hour},{base + hour + extra}\n"
    for hour in (0, 1)
    for node, number, base in (("EAST", 71, 40), ("WEST", 72, 50))
    for kind, extra in (("DA", 0), ("RT", 5))
)


def test_a_tag_picks_both_row_and_column(tmp_path):
    tags = """load = { row = ["EAST", "RT"], column = "total" }
              price = { row = ["node_id=72", "DA"], column = "total" }"""
    history = read(tmp_path, HUBS, tags=tags)
    assert (values(history), values(history, "price")) == ([45, 46], [50, 51])


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ('column = "EAST"', "'EAST' have several columns of values: 'energy', 'total'"),
        ('row = "EAST"', "several columns of values"),
        ('column = "total"', 'row = "NAME"'),
        ('row = "NORTH", column = "total"', "NORTH"),
    ],
)
def test_a_tag_that_picks_too_little(tmp_path, tag, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HUBS, tags=f"load = {{ {tag} }}")


def test_an_id_is_no_value_and_a_name_may_come_late(tmp_path):
    rows = [f"2025-08-14 {hour}:00,Z{n},{70000 + n},{n + hour}\n" for n in range(160) for hour in (0, 1)]
    content = "Time Stamp,Zone,PTID,Demand\n" + "".join(rows)
    assert values(read(tmp_path, content, tags='load = { column = "Z159" }')) == [159, 160]


def test_numbers_with_no_header(tmp_path):
    (tmp_path / "a.csv").write_text("1.5,7,2\n2.5,NULL,4\n")
    assert read_columns([tmp_path / "a.csv"], ["column 3"]).values["column 3"].tolist() == [2, 4]


def test_an_old_workbook(tmp_path):
    history = read(tmp_path, Path(__file__).with_name("log.xls").read_bytes())
    assert times(history) == ["2025-08-14 20:00", "2025-08-14 21:00", "2025-08-14 22:00"]
    assert (values(history), values(history, "engine.on")) == ([1.2345, "'#DIV/0!' in a.csv", 2], [1, 0, 1])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?>\n<feed><a xmlns="http://naesb.org/espi"/></feed>', "Green Button XML"),
        ('<?xml version="1.0"?>\n<prices/>'.encode("utf-16"), "an XML file"),
        ("<!DOCTYPE html><html><table></table></html>", "an HTML page"),
        ('{"hourly": {"time": []}}', "a JSON file"),
        ("100,NEM12,202506200900,A,B\n200,1,E1,E1\n", "a NEM12"),
        ("LOCATION,TOWN,-\r\nDESIGN CONDITIONS,0\r\n", "EPW"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"PAR1\x15\x04", "a Parquet"),
    ],
    ids=range(8),
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    with pytest.raises(InputError, match=f"a.csv: is .*{name}.*CSV"):
        read(tmp_path, content)


@pytest.mark.parametrize("year", [2052, 2015, 2026])
def test_a_step_over_a_mistyped_year_is_refused(tmp_path, year):
    content = hourly(1, 2, 3, 4, 5) + f"{year}-08-14 05:00,6\n"
    with pytest.raises(InputError, match=f"between the rows of .*{year}-08-14 05:00.*mistyped"):
        read(tmp_path, content, step=timedelta(minutes=15))


def test_two_campaigns_a_year_apart_take_a_step(tmp_path):
    history = read(
        tmp_path, hourly(*range(9)), hourly(*range(9), day="2026-08-14"), step=timedelta(minutes=15)
    )
    assert len(history) == (365 * 24 + 9) * 4


def test_a_live_reading_below_absolute_zero_is_not_believed():
    air = plant_from('inputs.air = { unit = "degF" }\nbuses.b = {}').inputs["air"]
    assert (air.fault(-400), air.fault(-9999)) == (None, "-9999 is below absolute zero")


def test_a_price_file_picks_its_row(tmp_path):
    (tmp_path / "a.csv").write_text(HUBS)
    source = ForecastSource(file="a.csv", row=["WEST", "RT"], column="total")
    assert read_series(plant_from(PLANT), "price", source, tmp_path / "a.csv")[0].values.tolist() == [55, 56]
