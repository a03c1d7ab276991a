"""What history files hold of each signal: its column, unit, range and gaps."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plantdispatch.daemon.history.resampling import believable_range
from plantdispatch.daemon.history.signals import Column
from plantdispatch.daemon.history.snapshots import History
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, OutOfRangeError
from plantdispatch.models.base.formula.tree import Number
from plantdispatch.models.base.series import StepSeries
from plantdispatch.models.base.time import HOUR_MS, moment_of
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.readings import MeterClassifier
from plantdispatch.models.spec.tags import signal_of

_BEYOND_LIMIT = 1.2  # times a limit of the model
_BEYOND_IMPLIED_LIMIT = 2  # it is worked out only at the usual inputs
_FAR_BELOW_LIMIT = 0.005
_FEWEST_ROWS_JUDGED = 12
_STRAY_SHARE = 0.01
_NO_ROWS = "no rows"


@dataclass(frozen=True)
class Record:
    """One signal over the period of the files. Its figures are in the signal's unit."""

    signal: str
    column: str
    files: list[str]
    read_as: str  # the unit and kind of the raw values
    unit: str
    lowest: float | None
    mean: float | None
    highest: float | None
    good_share: float  # of the period
    gaps: int
    longest_gap_hours: float
    longest_gap_from: datetime | None
    commonest_fault: str | None
    doubts: list[str]


def records_of(history: History) -> list[Record]:
    """A record for each signal and backup that the files hold, in the plant's order."""
    order = {name: place for place, name in enumerate(history.plant.signals)}
    names = sorted(history.series, key=lambda name: order[signal_of(name)])
    implied = _implied_limits(history)
    return [_record(history, name, implied.get(signal_of(name))) for name in names]


def _implied_limits(history: History) -> dict[str, float]:
    """The most of each variable that only its unit's equations limit, as a boiler's do its fuel."""
    plant = history.plant
    rated = [unit for unit in plant.units.values() if any(_limit(plant, name) for name in unit.signals)]
    names = [n for unit in rated for n in unit.signals if n in history.series and not _limit(plant, n)]
    usual = {name: spec.default for name, spec in plant.inputs.items()}
    for name in usual.keys() & history.series.keys():
        values = _screened(plant, name, history.series[name]).values
        usual[name] = usual[name] if np.isnan(values).all() else float(np.nanmedian(values))
    inputs = {name: value for name, value in usual.items() if value is not None}
    if not names or len(inputs) < len(usual):
        return {}
    try:
        ends = (
            MeterClassifier(ModelCache(plant))
            .ranges(Period(moment_of(int(history.edges[0])), 1.0, inputs))
            .ends
        )
    except (InputError, OutOfRangeError):  # the equations fail at these inputs, which a replay reports
        return {}
    return {name: ends[name][1] for name in names if 0 < ends[name][1] < np.inf}


def _record(history: History, name: str, implied_limit: float | None) -> Record:
    plant, signal = history.plant, signal_of(name)
    start, end = int(history.edges[0]), int(history.edges[-1])
    series = _screened(plant, signal, history.series[name])
    series = series.only((series.ends > start) & (series.starts < end))
    starts, ends = series.starts.clip(start, end), series.ends.clip(start, end)
    good, lengths = ~np.isnan(series.values), ends - starts
    values = series.values[good]
    gap_starts = np.r_[start, ends[good]]
    gaps = np.r_[starts[good], end] - gap_starts
    lost = Counter({_NO_ROWS: int(end - start - lengths.sum())})
    for code, length in enumerate(np.bincount(series.codes[~good], lengths[~good])):
        lost[series.faults[code]] += int(length)
    found = history.columns[name]
    return Record(
        signal=name,
        column=", ".join(dict.fromkeys(column.header for column in found)),
        files=list(dict.fromkeys(column.path.name for column in found)),
        read_as=", ".join(dict.fromkeys(_read_as(column, plant.signals[signal].unit) for column in found)),
        unit=plant.signals[signal].unit,
        lowest=float(values.min()) if len(values) else None,
        mean=float(np.average(values, weights=lengths[good])) if lengths[good].any() else None,
        highest=float(values.max()) if len(values) else None,
        good_share=float(lengths[good].sum() / (end - start)),
        gaps=int(np.count_nonzero(gaps)),
        longest_gap_hours=float(gaps.max() / HOUR_MS),
        longest_gap_from=moment_of(int(gap_starts[gaps.argmax()])).astimezone(plant.timezone)
        if gaps.any()
        else None,
        commonest_fault=lost.most_common(1)[0][0] if gaps.any() else None,
        doubts=_doubts(plant, signal, series.only(good), history.series[name], implied_limit),
    )


