"""Both methods against SCIP on every design, and the bounds against the same."""

import math
import random
from itertools import combinations_with_replacement, product

import pytest

from plantdispatch.daemon.analysis.study_year import YearReader
from plantdispatch.models.base.files import read_toml, validate
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.studies.equipment import search, selection
from plantdispatch.models.studies.equipment.bounds import DesignRelaxation, Tiers
from plantdispatch.models.studies.equipment.costing import DesignCosting
from plantdispatch.models.studies.equipment.loader import load_catalogue
from plantdispatch.models.studies.equipment.schema import EquipmentStudy
from tests.oracles.scip import ScipPlant
from tests.studies.files import answer, refusal, write_study
from tests.studies.sites import generator, ranked, site, study


def random_study(seed):
    """A cogenerator, a concave, convex or straight unit, and one that cannot stop. Some are paid for."""
    draw = random.Random(seed)
    bend = [" - 0.2 * p^2", " + 0.3 * p^2", ""][seed % 3]
    units = {
        "a": generator(2, 5, f"{draw.uniform(3, 8)} + 3 * p", produces={"power": "p", "heat": "0.8 * p + 1"}),
        "b": generator(1, draw.uniform(2, 4), f"{draw.uniform(1, 4)} + 5 * p{bend}"),
        "c": generator(1.5, 3, f"{draw.uniform(1, 3)} * p", switchable=False),
    }
    plant = site(
        {"max_buy": 3, "sell_price": 4, "max_sell": 1},
        buses={"power": {"demand": "demand"}, "heat": {"demand": "9 - demand / 2", "vent": True}},
    )
    plant["markets"]["steam"] = {"bus": "heat", "buy_price": 2}
    return study(
        plant,
        designs=4,
        retrofit=True,
        units=units,
        options={
            name: {
                "capital": draw.uniform(100, 900),
                "upkeep": 30,
                "max_count": 2,
                "existing": draw.randint(0, 1),
            }
            for name in units
        },
        rules={"room": "2 * a + b + c <= 5"},
        modes={
            f"m{n}": {"hours": hours, "inputs": {"demand": draw.uniform(*span), "price": draw.uniform(5, 12)}}
            for n, (hours, span) in enumerate([(100, (4, 8)), (30, (1.5, 4)), (seed % 3 * 5, (7, 11))])
        },
    )


def total_by_scip(document, counts):
    held = dict(zip(document["units"], counts, strict=True))
    units = {name: document["units"][name] | {"count": count} for name, count in held.items() if count}
    total = 0
    for name, option in document["options"].items():
        total += option["capital"] * max(held[name] - option["existing"], 0) + option["upkeep"] * held[name]
    for mode in document["modes"].values():
        if (cost := ScipPlant(document["plant"] | {"units": units}, mode["inputs"]).solve()) is None:
            return math.inf
        total += mode["hours"] * cost
    return total


@pytest.fixture(scope="module", params=range(1, 4))
def solved(request):
    document = random_study(request.param)
    allowed = [c for c in product(range(3), repeat=3) if 2 * c[0] + c[1] + c[2] <= 5]
    return document, {counts: total_by_scip(document, counts) for counts in allowed}


@pytest.mark.parametrize("method", ["hierarchical", "enumeration"])
def test_the_best_designs_are_those_of_brute_force(tmp_path, solved, method):
    document, totals = solved
    found = answer(tmp_path, document, "--method", method)
    listed = [tuple(design["counts"].get(name, 0) for name in "abc") for design in found["designs"]]
    assert found["status"] == "optimal"
    assert listed == [counts for counts in sorted(totals, key=totals.get)[:4] if totals[counts] < math.inf]
    assert [design["total_cost"] for design in found["designs"]] == pytest.approx(
        [totals[c] for c in listed], rel=1e-4
    )


