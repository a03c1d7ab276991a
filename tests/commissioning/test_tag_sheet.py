"""A spreadsheet gives the same tags as TOML."""

import tomllib

import pytest
from openpyxl import Workbook

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.plant.loader import build_plant, load_plant
from plantdispatch.models.spec.tag_sheet import with_tag_sheet
from tests.history.files import PLANT, hourly
from tests.support import plant_from, run_here

AS_TOML = """
load = { column = "FQ-1", unit = "kWh", counter = true, scale = 0.5, backup = { node = "ns=2;s=B" } }
price = { row = ["EAST", "DA"], column = "-total", missing = [-1, 9999], max_gap = "2h" }
"""
ROWS = [
    ["Tags of the works"],
    [
        "Signal",
        "Column",
        "Unit",
        "Counter",
        "Scale",
        "Backup node",
        "Row",
        "Missing",
        "Max gap",
        "Note",
        "# P&ID",
    ],
    ["load", "FQ-1", "kWh", "Yes", 0.5, "ns=2;s=B", "", "", "", "checked", "12"],
    [""] * 11,
    ["price", "'-total", "", "", "", "", "EAST; DA", "-1; 9999", "2h", "", ""],
    ["", "TI-7", "degC", "", "", "", "", "", "", "not used", ""],
]


def loaded(folder, sheet, tags="", name="tags.csv"):
    if sheet is not None:
        (folder / name).write_text(sheet, "utf-8-sig")
    (folder / "plant.toml").write_text(f'format = 1\ntags_file = "{name}"\n{PLANT}{tags}')
    return load_plant(folder / "plant.toml")


@pytest.mark.parametrize(("separator", "half"), [(",", "0.5"), (";", "0,5"), ("\t", "0.5")])
def test_text(tmp_path, separator, half):
    lines = (separator.join(f'"{half if cell == 0.5 else cell}"' for cell in row) for row in ROWS)
    assert loaded(tmp_path, "\r\n".join(lines)).tags == plant_from(PLANT + AS_TOML).tags


def test_a_workbook(tmp_path):
    book = Workbook()
    book.create_sheet("Tags")
    for row in ROWS:
        book["Tags"].append(row)
    book.save(tmp_path / "tags.xlsx")
    assert loaded(tmp_path, None, name="tags.xlsx").tags == plant_from(PLANT + AS_TOML).tags


def test_rows_add_to_a_tag_and_change_the_version(tmp_path):
    plant = loaded(tmp_path, "signal,node\nengine.power,ns=2;s=P\n", 'engine.power = { column = "P" }')
    assert (plant.tags["engine.power"].node, plant.tags["engine.power"].column) == ("ns=2;s=P", "P")
    assert (
        loaded(tmp_path, "signal,node\nengine.power,ns=2;s=Q\n", 'engine.power = { column = "P" }').version
        != plant.version
    )


def test_the_text_that_a_journal_keeps_needs_no_sheet(tmp_path):
    plant = loaded(tmp_path, "signal,node\nengine.power,ns=2;s=P\n", 'load = { column = "L" }')
    again = build_plant(tomllib.loads(plant.text), "elsewhere/plant.toml")
    assert (again.tags, again.version) == (plant.tags, plant.version)


def test_the_parts_of_a_formula(tmp_path):
    plant = loaded(tmp_path, "signal,part,formula,column,unit\nload,,a + b,,\nload,a,,A,MW\nload,b,,B,MW\n")
    assert (plant.tags["load_a"].column, list(plant.calculated)) == ("A", ["load"])


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (
            "signal,column,confirmed\nload,A,no\nprice,B,?\n",
            "line 2: the tag of load and 1 more is only proposed",
        ),
        ("signal,colum\nload,A\n", "line 1: 'colum' is no key of a tag; did you mean 'column'"),
        ("signal,column\nload,A\nload,B\n", "line 3: load.column: is given as 'A' already"),
        ("signal;scale\nload;1,000\n", "line 2: load.scale: 1,000 has either"),
        ("signal,scale\nload,0,5\n", "line 2: has a cell under no header"),
        ("signal,counter\nload,maybe\n", "line 2: load.counter: must be yes or no"),
        ("signal,node\nload,Tag1\n", "line 2: load.node: 'Tag1' is not an OPC UA node"),
        ("signal,column\nlod,A\n", "'lod' is not a signal; did you mean 'load'"),
        ("name,column\nload,A\n", "has no header with the cell 'signal'"),
        (None, "tags.csv does not exist"),
    ],
)
def test_a_wrong_sheet_is_explained(tmp_path, sheet, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, sheet)


def test_control_characters_in_names_do_not_reach_the_terminal(tmp_path):
    (tmp_path / "plant.toml").write_text(f'format = 1\nname = "A\\u001b[2J\\r\\u009b\\u202e"\n{PLANT}')
    (tmp_path / "a\x07.csv").write_text(hourly("1,2", header="load\x1b]0;x,load (\x1b[31mred)"))
    for data in ("a\x07.csv", "absent\x1b.csv"):
        done = run_here("check", tmp_path / "plant.toml", tmp_path / data)
        assert "\\u001b" in done.stdout + done.stderr
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("rows", "scale"),
    [
        ("signal,scale\nload,1.055", 1.055),
        ("signal;scale;offset\nload;1,055;0,5", 1.055),
        ("signal;scale;offset\nload;1.055;0.5", 1.055),
        ("signal;scale;offset\nload;1.055;0,5", None),
        ("signal;scale\nload;1,055", None),
        ('signal,scale\nload,"1,055"', None),
    ],
)
def test_three_decimals_are_read_by_the_mark_that_the_sheet_shows(tmp_path, rows, scale):
    (tmp_path / "tags.csv").write_text(rows)
    document, source = {"tags_file": "tags.csv"}, str(tmp_path / "plant.toml")
    if scale:
        assert with_tag_sheet(document, source)["tags"]["load"]["scale"] == scale
    else:
        with pytest.raises(InputError, match="either a decimal or a thousands mark"):
            with_tag_sheet(document, source)