def _screened(plant: Plant, signal: str, series: StepSeries) -> StepSeries:
    """Without the values that a cycle would refuse."""
    if plant.signals[signal].role in ("on", "available"):
        return series.with_fault(
            ~np.isin(series.values, (0, 1)) & ~np.isnan(series.values), "neither 0 nor 1"
        )
    lowest, highest = believable_range(plant.inputs.get(signal))
    series = series.with_fault(series.values < lowest, f"below the believable minimum of {lowest:g}")
    return series.with_fault(series.values > highest, f"above the believable maximum of {highest:g}")


def _read_as(column: Column, unit: str) -> str:
    tag = column.conversion.tag
    kind = "counter" if tag.counter else "per row" if tag.per_row else ""
    scaled = f"x {tag.scale:g}" * (tag.scale != 1) + f" {tag.offset:+g}" * bool(tag.offset)
    stated = tag.unit or ("" if tag.is_scaled else f"{unit} (assumed)" if unit and not column.unit else unit)
    return " ".join(filter(None, [scaled.strip(), stated, kind]))


def _doubts(
    plant: Plant, name: str, good: StepSeries, whole: StepSeries, implied_limit: float | None
) -> list[str]:
    """Signs of a wrong column, unit or sign."""
    signal, values = plant.signals[name], good.values
    read = whole.values[~np.isnan(whole.values)]
    if signal.role in ("on", "available") and np.count_nonzero(read > 1) > _STRAY_SHARE * len(read):
        return [
            f"reads {read.min():g} to {read.max():g}, where 0 or 1 is needed; for a current or a speed,"
            " give its tag on_above, the reading above which it runs"
        ]
    if not len(values):
        return ["has no usable value" + (f"; it reads {read.min():g} to {read.max():g}" if len(read) else "")]
    if signal.role in ("on", "available"):
        return []
    doubts, highest, limit = [], float(np.quantile(values, 0.95)), _limit(plant, name) or implied_limit
    if len(values) >= _FEWEST_ROWS_JUDGED and values.min() == values.max() != 0 and signal.role != "input":
        doubts.append(f"reads {values[0]:g} throughout; is its meter frozen?")
    if limit and highest > (_BEYOND_IMPLIED_LIMIT if implied_limit else _BEYOND_LIMIT) * limit:
        doubts.append(
            f"often reads {highest:g} or more, but its limit is {limit:g}; check its column and unit"
        )
    if limit and len(values) >= _FEWEST_ROWS_JUDGED and 0 < values.max() < _FAR_BELOW_LIMIT * limit:
        doubts.append(f"never reads above {values.max():g}, but its limit is {limit:g}; check its unit")
    if signal.role != "input" and np.median(values) < 0 and values.min() < -0.05 * (limit or 0):
        doubts.append("is mostly negative; if its meter counts the other way, give its tag scale = -1")
    return doubts


def _limit(plant: Plant, name: str) -> float | None:
    """The most that a signal can be, where the plant file gives a plain number."""
    role, owner = plant.signals[name].role, plant.signals[name].owner
    limit: object = None
    if role == "input":
        limit = plant.inputs[name].max
    elif role == "variable":
        limit = plant.units[owner].form.variables[sig.key(name)].max
    elif role in ("buy", "sell"):
        limit = getattr(plant.markets[owner], f"max_{role}")
    elif role in ("charge", "discharge", "level"):
        limit = getattr(plant.stores[owner], "capacity" if role == "level" else f"max_{role}")
    limit = limit.value if isinstance(limit, Number) else limit
    return limit if isinstance(limit, float) and limit > 0 else None
