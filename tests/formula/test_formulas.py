import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.parser import (
    DEEPEST_NESTING,
    LONGEST_FORMULA,
    parse_formula,
    parse_relation,
)

VALUES = {"a": 2.0, "b": 3.0, "gt1.fuel": 5.0, "return": 7.0, "蒸気": 11.0}
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (4, 4),
        ("1 + a * b", 7),
        ("a - b - 1", -2),
        ("12 / a / b", 2),
        ("12 / a * b", 18),
        ("-a^2", -4),
        ("a^b^2", 512),
        ("a ** -1", 0.5),
        ("2 * a^2 + 1", 9),
        ("a * -b", -6),
        ("(a + b) * .5e1", 25),
        ("gt1.fuel + return + 蒸気", 23),
        ("sqrt(8 * a) + abs(-b) + min(a, b, 1) + max(a, b)", 11),
        ("log(exp(a))", 2),
        ("interp(a, 0, 10, 4, 20) + interp(9, 0, 1, 4, 2)", 17),
        ("a +\n\tb", 5),
    ],
)
def test_a_formula_has_the_value_of_ordinary_arithmetic(text, expected):
    assert evaluate(parse_formula(text), VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found the end"),
        ("2 a", "write \\* between factors"),
        ("1,5", "decimals with a point"),
        ("(a + b", "a closing \\)"),
        ("a + * b", "at character 5"),
        ("1e999", "a finite number"),
        ("__import__('os').system('true')", "at character 12"),
        ("a.b.c", "at character 4"),
        (True, "a number or a formula"),
        (math.nan, "finite"),
        ("(" * DEEPEST_NESTING + "1" + ")" * DEEPEST_NESTING, "nested deeper"),
        ("-" * 5000 + "1", "nested deeper"),
        ("1+" * LONGEST_FORMULA + "1", "longer than"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_a_bad_formula_is_refused_with_the_place_and_cause(text, message):
    with pytest.raises(ValueError, match=message):
        parse_formula(text)


@pytest.mark.parametrize(
    ("text", "message"), [("a", "=, <= or >="), ("a < b", "use <="), ("1 <= a <= 2", "the end")]
)
def test_a_relation_has_one_sign(text, message):
    with pytest.raises(ValueError, match=message):
        parse_relation(text)


def test_a_long_sum_needs_no_deep_recursion():
    assert evaluate(parse_formula("+".join(["a"] * 9000)), VALUES) == 18000


arithmetic = st.recursive(
    st.sampled_from(["a", "b", "1.5", "4.0"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", "/", "*-"]), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("({})**2".format)
    ),
    max_leaves=12,
)


@SEEDED
@given(arithmetic)
def test_random_arithmetic_agrees_with_python(text):
    try:
        expected = eval(text, dict(VALUES))
    except ZeroDivisionError:
        return
    assert evaluate(parse_formula(text.replace("**", "^")), VALUES) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@SEEDED
@given(st.text() | st.text("ab01.e+-*/^(), <=>"))
def test_any_text_parses_or_is_refused_with_a_reason(text):
    try:
        assert parse_relation(text).text == text.strip()
    except ValueError as error:
        assert str(error).startswith(("expected ", "is nested"))
