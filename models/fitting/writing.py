"""Fitted numbers written back into formulas and TOML."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import tomlkit

from plantdispatch.models.base.series import Floats
from plantdispatch.models.fitting.model import CurveEstimate
from plantdispatch.models.fitting.rows import rms

_WIDEST_LINE = 100


def rounded(estimate: CurveEstimate) -> Floats:
    """The coefficients to five digits, or as many more as leave the curve unmoved."""
    model, rows = estimate.model, estimate.rows.only(estimate.used).thinned(500)
    exact = model.predicted(rows)
    allowed = 0.02 * rms(model.residuals(rows)) + 1e-7 * rms(exact)
    for digits in range(5, 17):
        values = np.array([float(f"{value:.{digits}g}") for value in model.values])
        if np.all(rms(model.at(values).predicted(rows) - exact) <= allowed):
            return values
    return model.values


def with_numbers(text: str, numbers: Mapping[tuple[int, int], float]) -> str:
    """A formula with a number in the place of each span of characters."""
    for (start, end), value in sorted(numbers.items(), reverse=True):
        before, after, written = text[:start], text[end:], repr(float(value)).removesuffix(".0")
        if value < 0 and after.lstrip().startswith(("^", "**")):
            written = f"({written})"
        elif value < 0 and (sign := re.search(r"(?<=[\w.)])(\s*)([-+])(\s*)$", before)):
            before = f"{before[: sign.start(2)]}{'-' if sign[2] == '+' else '+'}{sign[3]}"
            written = written.removeprefix("-")
        text = before + written + after
    return text


def range_comments(estimates: Iterable[CurveEstimate]) -> Iterator[str]:
    for estimate in estimates:
        ranges = [f"{name} {low:.5g} to {high:.5g}" for name, (low, high) in estimate.valid_range.items()]
        what = "Capacity fitted" if estimate.method == "capacity" else "Fitted"
        within = f", with {', '.join(ranges)}" if ranges else ""
        when = "; as at the last row, after a trend" if estimate.trends else ""
        yield f"# {what} to {estimate.used.sum():,} rows{within}{when}."


def toml_table(path: Sequence[str], table: Mapping[str, object]) -> Iterator[str]:
    yield f"[{'.'.join(map(_key, path))}]"
    for key, value in table.items():
        yield from toml_lines([key], value)


def toml_lines(path: Sequence[str], value: object) -> Iterator[str]:
    """One key and its value, over several lines if need be."""
    name = ".".join(map(_key, path))
    line = f"{name} = {_inline(value)}"
    if isinstance(value, dict) and value and (len(line) > _WIDEST_LINE or path == ["variables"]):
        for key, inner in value.items():
            yield from toml_lines([*path, key], inner)
    elif isinstance(value, list) and len(line) > _WIDEST_LINE:
        yield from (f"{name} = [", *(f"  {_inline(item)}," for item in value), "]")
    else:
        yield line


def _inline(value: object) -> str:
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return "{}" if value == {} else tomlkit.item(value).as_string()


def _key(key: str) -> str:
    return tomlkit.key(key).as_string()
