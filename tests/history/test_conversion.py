import pytest

from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.plant.conversion import conversion_for, conversion_to
from plantdispatch.models.spec.tags import Tag
from tests.history.files import PLANT, hourly, read, values
from tests.support import plant_from


@pytest.mark.parametrize(
    ("tag", "raw", "unit", "expected"),
    [
        ({"scale": 2.5, "offset": -10}, 12, "", 20),
        ({"scale": 0.1, "unit": "°F"}, 2120, "degC", 100),
        ({"unit": "K"}, 273.15, "°C", 0),
        ({"unit": "kg/s"}, 10, "t/h", 36),
        ({"unit": "klb/h"}, 1, "t/h", 0.45359237),
        ({"unit": "MMBtu/h"}, 1, "kW", 293.071),
        ({"unit": "RT"}, 1, "kW", 3.51685),
        ({"unit": "m³/s"}, 1, "m3/h", 3600),
        ({"unit": "円/kWh"}, 8.21, "JPY/MWh", 8210),
    ],
)
def test_conversions(tag, raw, unit, expected):
    assert conversion_to(unit, Tag(**tag)).value(raw) == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(
    ("tag", "later", "rate"),
    [
        ({}, 1000, 40),
        ({}, 5, None),
        ({"rollover": 1000}, 5, 60),
        ({"resets_to_zero": True}, 5, 20),
        ({"rollover": 1000}, 989, None),
        ({"resets_to_zero": True}, 989, None),
    ],
)
def test_a_counter_over_a_quarter_hour(tag, later, rate):
    conversion = conversion_to("t/h", Tag(counter=True, **tag))
    if rate is None:
        with pytest.raises(ValueError, match="reset"):
            conversion.rate(990, later, 0.25)
    else:
        assert conversion.rate(990, later, 0.25) == rate


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ('load = { unit = "kWh" }', "tags.load.unit: 'kWh' cannot be converted to 'MW'"),
        ('load = { unit = "tons" }', "has several meanings"),
        ('load = { unit = "9**9**9**9" }', "not a known unit"),
        ('price = { unit = "USD/MWh" }', "cannot be converted"),
        ('load = { timezone = "UTC" }', "add file"),
        ('load = { file = "*", timezone = "Europe/Berln" }', "did you mean 'Europe/Berlin'"),
        ("load = { rollover = 100 }", "add counter = true"),
    ],
)
def test_a_wrong_tag_is_explained(tag, message):
    with pytest.raises(InputError, match=message):
        conversion_for(plant_from(PLANT + tag), tag.split()[0])


@pytest.mark.parametrize("unit", ["DEG F", "DEGF", "ºF", "Fahrenheit", "degrees F"])
def test_a_historians_spelling_of_degrees_is_converted(tmp_path, unit):
    plant = plant_from(PLANT.replace("[inputs]", '[inputs]\nair = { unit = "degC" }'))
    (tmp_path / "a.csv").write_text(hourly("1,212", "1,32", header=f"load,air [{unit}]"), "utf-8")
    assert values(read_history(plant, [tmp_path / "a.csv"]), "air") == pytest.approx([100, 0], abs=1e-9)


def test_a_tags_unit_that_the_file_contradicts_is_reported(tmp_path):
    history = read(tmp_path, hourly(1, 2, header="load [MW]"), tags='load = { unit = "kW" }')
    assert history.notes == ["a.csv: load is read as kW, as its tag says, but the file says MW"]


def test_a_later_row_of_other_units_is_refused(tmp_path):
    first, second = hourly(1, 2, header="load\n,MW"), hourly(3, 4, header="load\n,MW", first=2)
    assert values(read(tmp_path, first + second)) == [1, 2, 3, 4]
    with pytest.raises(InputError, match="line 6: the unit of 'load' changes from MW to kW"):
        read(tmp_path, first + second.replace("MW", "kW"))


@pytest.mark.parametrize("header", ["[default]Site/Load", "load\nTimestamp,Value"])
def test_other_words_at_the_header_are_no_unit(tmp_path, header):
    history = read(tmp_path, hourly(1, 2, header=header))
    assert values(history) == [1, 2]
    assert not any("unit" in note for note in history.notes)
