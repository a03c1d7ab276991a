"""Each ordinary form of a file gives what the clean file gives."""

from datetime import date, datetime, time

import pytest
from openpyxl import Workbook

from plantdispatch.models.base.errors import InputError
from tests.history.files import hourly, read, times, values

# 23:00 on 14 August and the midnight after it, in Berlin.
TIMES = ["2025-08-14 21:00", "2025-08-14 22:00"]
FIRST, SECOND = "2025-08-14 23:00", "2025-08-15 00:00"
CLEAN = f"time,load,price\n{FIRST},1234.5,80\n{SECOND},2.25,-3\n"


def assert_clean(history):
    assert times(history) == TIMES
    assert values(history) == [1234.5, 2.25]
    assert values(history, "price") == [80, -3]


@pytest.mark.parametrize(
    "stamps",
    [
        ("2025-08-14T23:00:00", "2025-08-15T00:00:00"),
        ("2025-08-14T21:00:00Z", "2025-08-14T22:00:00Z"),
        ("2025-08-14T16:00-05:00", "2025-08-14T17:00-05:00"),
        ("2025-08-15 06:00:00+0900", "2025-08-15 07:00:00+0900"),
        ("2025-08-14T14:00:00-07:00 Los_Angeles", "2025-08-14T15:00:00-07:00 Los_Angeles"),
        ("2025-08-14 23:00 CEST", "2025-08-14 22:00 UTC"),
        ("2025-08-14 23:00:00.0000000", "2025-08-15 00:00:00.0000000"),
        ("2025-08-14 23:00", "2025-08-14 24:00"),
        ("2025-08-14 23:00", "2025-08-15"),
        ("14.08.2025 23:00", "15.08.2025 00:00"),
        ("14.08.25 23:00", "15.08.25 00:00"),
        ("14/08/2025 23:00", "15/08/2025 00:00"),
        ("8/14/2025 11:00 PM", "8/15/2025 12:00 AM"),
        ("8/14/25 11 p.m.", "8/15/25 12 a.m."),
        ("14-Aug-25 23:00", "15-Aug-25 00:00"),
        ("14AUG2025 23:00", "15AUG2025 00:00"),
        ('"Thu, Aug 14, 2025 11:00 PM"', '"Fri, Aug 15, 2025 12:00 AM"'),
        ("2025年8月14日 23時00分", "2025年8月15日 0時00分"),
        ("2025/8/14 23:00", "2025/8/15 0:00"),
        ("20250814T230000", "20250815T000000"),
        ("202508142300", "202508150000"),
        ("14.08.2025 23:00 - 15.08.2025 00:00", "15.08.2025 00:00 - 15.08.2025 01:00"),
        ("2025-08-14 23:00-24:00", "2025-08-15 00:00-01:00"),
        ("1755205200", "1755208800"),
        ("1755205200000", "1755208800000"),
        ("1755205200000000000", "1755208800000000000"),
        ("45883.958333333", "45884"),
        ("45883.95833", "45884"),
    ],
    ids=lambda stamps: stamps[0],
)
def test_spellings_of_time(tmp_path, stamps):
    assert_clean(read(tmp_path, CLEAN.replace(FIRST, stamps[0]).replace(SECOND, stamps[1])))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date,Time", "14/08/2025,23:00", "14/08/2025,24:00"),
        ("Time,Date", "11:00 PM,8/14/2025", "12:00 AM,8/15/2025"),
        ("Date,Period", "2025-08-14,23:00-24:00", "2025-08-15,00:00-01:00"),
        ("Date,Start,End", "20250814,23:00,00:00", "20250815,00:00,01:00"),
        ("Date,Time", "20250814,2300", "20250815,0"),
        ("Year,Month,Day,Hour,Minute", "2025,8,14,23,0", "2025,8,15,0,0"),
        ("Date,Time", "45883,0.958333333", "45884,0"),
        ("Date,Hour", "2025-08-14,23", "2025-08-15,0"),
        ("Date,Hour", "2025-08-14,24", "2025-08-15,1"),
        ("Date,Slot", "2025-08-14,24", "2025-08-15,1"),
        ("To,From", f"{SECOND},{FIRST}", f"2025-08-15 01:00,{SECOND}"),
        ("Time (UTC)", *TIMES),
        ("", FIRST, SECOND),
    ],
)
def test_time_columns(tmp_path, header, first, second):
    assert_clean(read(tmp_path, f"{header},load,price\n{first},1234.5,80\n{second},2.25,-3\n"))


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": ("Zähler Süd\n" + CLEAN.replace("price", "Price [€/MWh]")).encode("cp1252"),
    "cp932": "運転日報①\n日付,時刻,load,price\n,,MW,EUR/MWh\n2025/8/14,23:00,1234.5,80\n"
    "2025/8/14,24:00,2.25,-3\n".encode("cp932"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "german": f"sep=;\nZeit;LOAD ;Price\n{FIRST};1.234,5;80\n{SECOND};2,25;-3\n;;\n",
    "spaced thousands": f"time|load|price\n{FIRST}|1\u00a0234,5|80\n{SECOND}|2,25|\u22123\n",
    "negative as in accounts": CLEAN.replace("-3", "(3)"),
    "trailing minus": CLEAN.replace("-3", "3-"),
    "glued units": f'time,load,price\n{FIRST},"1,234.5 MW",80\n{SECOND},2.25MW,-3\n',
    "other units": f"time,load (kW),price\n{FIRST},1234500,80\n{SECOND},2250,-3\n",
    "zone above": f"# Time zone: UTC\ntime,load,price\n{TIMES[0]},1234.5,80\n{TIMES[1]},2.25,-3\n",
    "title and total": f"Report\nDate,2025-09-01\n\n{CLEAN}Total,1236.75,77\n",
    "newest first, repeated": f"time,load,price\n{SECOND},2.25,-3\n{FIRST},1234.5,80\n{SECOND},2.25,-3\n",
    "long": f"ts,sensor,x\n{FIRST},load,1234.5\n{FIRST},price,80\n{SECOND},price,-3\n{SECOND},Load,2.25\n",
    "wincc": '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
    '"load";"14.08.2025 23:00:00";1234,5;1;45883958333,3\n"price";"14.08.2025 23:00:00";80;1;45883958333,3\n'
    '"load";"15.08.2025 00:00:00";2,25;1;45884000000\n"price";"15.08.2025 00:00:00";-3;1;45884000000\n',
    "influxdb": "".join(
        "#group,false,true,true,false,false,true\n#datatype,long,dateTime,dateTime,dateTime,double,string\n"
        "#default,,,,,,\n,table,_start,_stop,_time,_value,_field\n"
        f",0,2025-01-01T00:00:00Z,2026-01-01T00:00:00Z,2025-08-14T21:00:00Z,{first},{name}\n"
        f",0,2025-01-01T00:00:00Z,2026-01-01T00:00:00Z,2025-08-14T22:00:00Z,{second},{name}\n\n"
        for name, first, second in (("load", 1234.5, 2.25), ("price", 80, -3))
    ),
    "pairs": f"time,load,time,price\n{FIRST},1234.5,{SECOND},-3\n{SECOND},2.25,{FIRST},80\n",
    "pairs named over the time": f"load,,price,\n{FIRST},1234.5,{FIRST},80\n{SECOND},2.25,{SECOND},-3\n",
    "pairs named above": f"load,,price,\nTime,Value,Time,Value\n"
    f"{FIRST},1234.5,{FIRST},80\n{SECOND},2.25,{SECOND},-3",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_file(tmp_path, form):
    assert_clean(read(tmp_path, FORMS[form]))


def workbook(tmp_path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").read_bytes()


def test_workbook_is_read_from_the_sheet_with_the_data(tmp_path):
    rows = [
        ["Daily log"],
        ["Date", "Time", "Load", "Price"],
        [date(2025, 8, 14), time(23), 1234.5, 80],
        [date(2025, 8, 15), time(0), 2.25, -3],
    ]
    assert_clean(read(tmp_path, workbook(tmp_path, cover=[["About", "this"]], data=rows)))


def test_rival_sheets_need_a_choice(tmp_path):
    sheets = {
        name: [["time", "load"], [datetime.fromisoformat(FIRST), n]] for name, n in (("x", 1), ("y", 1.234))
    }
    with pytest.raises(InputError, match="--sheet"):
        read(tmp_path, workbook(tmp_path, **sheets))
    assert values(read(tmp_path, workbook(tmp_path, **sheets), settings={"sheet": "y"})) == [1.234]


@pytest.mark.parametrize(
    ("content", "option", "setting", "expected"),
    [
        ("time,load\n04/08/2025 12:00,1", "--date-order", {"date_order": "mdy"}, ("2025-04-08 10:00", 1)),
        ("time,load\n25/08/04 12:00,1", "--date-order", {"date_order": "ymd"}, ("2025-08-04 10:00", 1)),
        (f'time,load\n{FIRST},"1,234"', "--decimal", {"decimal": "point"}, (TIMES[0], 1234)),
        (f"time;load\n{FIRST};1,234", "--decimal", {"decimal": "comma"}, (TIMES[0], 1.234)),
        (f"time,load,quality\n{FIRST},1,0", "--good-quality", {"good_quality": [0]}, (TIMES[0], 1)),
        ("date,slot,load\n2025-08-14,3,1", "--slot", {"slot": "15min"}, ("2025-08-13 22:30", 1)),
        ("n,load\n1755205200,1", "--time-column", {"time_column": "n"}, (TIMES[0], 1)),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(tmp_path, content, option, setting, expected):
    with pytest.raises(InputError, match=option):
        read(tmp_path, content)
    history = read(tmp_path, content, settings=setting)
    assert (*times(history), *values(history)) == expected


def test_a_later_cell_settles_what_a_mark_means(tmp_path):
    assert values(read(tmp_path, f"time;load\n{FIRST};1.234\n{SECOND};2,5")) == [1234, 2.5]
    assert values(read(tmp_path, f"time;load\n{FIRST};1.234\n{SECOND};2.5")) == [1.234, 2.5]


@pytest.mark.parametrize(
    "cell",
    ["I/O Timeout", "", "NULL", "-", "nan", "inf", "1e999", "#N/A", "about 5", "5k", "1_0", "1.2.3", "Off"],
)
def test_a_bad_cell_is_a_fault_of_its_row_alone(tmp_path, cell):
    first, bad, last = values(read(tmp_path, hourly(1, cell, 3)))
    assert (first, last) == (1, 3)
    assert bad.endswith("in a.csv")


def test_a_remark_that_names_a_signal_does_not_make_a_file_long(tmp_path):
    assert values(read(tmp_path, hourly("1,", "2,load", header="load,remark"))) == [1, 2]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (hourly("1,2", header="load,engine.powr"), "did you mean 'engine.power'"),
        (hourly(1, 2, first=23), "--stamp end"),
        (hourly(1, header="load (furlongs)"), "load is read as MW"),
        (hourly(1, 2) + "Total,3", "line 4: 'Total'"),
        (hourly(1, "", 2, "", 3), "--on-change"),
    ],
    ids=range(5),
)
def test_what_may_be_a_mistake_is_noted(tmp_path, content, note):
    assert note in "\n".join(read(tmp_path, content).notes)


def test_words_for_on_and_off(tmp_path):
    history = read(tmp_path, hourly("1,TRUE", "1,off", "1,Bad", header="load,Engine On"))
    assert values(history, "engine.on") == [1, 0, "'Bad' in a.csv"]


def test_quality_belongs_to_its_own_tag(tmp_path):
    history = read(
        tmp_path,
        hourly("1,Good,5,192", "2,Bad,6,192", "3,Good,7,0", header="load,load_quality,price,price_q"),
    )
    assert values(history) == [1, "quality 'Bad' in a.csv", 3]
    assert values(history, "price") == [5, 6, "quality 0 in a.csv"]


def test_a_row_with_shifted_cells_is_not_trusted(tmp_path):
    history = read(tmp_path, hourly("1,50", "2,5,50", "50", "4,50", "5,50", header="load,price"))
    assert [isinstance(value, str) for value in values(history)] == [False, True, True, False, False]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,load\n", "no rows of data"),
        (b"\x7fELF\x00\x01" + b"x" * 50, "neither text"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        ("x" * 1_000_001, "longer than the limit"),
        (hourly(1, '"2', 3), "line 3: check its quotation marks"),
        (hourly("1,2", header="lod,price"), "did you mean 'lod'"),
        (
            "date,shift,load\n" + "".join(f"2025-08-14,{n},{n}\n" for n in range(4)),
            "several different values",
        ),
        (hourly(1, header="load [kWh]"), "counter = true"),
        (hourly(1, header="other"), "no column is a signal"),
        (hourly("1,2", header="Load,LOAD"), "could both be 'load'"),
        ("time,load\n14/08/2025,1\n08/15/2025,2", "is not a date with the"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read(tmp_path, content)


def test_wonderwares_good_code_does_not_judge_its_opc_quality(tmp_path):
    content = hourly("load,1,0,192", "load,2,1,0", header="TagName,Value,Quality,OPCQuality")
    assert values(read(tmp_path, content, settings={"good_quality": [0]})) == [1, "quality 0 in a.csv"]
