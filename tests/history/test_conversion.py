import pytest

from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.conversion import conversion_for, conversion_to
from plantdispatch.models.plant.tags import Tag
from tests.history.files import PLANT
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
