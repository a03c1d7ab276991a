"""A unit is converted or refused, wherever a file writes it. The factors are the units' definitions."""

import pytest

from plantdispatch.daemon.history.columns import read_columns
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import convert
from tests.history.files import hourly, hours, read, values
from tests.support import plant_from


def plant_with(unit, tag):
    return plant_from(f'inputs.x = {{ unit = "{unit}" }}\nbuses.b = {{}}\ntags.x = {{ {tag} }}')


def reading(folder, unit, header, cell="2", column=None, above=""):
    (folder / "a.csv").write_text(above + hourly(cell, cell, header=header), "utf-8")
    history = read_history(plant_with(unit, f'column = "{column or header}"'), [folder / "a.csv"])
    return values(history, "x")[0], history.notes


@pytest.mark.parametrize(
    ("header", "unit", "expected"),
    [
        ("Hall Real Power - kW", "MW", 0.002),
        ("Hall Real Power \u2013 KW", "MW", 0.002),
        ("hall_power_kw", "MW", 0.002),
        ("Meter 1.kW", "MW", 0.002),
        ("HallKW", "MW", 0.002),
        ("kW", "MW", 0.002),
        ("kW Demand", "MW", 0.002),
        ("Demand kW avg", "MW", 0.002),
        ("Demand (15 min average kW)", "MW", 0.002),
        ("Demand (kW) (Hall)", "MW", 0.002),
        ("Demand in kilowatts", "MW", 0.002),
        ("Demand (Real power in megawatts)", "kW", 2000),
        ("Power_W", "kW", 0.002),
        ("実績(万kW)", "MW", 20),
        ("需要 [千kW]", "MW", 2),
        ("需要万kW", "MW", 20),
        ("Steam (1000 lb/hr)", "t/h", 0.90718474),
        ("Steam_kg_s", "t/h", 7.2),
        ("Steam - klbs/hr", "t/h", 0.90718474),
        ("Steam (metric tons per hour)", "kg/h", 2000),
        ("Steam [mt/h]", "t/h", 2),
        ("Oil [bbl/h]", "m3/h", 0.317974590),
        ("Cooling (tons)", "RT", 2),
        ("Price (ct/kWh)", "EUR/MWh", 20),
        ("price_eur_kwh", "EUR/MWh", 2000),
        ("Price ($/MWh)", "AUD/MWh", 2),
        ("Price (€)", "EUR/MWh", 2),
        ("MW", "USD/MWh", 2),
        ("TemperatureF", "degC", -50 / 3),
        ("tmpf", "degC", -50 / 3),
        ("Load [K W]", "MW", 0.002),
        ("Spot price/kWh", "EUR/kWh", 2),
        ("Air (Δ°F)", "degC", 10 / 9),
        ("Loop Delta T (°F)", "degC", 10 / 9),
        ("Loop (K)", "degC", 2),
        ("Feeder W", "kW", 2),
        ("Boiler C", "kW", 2),
        ("Feeder (Hall 2)", "kW", 2),
        ("Feeder [avg]", "kW", 2),
        ("Feeder [North]", "kW", 2),
        ("Power 15 min", "kW", 2),
    ],
)
def test_a_unit_in_a_header_that_the_tag_names_in_full(tmp_path, header, unit, expected):
    assert reading(tmp_path, unit, header)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "unit", "message"),
    [
        ("Demand (kVA)", "kW", "kVA.*power factor"),
        ("Demand (kilovolt-amperes)", "kW", "kilovolt"),
        ("Demand (Amps)", "kW", "Amps"),
        ("Bezug (Kilowattstunden)", "kW", "per_row"),
        ("Spot (öre/kWh)", "SEK/kWh", "öre/kWh"),
        ("Demand_kVAR", "kW", "kVAR"),
        ("Steam (Mlbs/h)", "t/h", "several meanings"),
        ("Steam - Mlb/hr", "t/h", "several meanings"),
        ("Steam (tons/h)", "t/h", "several meanings"),
        ("Steam (Fuder/h)", "t/h", "not a known unit"),
        ("Steam [sacks]", "t/h", "sacks"),
        ("Steam (kW)", "t/h", "cannot be converted"),
        ("Demand (x10 kW)", "MW", "x10 kW"),
        ("Demand (100 kW)", "MW", "100 kW"),
        ("Demand x100 kW", "MW", "x100 kW"),
        ("Price (USD/MWh)", "EUR/MWh", "cannot be converted"),
        ("Usage(Real energy in kilowatt-hours)", "kW", "kilowatt-hours.*per_row"),
        ("kWh", "kW", "per_row"),
        ("KWH_DELIVERED", "kW", "per_row"),
        ("Gas (therms)", "kW", "per_row"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(tmp_path, header, unit, message):
    with pytest.raises(InputError, match=f"a.csv: x is in .*{message}|a.csv: x is in {message}"):
        reading(tmp_path, unit, header)


@pytest.mark.parametrize(
    ("cell", "unit", "expected"),
    [
        ("12Δ°C", "degC", 12),
        ("9Δ°F", "degC", 5),
        ("250.5_kg/MWh", "kg/MWh", 250.5),
        ("5 kW {ok}", "MW", 0.005),
    ],
)
def test_a_unit_glued_to_the_number(tmp_path, cell, unit, expected):
    assert reading(tmp_path, unit, "Reading", cell)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "above",
    ["Unit: kW\n", "Units,kW\n", "Site load in kW\n", "単位:kW\n", "Meter,Unit\n7,kW\n", "Load (kW),,\n"],
)
def test_a_unit_above_the_table(tmp_path, above):
    assert reading(tmp_path, "MW", "Hall", above=above)[0] == 0.002


def test_a_column_of_units_belongs_to_the_values_before_it(tmp_path):
    content = hourly("2000,kW,30", "3000,KW,40", "4,MW,50", header="load,UNITS,price")
    history = read(tmp_path, content)
    assert values(history) == [2, 3, "a change of unit to 'MW' in a.csv"]
    assert values(history, "price") == [30, 40, 50]


def test_real_power_is_taken_before_apparent_power(tmp_path):
    assert values(read(tmp_path, hourly("1100,1000", header="load_kVA,load_kW"))) == [1]


def test_a_signals_own_name_holds_no_unit(tmp_path):
    plant = plant_from('inputs.load_per_kw = { unit = "MW" }\nbuses.b = {}')
    (tmp_path / "a.csv").write_text(hourly(2, header="load_per_kw"))
    assert values(read_history(plant, [tmp_path / "a.csv"]), "load_per_kw") == [2]


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_amounts_become_rates_over_their_own_rows(tmp_path, stamp):
    clocks = ["01:00", "01:15", "01:30", "01:45", "02:30", "02:45", "03:00"]
    content = "time,load,unit\n" + "".join(f"2025-08-14 {clock},500,kWh\n" for clock in clocks)
    history = read(tmp_path, content, tags="load = { per_row = true }", settings={"stamp": stamp})
    rates = [(x, length) for x, length in zip(values(history), hours(history), strict=True) if x == 2]
    assert rates == [(2, 0.25)] * 7


def test_a_file_without_times_has_its_units_and_codes_read_too(tmp_path):
    (tmp_path / "a.csv").write_text("Output - kW,other\n2000,1\n-9999,2\n")
    found = read_columns([tmp_path / "a.csv"], ["x"], plant=plant_with("MW", 'column = "Output - kW"'))
    assert found.values["x"].tolist() == pytest.approx([2, float("nan")], nan_ok=True)


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [("bbl", "l", 158.987295), ("kbbl", "m3", 158.987295), ("kt", "t", 1000), ("cfm", "m3/h", 1.69901082)],
)
def test_trade_units_that_pint_takes_otherwise(source, target, factor):
    assert convert(1, source, target) == pytest.approx(factor)
