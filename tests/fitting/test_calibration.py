"""Whole plants, trends, loads never reached and bad meters. Rows are synthetic, from the equations here."""

import codecs
import csv
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest

from plantdispatch.daemon.analysis.plant_file import write_values
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.fitting.units.fitter import fit_unit
from plantdispatch.models.fitting.units.parameters import FitOptions
from plantdispatch.models.plant.loader import build_plant
from tests.support import cli_json, run_here

SITE = """format = 1
timezone = "Asia/Tokyo"  # the works' clock
buses = { gas = { unit = "MW" }, heat = { unit = "MW", demand = 9 } }
markets.main = { bus = "gas", buy_price = 30 }
"""
BOILER = """
[units.{}]  # by the gate
kind = "boiler"
fuel_bus = "gas"
heat_bus = "heat"
capacity = 10
efficiency = [
  [0.3, 0.8],   # from the data sheet
  [1.0, 0.9],
]
"""
CUSTOM = """
[units.{}]
switchable = true
variables = {{ heat = {{ min = 2, max = 10 }}, fuel = {{}} }}
equations = ["fuel = 0.5 + 1.0 * heat + 0.01 * heat^2"]  # as tested in 2019
consumes = {{ gas = "fuel" }}
produces = {{ heat = "heat" }}
"""
COUNT = 480
SECONDS = datetime(2026, 3, 1, tzinfo=UTC).timestamp() + 3600.0 * np.arange(COUNT)
AGE = np.linspace(0, 1, COUNT)


def burnt(heat):
    return 0.5 + heat + 0.01 * heat**2


def meters(name, heat, fuel, seed=0, noise=0.005):
    errors = np.random.default_rng(seed).normal(1, noise, (2, COUNT))
    return {f"{name}.heat": heat * errors[0], f"{name}.fuel": fuel * errors[1]}


def loads(low=2, high=10, seed=0):
    return np.random.default_rng(100 + seed).uniform(low, high, COUNT)


def fit(columns, table=CUSTOM, **choices):
    document = tomllib.loads(SITE + table.format("b"))
    return fit_unit(build_plant(document), document, "b", Rows(columns, SECONDS), FitOptions(**choices))


def curve(found, heat):
    constant, slope, bend = found.estimates[0].model.values
    return constant + slope * heat + bend * heat**2


@pytest.mark.slow
def test_fouling_and_a_wash_are_found_and_the_fit_describes_the_last_row():
    heat, fouling = loads(), 1 + 0.1 * AGE - 0.06 * (AGE > 0.7)
    rows = meters("b", heat, burnt(heat) * fouling)
    found = fit(rows)
    ((time, size),) = (trend := found.estimates[0].trends["b.fuel"]).steps
    assert curve(found, 6) == pytest.approx(1.04 * burnt(6), rel=0.003)
    assert (time, size) == (pytest.approx(SECONDS[336], abs=7200), pytest.approx(-0.06 / 1.04, abs=0.004))
    assert trend.per_day == pytest.approx(0.1 / 20 / 1.04, rel=0.08)
    mean = fit(rows, trend=False, robust=False)
    assert curve(mean, 6) == pytest.approx(fouling.mean() * burnt(6), rel=0.003)


@pytest.mark.slow
def test_a_load_that_falls_with_the_season_on_a_curve_of_the_wrong_shape_is_no_trend():
    heat = np.clip(9 - 5 * AGE + loads(-1, 1), 2, 10)
    found = fit(meters("b", heat, burnt(heat) + 0.03 * (heat - 6) ** 2), BOILER)
    assert found.estimates[0].trends == {}


@pytest.mark.slow
def test_a_point_at_a_load_never_reached_stays_as_written():
    heat = loads(8, 10)
    found = fit(meters("b", heat, np.interp(heat, [3, 10], [3 / 0.8, 10 / 0.85])), BOILER)
    low, high = tomllib.loads(found.toml)["units"]["b"]["efficiency"]
    assert (low, high) == ([0.3, 0.8], [1, pytest.approx(0.85, rel=0.002)])
    assert "efficiency.1: left as written, since the rows have b.heat at 80% to 100%" in found.warnings[0]


@pytest.mark.slow
def test_a_point_that_no_curve_through_the_rows_can_reach_is_extrapolated_with_a_warning():
    heat = loads(3, 7)
    found = fit(meters("b", heat, 1.08 * np.interp(heat, [3, 10], [3 / 0.8, 10 / 0.9])), BOILER)
    assert found.estimates[0].model.values == pytest.approx([0.8 / 1.08, 0.9 / 1.08], rel=0.004)
    assert found.warnings[0].startswith("efficiency.2: extrapolated")


@pytest.mark.slow
def test_a_formula_keeps_its_value_at_a_load_never_reached():
    heat = loads(7.5, 10)
    found = fit(meters("b", heat, 1.04 * burnt(heat)))
    assert curve(found, 2) == pytest.approx(burnt(2), rel=1e-4)
    assert curve(found, 9) == pytest.approx(1.04 * burnt(9), rel=0.002)


