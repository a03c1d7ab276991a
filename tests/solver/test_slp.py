import math

import numpy as np
import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.results import Period
from plantdispatch.models.solver.envelopes import Exponential, Logarithm, Power, Product
from plantdispatch.models.solver.relaxation import add_big_m
from plantdispatch.models.solver.slp import MoveLimit, Slp
from tests.support import plant_from


def sizes_after(gains):
    limit, sizes = MoveLimit(0.125), []
    for gain in gains:
        limit.record(gain, promised=1.0)
        sizes.append(limit.size)
    return sizes


def test_the_move_limit_halves_after_two_small_gains_in_a_row():
    assert sizes_after([0.1, 0.9, 0.1, 0.1, 0.1, 0.1]) == [0.125, 0.125, 0.125, 0.0625, 0.0625, 0.03125]


def test_the_move_limit_doubles_after_three_large_gains_in_a_row():
    assert sizes_after([0.9, 0.9, 0.1, 0.9, 0.9, 0.9]) == [0.125] * 5 + [0.25]


def settled(cost, start):
    plant = plant_from(f"""
        buses.steam = {{ vent = true }}
        units.a = {{ variables.x = {{ max = 10 }}, produces.steam = "x", cost = "{cost}" }}
    """)
    dispatch = DispatchProblem(Optimiser(plant).cache, [Period(None, 1, {"a.available": 1})])
    sized = add_big_m(dispatch.problem())
    point = Slp(dispatch.problem(), sized.ranges, sized.scale).solve(
        dispatch.guess([{"a.on": 1, "a.x": start}])
    )
    return point[dispatch.column("a.x")]


def test_an_optimum_inside_the_limits_is_found_as_the_move_limit_shrinks():
    assert settled("(x - 3.3)^2", 9) == pytest.approx(3.3, abs=1e-3)


def test_an_optimum_at_a_corner_is_found_exactly_as_the_move_vanishes():
    assert settled("(x - 12)^2", 1) == 10


@pytest.mark.parametrize(("start", "nearest"), [(1, 2), (9.5, 8)])
def test_the_start_decides_which_local_optimum_is_reached(start, nearest):
    # (x - 2)^2 (x - 8)^2, less its constant
    assert settled("x^4 - 20 * x^3 + 132 * x^2 - 320 * x", start) == pytest.approx(nearest, abs=1e-2)


SHAPES = [
    (Power(2), (-3, 4), lambda x: x * x, lambda x: 2 * x),
    (Power(3), (-3, 4), lambda x: x**3, lambda x: 3 * x * x),
    (Power(0.5), (0.1, 4), math.sqrt, lambda x: 0.5 / math.sqrt(x)),
    (Power(-1), (0.5, 4), lambda x: 1 / x, lambda x: -1 / x**2),
    (Power(-1), (-4, -0.5), lambda x: 1 / x, lambda x: -1 / x**2),
    (Exponential(), (-2, 3), math.exp, math.exp),
    (Logarithm(), (0.2, 9), math.log, lambda x: 1 / x),
]


@pytest.mark.parametrize(("shape", "span", "function", "derivative"), SHAPES)
def test_derivatives_are_exact_and_envelopes_enclose_the_curve(shape, span, function, derivative):
    (((low_slope,), low_intercept),), (((high_slope,), high_intercept),) = shape.envelope(span)
    for x in np.linspace(*span, 200).tolist():
        assert shape.tangent(x)[0][0] == pytest.approx(derivative(x), rel=1e-14)
        assert low_slope * x + low_intercept - 1e-12 <= function(x) <= high_slope * x + high_intercept + 1e-12


def test_the_planes_of_a_product_enclose_it():
    below, above = Product().envelope((-2, 3), (1, 5))
    x, y = np.meshgrid(np.linspace(-2, 3, 21), np.linspace(1, 5, 21))
    assert all((a * x + b * y + c <= x * y + 1e-12).all() for (a, b), c in below)
    assert all((a * x + b * y + c >= x * y - 1e-12).all() for (a, b), c in above)


def test_a_step_that_loses_shrinks_the_limit_at_once():
    assert sizes_after([-0.5]) == [0.125 / 4]
