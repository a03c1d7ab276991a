import numpy as np
import pytest
from scipy.optimize import least_squares

from plantdispatch.models.studies.equipment.families import fit_family
from plantdispatch.models.studies.equipment.schema import FamilyTable
from tests.studies.files import answer, example, refusal
from tests.studies.sites import site, study


def table(types, **more):
    keys = ("capital", "min_input", "max_input", "points")
    entries = {f"t{n}": dict(zip(keys, entry, strict=True)) for n, entry in enumerate(types)}
    return {"consumes": "gas", "produces": ["power"], "types": entries} | more


def straight(size):
    """An exact linear family, whose largest output is 0.9 + 3.8 * size."""
    low, high = 1 + 2 * size, 3 + 10 * size
    return 500 * size, low, high, [[x, 0.4 * x - 0.3 - 0.2 * size] for x in (low, high)]


def test_an_exact_linear_family_gives_its_sizes_in_between():
    family = fit_family(FamilyTable(**table(map(straight, (1, 2.5, 4)), sizes=[8.5])))
    member = family.members["8_5"]
    assert family.worst_error < 1e-9
    assert (member.capital, member.min_input, member.max_input) == pytest.approx((1000, 5, 23))
    assert member.outputs["power"] == pytest.approx([-0.7, 0.4, 0])


def test_an_exact_quadratic_family_with_two_outputs():
    def curved(s):
        points = [
            [x, (0.5 + 0.01 * s * s) * x - 0.002 * s * x * x, 0.3 * x + s] for x in (2 * s, 5 * s, 9 * s)
        ]
        return 100 + 300 * s - 10 * s * s, 2 * s, 9 * s, points

    entries = table(map(curved, (1, 2, 3, 5)), fit="quadratic", produces=["power", "heat"])
    capital, low, high, points = curved(4)
    member = fit_family(FamilyTable(**entries, sizes=[round(points[2][1], 6)])).members["13_392"]
    assert (member.capital, member.min_input, member.max_input) == pytest.approx(
        (capital, low, high), rel=1e-4
    )
    assert [member.output(bus, points[1][0]) for bus in ("power", "heat")] == pytest.approx(
        points[1][1:], rel=1e-4
    )


def test_the_fit_reaches_the_least_squares_of_equation_5_21():
    types = [(2200, 65, 115, [[65, 250], [115, 500]]), (2910, 105, 172, [[105, 400], [172, 800]])]
    types += [(4070, 169, 280, [[169, 700], [280, 1400]])]

    def errors(unknowns):
        slope, q0, q1, low0, low1, high0, high1, c1, *others = unknowns
        for size, (capital, low, high, points) in zip([1, *others], types, strict=True):
            yield from (
                c1 * size / capital - 1,
                (low0 + low1 * size) / low - 1,
                (high0 + high1 * size) / high - 1,
            )
            yield from ((slope * x + q0 + q1 * size - y) / points[1][1] for x, y in points)

    best = least_squares(lambda x: list(errors(x)), [6, 0, 0, 0, 60, 0, 100, 2200, 1.3, 1.8], x_scale="jac").x
    capitals = [member.capital for member in fit_family(FamilyTable(**table(types))).members.values()]
    assert capitals == pytest.approx(best[7] * np.array([1, *best[8:]]), rel=1e-5)


@pytest.mark.parametrize(
    ("actual", "calculated"),
    [
        (
            [(2800, 83.6, 165.2), (3330, 111.9, 218.1), (3900, 146.2, 281.5)],
            [(2799, 83.0, 164.3), (3327, 113.0, 219.9), (3903, 145.7, 280.6)],
        ),
        (
            [(5630, 2346, 6420), (6220, 2920, 7534), (6780, 3466, 8604)],
            [(5630, 2347, 6419), (6218, 2919, 7535), (6782, 3467, 8603)],
        ),
        (
            [(1150, 13.5, 134.9), (1550, 22.2, 221.7), (2000, 33.7, 337.4)],
            [(1161, 13.4, 134.4), (1530, 22.3, 222.5), (2009, 33.7, 337.0)],
        ),
    ],
)
def test_table_5_1_within_what_its_unprinted_points_and_weights_allow(actual, calculated):
    types = [(capital, low, high, [[low, low], [high, high]]) for capital, low, high in actual]
    members = fit_family(FamilyTable(**table(types))).members.values()
    assert np.array([(m.capital, m.min_input, m.max_input) for m in members]) == pytest.approx(
        np.array(calculated), rel=0.01
    )


def island(**family):
    plant = site({"max_buy": 0})
    plant["buses"]["gas"], plant["markets"]["main"] = {}, {"bus": "gas", "buy_price": 1}
    return study(plant, units=None, options=None, families={"engine": table(map(straight, (1, 4)), **family)})


def test_the_smallest_size_that_meets_the_peak_is_chosen(tmp_path):
    found = answer(
        tmp_path,
        island(sizes=[8.5, 10.4, 12.3], max_count=2, upkeep_share=0.1) | {"rules": {"r": "engine = 1"}},
    )
    assert [design["counts"] for design in found["designs"]] == [
        {f"engine_{n}": 1} for n in ("10_4", "12_3", "t1")
    ]
    assert found["total_cost"] == pytest.approx(1.1 * 1250 + (100 * 5.8 + 10 * 9.8) / 0.4)


def test_a_size_beyond_the_catalogue_is_refused(tmp_path):
    assert "families.engine.sizes: 20 is outside the fitted catalogue" in refusal(
        tmp_path, island(sizes=[20])
    )


@pytest.mark.slow
def test_the_example_passes_through_the_thesis_types_and_improves_on_them(tmp_path):
    found = answer(tmp_path, example("lng-carrier-families.toml") | {"designs": 1, "gap": 0.003})
    assert found["families"]["diesel"]["members"]["type_2"]["outputs"]["power"] == pytest.approx(
        [-226.9, 5.972, 0], rel=1e-3
    )
    assert found["total_cost"] < 1081.16e6
