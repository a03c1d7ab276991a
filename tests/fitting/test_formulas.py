"""All data here is synthetic, made from coefficients that the fit must find again."""

import tomllib
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from plantdispatch.models.base.formula.evaluation import FUNCTIONS, evaluate
from plantdispatch.models.base.formula.parser import parse_formula, parse_relation
from plantdispatch.models.fitting.formulas import fit_formula
from plantdispatch.models.fitting.model import UnidentifiedError
from plantdispatch.models.fitting.rows import Rows, RowSelection, column_of

ROWS = 600
LINE, CAPACITY = "y = a + b * x", "y <= a + b * (x - 15)"


def draw(seed, low, high):
    return np.random.default_rng(seed).uniform(low, high, ROWS)


def metered(values, seed=0, noise=0.005):
    return values * np.random.default_rng([seed, 1]).normal(1, noise, len(values))


def fitted(formula, x, y, seconds=None, selection=None, **options):
    rows = Rows({"x": x, "y": y}, seconds)
    return fit_formula(parse_relation(formula), rows, {}, selection or RowSelection(), **options)


def estimate(*arguments, **options):
    return fitted(*arguments, **options).estimates[0]


X = draw(1, 3, 8)
Y = metered(2 + 2.5 * X)


def test_plain_least_squares_and_its_interval_agree_with_the_textbook():
    y = 2 + 2.5 * X + np.random.default_rng(3).normal(0, 1, ROWS)
    found, textbook = estimate(LINE, X, y, robust=False), stats.linregress(X, y)
    assert found.model.values == pytest.approx([textbook.intercept, textbook.slope], rel=1e-7)
    assert found.margins == pytest.approx(
        [1.964 * textbook.intercept_stderr, 1.964 * textbook.stderr], rel=0.1
    )
    assert found.valid_range == {"x": (X.min(), X.max())}


def test_errors_that_persist_widen_the_interval():
    hours, y = np.arange(ROWS) * 3600.0, 2 + 2.5 * np.sort(X) + np.sin(np.arange(ROWS) / 15)
    assert estimate(LINE, np.sort(X), y, hours).margins[1] > 3 * estimate(LINE, np.sort(X), y).margins[1]


def test_held_out_error_is_that_of_leaving_each_row_out():
    x, y = X[:8], Y[:8]
    errors = [y[n] - np.polyval(np.polyfit(np.delete(x, n), np.delete(y, n), 1), x[n]) for n in range(8)]
    assert estimate(LINE, x, y).held_out_rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-4)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, np.where(draw(2, 0, 1) < 0.25, 1.5 * Y, Y)),
        (X, np.where(X > 7.3, 12, Y)),
        (np.where(draw(2, 0, 1) < 0.05, -9999, X), Y),
    ],
    ids=["a quarter too high", "a meter stuck at high load", "a failed input"],
)
def test_outliers_do_not_move_a_robust_fit(x, y):
    found = estimate(LINE, x, y)
    assert found.model.values[1] == pytest.approx(2.5, rel=0.005)
    assert not found.used[(x != X) | (y != Y)].any()
    assert abs(stats.linregress(x, y).slope - 2.5) > 0.2


@pytest.mark.parametrize(
    ("formula", "x", "y", "truth"),
    [
        ("y = a * x^b + c", X, 3 * X**1.7 + 5, [3, 1.7, 5]),
        ("y = a * exp(b * x)", 50 * X, 3 * np.exp(-0.2 * X), [3, -0.004]),
        ("y = a - b * x + c * x^3", 1e4 * X, 9 + X + 0.02 * X**3, [9, -1e-4, 2e-14]),
        ("y = interp(x, 3, a, 5, b, 8, c)", X, np.interp(X, [3, 5, 8], [9, 12, 22]), [9, 12, 22]),
        ("y = a^2 + x * b", X, 4 - X, [2, -1]),
    ],
)
def test_any_formula_is_fitted_and_printed_as_an_equation_that_holds(formula, x, y, truth):
    fit = fitted(formula, x, y)
    assert fit.estimates[0].model.values == pytest.approx(truth, rel=1e-5)
    (equation,) = map(parse_relation, tomllib.loads(fit.toml)["equations"])
    assert evaluate(equation.right, {"x": x[0]}) == pytest.approx(y[0], rel=1e-5)


