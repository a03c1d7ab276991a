"""Signals that are calculated from several tags, and run statuses from a speed or a current."""

from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.support import cli_json, plant_from

START = datetime(2027, 1, 1, tzinfo=UTC)
SITE = """
inputs.load = { unit = "t/h", max = 100 }
buses.steam = { unit = "t/h", demand = "load" }
markets.main = { bus = "steam", buy_price = 20 }
units.pump = { kind = "custom", switchable = true, cost = 1 }
"""
SUM = """
[tags.load]
formula = "north + south"
parts.north = { column = "FI-1", unit = "t/h", default = 10, min = 0 }
parts.south = { column = "FI-2", unit = "kg/h", default = 5000, hold = "90s" }
"""


def readings(tags, *cycles, stated=None):
    """What is made of each cycle's values in turn. A text in place of a value is a fault."""
    plant = plant_from(SITE + tags)
    pipeline, found = ReadingPipeline(plant, lambda snapshot: snapshot, stated), []
    for minute, given in enumerate(cycles):
        values = {name: x for name, x in given.items() if not isinstance(x, str)}
        raw = from_meters(values, {name: x for name, x in given.items() if isinstance(x, str)})
        found.append(
            screen(plant, pipeline.condition(Snapshot(START + timedelta(minutes=minute), 1 / 60, raw)))
        )
    return found


def test_a_sum_converts_its_parts_and_is_as_good_as_the_worst_of_them():
    lost = {"load_north": 12, "load_south": "BadSensorFailure"}
    good, held, bad = readings(SUM, {"load_north": 11, "load_south": 4000}, lost, lost)
    assert [(x.readings["load"].value, x.readings["load"].quality) for x in (good, held, bad)] == [
        (15, "good"),
        (16, "substituted"),
        (None, "bad"),
    ]
    assert [x.readings["load"].measured for x in (good, held)] == [15, None]
    assert held.reason is None
    assert "load_south" in bad.reason and "BadSensorFailure" in bad.reason


@pytest.mark.parametrize(("north", "cause"), [(-5, "load_north: -5 is below"), (99, "103 is above")])
def test_both_a_part_and_the_result_must_be_believable(north, cause):
    (seen,) = readings(SUM, {"load_north": north, "load_south": 4000})
    assert cause in seen.reason


def test_the_signals_own_fallback_covers_a_bad_part():
    (seen,) = readings(SUM, {"load_north": "Bad", "load_south": 4000})
    (covered,) = readings(
        SUM.replace("formula", "fallback = 30\nformula"), {"load_north": "Bad", "load_south": 4000}
    )
    assert seen.reason and not covered.reason
    assert (covered.readings["load"].value, covered.readings["load"].quality) == (30, "substituted")


def test_a_value_stated_for_a_part_carries_into_the_signal():
    (seen,) = readings(SUM, {"load_north": 11, "load_south": 4000}, stated={"load_north": 20})
    assert seen.readings["load"].value == 24
    optimiser = Optimiser(plant_from(SITE + SUM))
    assert [optimiser.solve(x).cost_per_hour for x in ({}, {"load_north": 20}, {"load": 1})] == [300, 500, 20]


def test_a_flow_is_compensated_for_pressure_and_temperature():
    tags = """
        [tags.load]
        formula = "raw * sqrt(steam_density(p, t) / steam_density(40, 400))"
        parts = { raw.unit = "t/h", p.unit = "barg", t.unit = "degC" }
    """
    cycles = ({"load_raw": 50, "load_p": p, "load_t": 450} for p in (28.98675, -3))
    seen, failed = readings(tags, *cycles)
    # Printed tables give 0.07343 m³/kg at 40 bar and 400 °C, and 0.10789 at 30 bar and 450 °C.
    assert seen.readings["load"].value == pytest.approx(50 * (0.07343 / 0.10789) ** 0.5, rel=1e-4)
    assert "undefined at load_p = -3" in failed.reason


def test_a_status_may_rest_on_a_formula_and_a_demand_on_a_difference():
    tags = """
        [tags]
        load = { formula = "main.buy - export", parts.export.unit = "t/h" }
        "pump.on" = { formula = "max(a, b)", on_above = 10, parts = { a.unit = "A", b.unit = "A" } }
    """
    cycles = ({"main.buy": 30, "load_export": 4, "pump_on_a": 0.4, "pump_on_b": b} for b in (88, 10, "Bad"))
    found = readings(tags, *cycles)
    assert [x.readings["pump.on"].value for x in found] == [1, 0, None]
    assert [(x.readings["load"].value, x.reason) for x in found] == [(26, None)] * 3


@pytest.mark.slow
def test_a_replay_calculates_tags_and_skips_the_rows_in_which_a_part_is_bad(tmp_path):
    tags = SUM.replace(', hold = "90s"', "") + '[tags."pump.on"]\ncolumn = "SI-1"\non_above = 1000'
    (tmp_path / "plant.toml").write_text(f"format = 1\n{SITE}{tags}")
    rows = [
        "time,FI-1,FI-2,SI-1",
        "2027-01-01 00:00,10,2000,3560",
        "2027-01-01 01:00,10,Bad,300",
        "2027-01-01 02:00,5,1000,300",
    ]
    (tmp_path / "rows.csv").write_text("\n".join(rows))
    result = cli_json("replay", tmp_path / "plant.toml", tmp_path / "rows.csv", "--workers", "1")
    assert [result[key] for key in ("intervals", "skipped", "optimal_cost", "actual_cost")] == [
        2,
        1,
        360,
        361,
    ]


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ('tags.load.formula = "main.by"', "tags.load.formula: 'main.by' is not .*did you mean 'main.buy'"),
        ('tags.load.formula = "main.buy"\ntags."main.buy".formula = "load"', "is circular"),
        ('tags.load = { formula = "a", parts = { a = {}, b = {} } }', "does not use the part 'b'"),
        ('tags.load = { formula = "a", parts.a = {}, column = "x" }', "column describes a source"),
        ('tags.load = { formula = "a", parts.a.unit = "MW" }', "MW is a power, but a mass flow"),
        ("tags.load.formula = 5", "names no part or signal"),
        ("tags.load.on_above = 5", "tags.load.on_above: is only for a signal that ends in .on"),
    ],
)
def test_a_bad_calculation_is_refused_at_its_key(tags, message):
    with pytest.raises(InputError, match=message):
        plant_from(SITE + tags)
