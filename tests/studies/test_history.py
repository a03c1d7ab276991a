"""Equipment studies over recorded rows."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from tests.studies.files import EXAMPLES, answer, example, refusal
from tests.studies.sites import generator, site, study


def recorded(folder, rows, plant=None, header="demand", **history):
    lines = (
        f"{datetime(2026, 1, 5, tzinfo=UTC) + timedelta(hours=n):%Y-%m-%d %H:%M},{row}\n"
        for n, row in enumerate(rows)
    )
    (folder / "rows.csv").write_text(f"time,{header}\n" + "".join(lines))
    options = {"engine": {"capital": 100_000, "max_count": 3}}
    return study(plant, modes=None, history={"files": ["rows.csv"]} | history, options=options)


def by_hand(demands, engines):
    running = [2 * min(demand, 4 * engines) + 10 * max(demand - 4 * engines, 0) for demand in demands]
    return 100_000 * engines + 8760 * sum(running) / len(running)


def test_rows_are_scaled_to_a_year_and_bad_ones_left_out(tmp_path):
    found = answer(tmp_path, recorded(tmp_path, [5, 9, 5, "Bad", 5, 2]))
    expected = sorted(by_hand([5, 9, 5, 5, 2], engines) for engines in range(4))
    assert [design["total_cost"] for design in found["designs"]] == pytest.approx(expected)
    assert (found["status"], found["search"]["modes"]) == ("optimal", 3)
    warnings = "\n".join(found["warnings"])
    assert "1 h of the history are left out for bad inputs, first at 2026-01-05 03:00" in warnings
    assert "5 usable hours, which are scaled up" in warnings


def test_tariffs_and_outages_follow_the_rows(tmp_path):
    tariff = {"price": 10, "rates": [{"price": 30, "hours": "01:00-02:00"}]}
    plant = site(tariffs={"price": tariff}, units={"engine": generator(0, 4, "2 * p")})
    document = recorded(tmp_path, ["5,1", "5,1", "5,0"], plant, "demand,engine.available")
    document |= {"units": None, "retrofit": True}
    assert answer(tmp_path, document)["existing"]["total_cost"] == pytest.approx(2920 * (18 + 38 + 50))
    flat = answer(tmp_path, document | {"inputs": {"price": 20, "demand": 1}})
    assert flat["existing"]["total_cost"] == pytest.approx(2920 * (28 + 28 + 100))
    assert answer(tmp_path, document, "--set", "demand=1")["existing"]["total_cost"] == pytest.approx(
        2920 * 14
    )


def test_a_long_history_is_ranked_on_typical_rows_but_costed_on_all(tmp_path):
    draw = random.Random(2)
    demands = [round(draw.uniform(1, 11), 3) for _ in range(40)]
    found = answer(tmp_path, recorded(tmp_path, demands, typical_modes=5) | {"designs": 2})
    expected = sorted(by_hand(demands, engines) for engines in range(4))[:2]
    assert [design["total_cost"] for design in found["designs"]] == pytest.approx(expected)
    assert (found["status"], found["gap"]) == ("feasible", None)
    assert found["search"]["modes"] <= 7
    assert sum(mode["hours"] for mode in found["operation"]) == pytest.approx(8760)


def test_a_row_that_is_neither_typical_nor_extreme_must_still_be_served(tmp_path):
    # Only the sum of the two demands shows the row that needs a third engine.
    plant = site({"max_buy": 0}, buses={"power": {"demand": "demand + more"}})
    plant["inputs"]["more"] = {}
    rows = ["6,1", "1,6", "5,5", "2,2", "2,2.1", "2.1,2"]
    found = answer(tmp_path, recorded(tmp_path, rows, plant, "demand,more", typical_modes=1))
    assert [design["counts"] for design in found["designs"]] == [{"engine": 3}]


def test_a_design_variable_needs_no_column(tmp_path):
    plant = site(units={"engine": generator(0, "size", "2 * p")})
    plant["inputs"]["size"] = {}
    variables = {"size": {"min": 0, "max": 20, "capital": "30000 * size"}}
    document = recorded(tmp_path, [3, 5, 9], plant) | {"units": None, "options": None, "variables": variables}
    assert answer(tmp_path, document)["designs"][0]["variables"] == {"size": pytest.approx(5)}


def test_a_history_with_no_usable_row_too_many_or_worked_modes_is_refused(tmp_path):
    plant = site(inputs={"demand": {"max": 20}, "price": {"default": 1}})
    assert "no row can be used" in refusal(tmp_path, recorded(tmp_path, [50, 60], plant))
    assert 'with step = "1h"' in refusal(tmp_path, recorded(tmp_path, [5] * 14, step="1s"))
    assert "give hours = 0" in refusal(tmp_path, recorded(tmp_path, [5, 6]) | {"modes": study()["modes"]})


@pytest.mark.slow
def test_the_example_by_the_month(tmp_path):
    history = {"files": [str(EXAMPLES / "plants" / "heat-centre-year.csv")], "step": "730h"}
    found = answer(tmp_path, example("heat-centre.toml") | {"history": history, "designs": 1})
    lines = (EXAMPLES / "plants" / "heat-centre-year.csv").read_text().split()[1:]
    bought = sum(
        24 * (150 * float(power) + 48 * float(heat) / 0.9) for _, power, heat in (x.split(",") for x in lines)
    )
    assert found["existing"]["total_cost"] == pytest.approx(bought + 2 * 9000)
    assert found["designs"][0]["saving"] > 0