@pytest.mark.slow
def test_a_unit_held_at_mid_load_keeps_the_shape_of_its_curve():
    heat = loads(6.2, 6.6)
    formula = fit(meters("b", heat, 1.04 * burnt(heat)))
    assert curve(formula, np.array([2, 6, 10])) == pytest.approx(
        1.04 * burnt(np.array([2, 6, 10])), rel=0.002
    )
    points = fit(meters("b", heat, 1.04 * np.interp(heat, [3, 10], [3 / 0.8, 10 / 0.9])), BOILER)
    assert points.estimates[0].model.values == pytest.approx([0.8 / 1.04, 0.9 / 1.04], rel=0.002)
    assert "it is moved by one factor at every load" in points.estimates[0].warnings[0]


@pytest.mark.parametrize(
    "fault",
    [
        lambda heat: (heat, np.full(COUNT, 7.0)),
        lambda heat: (heat, np.minimum(burnt(heat), 7)),
        lambda heat: (heat, burnt(loads(seed=1))),
        lambda heat: (heat, 14 - burnt(heat)),
        lambda heat: (np.full(COUNT, 6.0), burnt(heat)),
    ],
    ids=["stuck", "saturated", "another unit's", "reversed", "load stuck"],
)
def test_a_meter_that_does_not_follow_load_is_refused(fault):
    with pytest.raises(InputError, match=r"b\.fuel does not follow b\.heat"):
        fit(meters("b", *fault(loads())))


@pytest.mark.slow
def test_the_hours_in_which_a_meter_was_frozen_are_left_out():
    rows = meters("b", heat := loads(), 1.03 * burnt(heat))
    rows["b.fuel"][200:] = rows["b.fuel"][200]
    found = fit(rows)
    assert found.estimates[0].left_out["with b.fuel frozen"] == COUNT - 200
    assert curve(found, 6) == pytest.approx(1.03 * burnt(6), rel=0.002)


@pytest.mark.slow
def test_one_run_fits_every_unit_and_writes_only_their_numbers(tmp_path):
    text = SITE + BOILER.format("a") + "".join(map(CUSTOM.format, ("b", "stuck", "unmetered")))
    (plant := tmp_path / "plant.toml").write_text(text)
    heat = loads(3, 10)
    columns = {"time": [datetime.fromtimestamp(second, UTC).isoformat() for second in SECONDS]}
    columns |= meters("a", heat, np.interp(heat, [3, 10], [3 / 0.75, 10 / 0.88]))
    columns |= meters("b", heat, burnt(heat) * (1 + 0.05 * AGE), 1) | meters("stuck", heat, 7, 2)
    with (data := tmp_path / "history.csv").open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])

    found = cli_json("fit", plant, data, "--write", "--out", tmp_path)
    statuses = {name: unit["status"] for name, unit in found["units"].items()}
    assert statuses == {"a": "fitted", "b": "fitted", "stuck": "refused", "unmetered": "skipped"}
    assert found["units"]["b"]["curves"][0]["trend"]["change"] == pytest.approx(0.05, abs=0.004)
    assert any("from 2026-03-01 09:00" in warning for warning in found["warnings"])
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Time (Asia/Tokyo)", "b.fuel (MW)", '["2026-03-01 09:00"'))

    before, after = text.splitlines(), plant.read_text().splitlines()
    assert sum(old != new for old, new in zip(before, after, strict=True)) == 3
    assert [line.partition("#")[2] for line in after] == [line.partition("#")[2] for line in before]
    assert (tmp_path / "plant.toml.1.bak").read_text() == text
    solved = cli_json("solve", plant, "--fix", "a.heat=3", "--fix", "b.heat=6")["values"]
    assert [solved["a.fuel"], solved["b.fuel"]] == pytest.approx([3 / 0.75, 1.05 * burnt(6)], rel=0.004)
    assert "write UNIT.KEY" in run_here("fit", plant, data, "--hold", "efficiency").stderr


@pytest.mark.parametrize(
    ("mark", "encoding"), [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_writing_keeps_the_encoding_and_the_line_ends(tmp_path, mark, encoding):
    text = (SITE + "# 第一ボイラ" + BOILER.format("b")).replace("\n", "\r\n")
    (plant := tmp_path / "plant.toml").write_bytes(mark + text.encode(encoding))
    write_values(plant, tomllib.loads(text), {("units", "b", "efficiency", 0, 1): 0.75})
    assert plant.read_bytes() == mark + text.replace("0.8]", "0.75]").encode(encoding)


def test_nothing_is_written_over_an_edit_or_if_the_plant_would_not_load(tmp_path):
    (plant := tmp_path / "plant.toml").write_text(text := SITE + BOILER.format("b"))
    with pytest.raises(RunError, match="has changed during the fit"):
        write_values(plant, tomllib.loads(text.replace("= 30", "= 31")), {("units", "b", "capacity"): 11})
    with pytest.raises(InputError, match="would not load"):
        write_values(plant, tomllib.loads(text), {("units", "b", "capacity"): -1})
    assert (plant.read_text(), list(tmp_path.iterdir())) == (text, [plant])