def test_no_bound_is_above_a_design_in_its_range(tmp_path, solved):
    document, totals = solved
    path = write_study(tmp_path, document)
    tables = validate(EquipmentStudy, read_toml(path), path)
    catalogue = load_catalogue(tables, path)
    modes, tiers = YearReader(tables, catalogue, path, {}).read(), Tiers(catalogue)
    bounds = DesignRelaxation(DesignCosting(catalogue, modes, SolveOptions()), tiers)
    bounds.tighten(deadline=math.inf)
    for ranges in product(combinations_with_replacement(range(3), 2), repeat=3):
        least, most = zip(*ranges, strict=True)
        inside = [totals.get(counts, math.inf) for counts in product(*(range(a, b + 1) for a, b in ranges))]
        assert bounds.within(tiers.of(least), tiers.of(most)).cost <= min(inside) * (1 + 1e-6)
    assert bounds.within(*bounds.whole_range).cost > 0.75 * min(totals.values())


def large_catalogue():
    """Sixteen generators, up to five of each, for an island: 2.8 million million designs."""
    draw = random.Random(5)
    sizes = {f"g{size}": size for size in range(3, 19)}
    offers = {n: (size, round(900 * size**0.7 * draw.uniform(0.85, 1.15))) for n, size in sizes.items()}
    return offers, study(
        site({"max_buy": 0}),
        units={name: generator(0, size, "2 * p") for name, (size, _) in offers.items()},
        options={name: {"capital": capital, "max_count": 5} for name, (_, capital) in offers.items()},
        modes={
            "usual": {"hours": 100, "inputs": {"demand": 20}},
            "peak": {"hours": 10, "inputs": {"demand": 61}},
        },
    )


def cheapest_covers(offers, demand, wanted):
    """The least capitals that reach the demand, by dynamic programming over the capacity."""
    reached = {0: [0]}
    for size, capital in offers.values():
        after = {}
        for (capacity, capitals), count in product(reached.items(), range(6)):
            after.setdefault(min(capacity + count * size, demand), []).extend(
                c + count * capital for c in capitals
            )
        reached = {capacity: sorted(capitals)[:wanted] for capacity, capitals in after.items()}
    return reached[demand]


@pytest.mark.slow
def test_a_catalogue_too_large_to_enumerate_against_dynamic_programming(tmp_path):
    offers, document = large_catalogue()
    found = answer(tmp_path, document)
    assert found["status"] == "optimal"
    expected = [capital + 2 * (100 * 20 + 10 * 61) for capital in cheapest_covers(offers, 61, 5)]
    assert [design["total_cost"] for design in found["designs"]] == pytest.approx(expected)
    assert "too many to enumerate" in refusal(tmp_path, document, "--method", "enumeration")


def test_a_gap_or_a_stopped_search_still_brackets_the_optimum(tmp_path, monkeypatch):
    offers, document = large_catalogue()
    optimum = cheapest_covers(offers, 61, 1)[0] + 2 * (100 * 20 + 10 * 61)
    rough = answer(tmp_path, document | {"gap": 0.1, "designs": 1})
    assert rough["total_cost"] * (1 - rough["gap"]) <= optimum <= rough["total_cost"]
    assert 0 < rough["gap"] <= 0.1

    class Clock:
        """A second passes at each branch."""

        monotonic = iter(range(10**6)).__next__

    for module in (search, selection):
        monkeypatch.setattr(module, "time", Clock)
    stopped = answer(tmp_path, document, "--time-limit", 25)
    assert stopped["status"] == "feasible"
    assert stopped["total_cost"] * (1 - stopped["gap"]) <= optimum <= stopped["total_cost"]
    assert "the search stopped after 25 s" in stopped["warnings"][1]


def test_units_with_no_max_still_get_valid_bounds(tmp_path):
    plant = site(buses={"power": {"demand": "demand", "vent": True}})
    unlimited = {"switchable": True, "variables": {"p": {}}, "produces": {"power": "p"}, "cost": "7 + 2 * p"}
    found = answer(tmp_path, study(plant, units={"engine": unlimited}, designs=2))
    assert ranked(found) == [({"engine": 1}, 1000 + 100 * 17 + 10 * 25), ({"engine": 2}, 2000 + 1950)]
