"""Column scales that make a problem look the same to HiGHS in any units of measure."""

from functools import lru_cache

import numpy as np

from plantdispatch.models.solver.problem import ONE, Floats, Problem

# Sizes are exponents of 2. HiGHS's absolute tolerances suit flows between these, which are left as they are.
_LEAST_SIZE, _MOST_SIZE, _USUAL_SIZE = -6, 10, 6
_PASSES = 60


def column_scale(problem: Problem) -> Floats | None:
    """A power of 2 for each column that brings its values near 64, or None if none needs it.

    This is Curtis and Reid's least-squares scaling, anchored on the integers and the constants, which have
    no unit of measure.
    """
    is_anchor = problem.integer | ((problem.lower == 1) & (problem.upper == 1))
    constants = np.abs(problem.entry_value[is_anchor[problem.entry_column]])
    if not np.count_nonzero(
        (constants > 2.0**_MOST_SIZE) | ((constants < 2.0**_LEAST_SIZE) & (constants > 0))
    ):
        return None
    sides = np.where(np.isfinite(problem.row_upper), problem.row_upper, problem.row_lower)
    values = np.append(problem.entry_value, np.where(np.isfinite(sides), sides, 0))
    rows = np.append(problem.entry_row, np.arange(problem.height))
    columns = np.append(problem.entry_column, np.full(problem.height, ONE))
    entries = np.stack([rows, columns, np.frexp(values)[1]])[:, values != 0].astype(np.int32)
    return _scale_of(entries.tobytes(), is_anchor.tobytes())


def row_scale(problem: Problem, columns: Floats) -> Floats:
    """For each row, the power of 2 that brings its largest coefficient of a scaled flow near 1."""
    is_flow = ~problem.integer & ((problem.lower != 1) | (problem.upper != 1))
    sizes = np.zeros(problem.height)
    np.maximum.at(
        sizes, problem.entry_row, np.abs(problem.entry_value) * (columns * is_flow)[problem.entry_column]
    )
    exponents = np.frexp(sizes)[1]
    return np.asarray(np.ldexp(1.0, np.where(np.abs(exponents) > _USUAL_SIZE, exponents, 0)))


@lru_cache(16)
def _scale_of(entries: bytes, anchors: bytes) -> Floats | None:
    rows, columns, exponents = np.frombuffer(entries, np.int32).reshape(3, -1).astype(np.intp)
    is_anchor = np.frombuffer(anchors, np.bool_)
    sizes, is_known = np.zeros(len(is_anchor)), is_anchor
    # Sizes spread outwards from the anchors, so that no guess in the file's own units enters them.
    for _ in range(_PASSES):
        known = is_known[columns]
        counts = np.bincount(rows, known)
        row_sizes = np.bincount(rows, known * (exponents + sizes[columns])) / np.maximum(counts, 1)
        known = counts[rows] > 0
        counts = np.bincount(columns, known, len(sizes))
        means = np.bincount(columns, known * (row_sizes[rows] - exponents), len(sizes)) / np.maximum(
            counts, 1
        )
        before, sizes, is_known = sizes, np.where(is_anchor, 0, means), is_anchor | (counts > 0)
        if np.abs(sizes - before).max() < 0.05:
            break
    is_odd = (sizes < _LEAST_SIZE) | (sizes > _MOST_SIZE)
    return np.exp2(np.where(is_odd, sizes.round() - _USUAL_SIZE, 0)) if is_odd.any() else None
