"""What each interval adds to the sums behind a statement, beside its totals.

A sum's name is a JSON list, whose first item says what it is, since the rest may be any text of the user's.
"""

import json
from collections.abc import Mapping
from functools import lru_cache

from plantdispatch.models.savings.results import Amounts, Savings

# How the first words of a note tell why an interval does not count.
_CAUSES = {
    "no savings are counted, because a stand-in": "stand_in",
    "no savings are counted, because a bus": "unbalanced",
    "no savings are counted": "breach",
    "the actual cost is unknown": "unmeasured",
}


@lru_cache(maxsize=4096)
def name_of(*words: str) -> str:
    return json.dumps(words, ensure_ascii=False, separators=(",", ":"))


def of_kind(sums: Mapping[str, float], kind: str) -> dict[tuple[str, ...], float]:
    """The sums of one kind, by the rest of their names."""
    start = f'["{kind}",'
    return {_words(name)[1:]: amount for name, amount in sums.items() if name.startswith(start)}


def sides_of(sums: Mapping[str, float], kind: str) -> dict[str, Amounts]:
    """The baseline's and the actual cost of each "part" or "area"."""
    found = of_kind(sums, kind)
    return {
        name: Amounts(baseline=found.get((name, "baseline"), 0.0), actual=found.get((name, "actual"), 0.0))
        for name, _ in found
    }


def exact_terms(savings: Savings, hours: float, *, is_withheld: bool) -> dict[str, float]:
    """The terms that must be known to a few minutes: the parts of the cost, trades, peaks and gaps."""
    terms = _sides("part", savings.parts, hours) | mean_terms("peak", savings.peaks_read, hours)
    for signal, trade in savings.trades.items():
        own = {"hours": 1.0, "amount": trade.flow, "modelled": float(not trade.is_metered)}
        if trade.price is None:
            own |= {"unpriced": trade.flow, "unpriced_time": 1.0}
        else:
            own |= {"money": trade.flow * trade.price, "price": trade.price}
        terms |= {name_of("trade", signal, key): rate * hours for key, rate in own.items() if rate}
    if savings.achieved_savings_per_hour is None:
        causes = (
            cause for words, cause in _CAUSES.items() for note in savings.notes if note.startswith(words)
        )
        terms[name_of("left_out", "withheld" if is_withheld else next(causes, "no_baseline"))] = hours
    return terms


def hourly_terms(savings: Savings, inputs: Mapping[str, float], hours: float) -> dict[str, float]:
    """The terms that are kept by the hour alone: areas, transfers and the good `inputs`."""
    terms = _sides("area", savings.areas, hours)
    for each in savings.transfers:
        terms[name_of("transfer", each.bus, each.giver, each.taker, "amount")] = each.flow * hours
        terms[name_of("transfer", each.bus, each.giver, each.taker, "money")] = each.flow * each.price * hours
    return terms | mean_terms("input", inputs, hours)


def mean_terms(kind: str, values: Mapping[str, float], hours: float) -> dict[str, float]:
    """The terms from which each value's mean over time follows."""
    terms = {name_of(kind, signal, "hours"): hours for signal in values}
    return terms | {name_of(kind, signal, "sum"): value * hours for signal, value in values.items()}


def _sides(kind: str, amounts: Mapping[str, Amounts], hours: float) -> dict[str, float]:
    sides = (
        (name, side, getattr(own, side)) for name, own in amounts.items() for side in ("baseline", "actual")
    )
    return {name_of(kind, name, side): rate * hours for name, side, rate in sides if rate}


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    return tuple(json.loads(name))