def test_columns_are_evaluated_as_single_values_are():
    calls = {"min": "x, 5", "max": "x, 5, 6", "interp": "x, 4, 1, 5, 3, 7, 2"}
    formula = parse_formula(
        " + ".join(f"{name}({calls.get(name, 'x / 2')})" for name in FUNCTIONS) + " - x^2"
    )
    assert column_of(formula, {"x": X}, ROWS) == pytest.approx([evaluate(formula, {"x": x}) for x in X])


@pytest.mark.parametrize(
    ("formula", "x", "reason"),
    [
        (LINE, np.full(ROWS, 5.0), "a and b cannot be told apart: x is always 5"),
        (LINE, metered(np.full(ROWS, 5.0), 1, 0.01), "varies too little"),
        (LINE + " + c * x^2", np.where(X < 5, 4.0, 8), "x takes only 2 values"),
        (LINE + " + c * x^2", metered(np.where(X < 5, 4.0, 8), 1), "varies too little"),
        ("y = a * b * x + c", X, "a and b cannot be told apart: on these rows"),
        ("y = interp(x, 3, a, 8, b, 9, c)", X, "c cannot be found: no row depends"),
        (LINE, np.r_[X[:3], np.full(ROWS - 3, np.nan)], "3 usable rows are too few.*597 no usable x"),
        ("y = a * log(-x)", X, "undefined in most rows"),
    ],
)
def test_rows_that_cannot_settle_the_curve_are_refused_with_the_reason(formula, x, reason):
    with pytest.raises(UnidentifiedError, match=reason):
        fitted(formula, x, metered(2 + 2.5 * np.nan_to_num(np.round(x), nan=5)))


def test_off_and_transient_minutes_are_left_out():
    x = np.r_[np.linspace(3, 4, 200), np.zeros(100), np.linspace(4, 5, 150), np.linspace(7, 8, 150)]
    y = np.where(x > 0, 2 + 2.5 * x, 0.01)
    y[300:325] *= 1.1  # warming up
    y[450:453] *= 1.1  # the step from 5 to 7
    found = estimate(LINE, x, y, np.arange(ROWS) * 60.0, robust=False)
    assert found.model.values == pytest.approx([2, 2.5])
    assert found.left_out == {"off": 100, "starting or stopping": 60, "ramping": 5}
    unsettled = estimate(LINE, x, y, np.arange(ROWS) * 60.0, RowSelection(timedelta(0)), robust=False)
    assert unsettled.left_out == {"off": 100}


def test_a_quantity_that_passes_through_zero_is_not_off():
    assert estimate(LINE, X, 2 * X - 10).left_out == {}


AIR = draw(4, -5, 35)
TOP = 8 - 0.056 * (AIR - 15)
CHANCE = draw(5, 0, 1)


@pytest.mark.parametrize(
    "output",
    [
        np.where(CHANCE < 0.3, TOP, TOP * draw(6, 0.4, 1)),
        np.where(CHANCE < 0.2, TOP, 5),
        np.where(CHANCE < 0.2, TOP, 0.75 * TOP),
        np.where(AIR < 15, draw(6, 4, 7), TOP),
        np.minimum(TOP, 7.8),
        np.minimum(TOP, 6.8 + 0.05 * AIR + draw(6, -0.3, 0.3)),
        np.where(CHANCE < 0.02, TOP * draw(6, 1.2, 3), TOP * np.minimum(draw(6, 0.5, 1.4), 1)),
    ],
    ids=["any load", "a setpoint", "a load step", "idle in the cold", "a limit", "rising demand", "spikes"],
)
def test_part_load_rows_do_not_flatten_a_capacity(output):
    found = estimate(CAPACITY, AIR, metered(output, noise=0.003))
    assert found.model.values[0] == pytest.approx(8, rel=0.005)
    assert found.model.values[1] == pytest.approx(-0.056, rel=0.04)


@pytest.mark.parametrize(
    "output",
    [draw(6, 3, 6), np.full(ROWS, 5.0), metered(5 + 0.03 * AIR, 7, 0.1)],
    ids=["any", "set", "demand"],
)
def test_a_unit_that_never_reached_full_load_has_no_capacity_fitted(output):
    with pytest.raises(UnidentifiedError, match=r"do not change with x|no sharp top"):
        fitted(CAPACITY, AIR, metered(output))


def test_a_capacity_with_no_part_load_rows_below_it_carries_a_warning():
    air = draw(4, -5, 35)
    top = metered(5 - 0.035 * (air - 15))
    assert any("following a demand" in text for text in estimate(CAPACITY, air, top).warnings)
    assert not estimate(CAPACITY, air, top * np.minimum(draw(5, 0.6, 1.3), 1)).warnings
