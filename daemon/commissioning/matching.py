"""Proposing which of a site's tags is which signal, from names, descriptions, units and values."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from plantdispatch.daemon.commissioning.candidates import Candidate, keys_of
from plantdispatch.daemon.commissioning.vocabulary import (
    EQUIPMENT,
    KNOWN,
    OTHER_MEASURES,
    Words,
    is_index,
    read_words,
)
from plantdispatch.daemon.history.counters import is_running_total
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.base.quantities import is_known_unit, is_price, is_temperature, scale_of
from plantdispatch.models.plant.conversion import conversion_to, is_amount_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import Tag

_LEAST_SCORE = 0.55
_LIKELY_SCORE = 0.75
_CLEAR_LEAD = 0.06
_SAME_NAME = 1.5
_SIDES = {"buy": "sell", "sell": "buy", "charge": "discharge", "discharge": "charge", "on": "available"}
_GRADES = frozenset(("hp", "mp", "lp"))
_MOTION_UNIT = re.compile(r"a|amps?|amperes?|rpm|(1|u|r|rev)/min|min-1", re.IGNORECASE)
_MOTION_WORD = re.compile(
    r"(?<![a-z])(amps?|current|speed|spd|rpm|drehzahl)(?![a-z])|電流|回転数", re.IGNORECASE
)
_NO_STEAM_TURBINE = re.compile(r"ST[-_ ]?\d{3}|[._]ST$")  # but a speed transmitter, or a status
_WORTH_OF_MOTION = 0.72  # beside a running contact
_RUNNING_SHARE = 0.3  # of the highest current or speed: above slow roll, and below a motor's idling


@dataclass(frozen=True)
class Proposal:
    signal: str
    candidate: Candidate
    keys: dict[str, str]  # of the tag, as a sheet holds them
    is_likely: bool
    reason: str

    @property
    def verdict(self) -> str:
        return f"{'likely' if self.is_likely else 'DOUBTFUL'}, {self.reason}"


@dataclass(frozen=True)
class _Profile:
    """What a signal's tag is expected to say."""

    name: str
    unit: str
    is_switch: bool
    owners: list[tuple[frozenset[str], float]]  # each way to name its owner, and how much that shows
    index: str  # the owner's number, if it has one
    has_fellows: bool
    quantities: list[frozenset[str]]  # each way to say what is measured; none for an input
    unsaid: float  # the credit for a tag that names only the owner
    context: frozenset[str]  # words that may well appear
    known_as: set[str]  # its name, and the names in its tag so far
    can_stop: bool  # it is the status of a unit that may be off
    is_adapted: bool  # its tag has a scale or a threshold, so that any unit will do


@dataclass(frozen=True)
class _Fit:
    """How a candidate's unit suits a signal."""

    credit: float
    keys: tuple[tuple[str, str], ...] = ()
    doubt: str = ""
    is_motion: bool = False  # a current or a speed, from which a status follows


def propose(
    plant: Plant, kinds: Mapping[str, str], signals: Sequence[str], candidates: Sequence[Candidate]
) -> list[Proposal]:
    """At most one candidate for each signal and one signal for each candidate, with the best total score.

    `kinds` gives each unit's kind, as the plant file writes it.
    """
    profiles = [_profile(plant, kinds, name) for name in signals]
    said = [_said_by(candidate) for candidate in candidates]
    names = [candidate.keys for candidate in candidates]
    holders: dict[str, set[int]] = {}
    for at, words in enumerate(said):
        for word in (*words.concepts, *names[at]):
            holders.setdefault(word, set()).add(at)
    scores: dict[tuple[int, int], float] = {}
    for row, profile in enumerate(profiles):
        clues = {word for owner, _ in profile.owners for word in owner if not is_index(word)}
        clues |= {word[0] for word in clues & EQUIPMENT} | profile.known_as
        clues |= {word for quantity in profile.quantities for word in quantity & {"buy", "sell"}}
        for at in set[int]().union(*(holders.get(word, ()) for word in clues)):
            score = _score(profile, candidates[at], said[at], bool(profile.known_as & names[at]))
            if score >= _LEAST_SCORE:
                scores[row, at] = score
    columns = sorted({at for _, at in scores})
    matrix = np.zeros((len(profiles), len(columns)))
    for (row, at), score in scores.items():
        matrix[row, np.searchsorted(columns, at)] = score
    # Cubing keeps one good match from being traded for two poor ones.
    chosen = [
        (r, c) for r, c in zip(*linear_sum_assignment(matrix**3, maximize=True), strict=True) if matrix[r, c]
    ]
    proposals = []
    for row, place in chosen:
        near = matrix[row, place] - _CLEAR_LEAD
        better_used = {c for r, c in chosen if matrix[r, c] > matrix[row, c] + _CLEAR_LEAD}
        better_served = {r for r, c in chosen if matrix[r, c] > matrix[r, place] + _CLEAR_LEAD}
        rivals = [
            candidates[columns[c]].name
            for c in np.flatnonzero(matrix[row] > near)
            if c not in (place, *better_used)
        ]
        others = [
            signals[r]
            for r in np.flatnonzero(matrix[:, place] > near).tolist()
            if r not in (row, *better_served)
        ]
        proposals.append(
            _proposal(plant, profiles[row], candidates[columns[place]], matrix[row, place], rivals, others)
        )
    return proposals


def _proposal(
    plant: Plant, profile: _Profile, candidate: Candidate, score: float, rivals: list[str], others: list[str]
) -> Proposal:
    fit, tag = _fit(profile, candidate) or _Fit(0.5), plant.tags.get(profile.name, Tag())
    fit = replace(fit, keys=(), doubt="") if profile.is_adapted and score > 1 else fit
    keys = {key: text for key in ("column", "row", "node") if (text := getattr(candidate, key))}
    doubts = [fit.doubt] * bool(fit.doubt)
    if not (tag.unit or profile.is_adapted):
        keys |= dict(fit.keys)
    if (tag.column or tag.node) and candidate.unit and not profile.is_adapted:
        so_far = tag.unit or profile.unit
        if so_far not in ("", candidate.unit) and _line(candidate.unit, so_far) != (1, 0):
            doubts.append(f"it is in {candidate.unit}, but the tag so far reads {so_far}")
    doubts += [f"{rivals[0]!r} fits as well"] if rivals else []
    doubts += [f"it could be {others[0]}"] if others else []
    doubts += _out_of_range(plant, profile, candidate)
    basis = (
        "the same name" if score > 1 else "its words" if score >= _LIKELY_SCORE else "only some of its words"
    )
    basis += " and its unit" if fit.credit == 1 and candidate.unit else ""
    basis += ", as a running total" if "counter" in keys else ", as each row's amount" * ("per_row" in keys)
    is_likely = score >= _LIKELY_SCORE and not doubts
    return Proposal(profile.name, candidate, keys, bool(is_likely), "; ".join([f"by {basis}", *doubts]))


def _out_of_range(plant: Plant, profile: _Profile, candidate: Candidate) -> list[str]:
    spec = plant.inputs.get(profile.name)
    line = _line(candidate.unit, profile.unit) if candidate.unit and profile.unit else (1.0, 0.0)
    fault = (
        spec
        and line
        and candidate.values
        and spec.fault(float(np.median(candidate.values)) * line[0] + line[1])
    )
    return [f"its usual value: {fault}"] if fault else []


def _profile(plant: Plant, kinds: Mapping[str, str], name: str) -> _Profile:
    signal, key = plant.signals[name], sig.key(name)
    role, owner = signal.role, signal.owner
    label = plant.label(name) if role == "input" else plant.label(owner, "buses" if role == "vent" else None)
    owners = [(_concepts(text), 1.0) for text in dict.fromkeys([owner, label])]
    buses = plant.buses_of(name)
    quantities, unsaid = [_concepts(key)], 0.0
    if role == "input":
        buses = [bus for bus, spec in plant.buses.items() if name in names_in(spec.demand)]
        owners += [(_concepts(bus) | {"demand"}, 0.9) for bus in buses]
        quantities = []
    elif role == "variable":
        form = plant.units[owner].form
        made = [bus for bus, flow in form.produces.items() if name in names_in(flow)]
        used = [bus for bus, flow in form.consumes.items() if name in names_in(flow)]
        buses, is_first = made + used, name == plant.units[owner].signals[0]
        # A boiler's feedwater follows from its steam, but has a meter of its own.
        buses[1:] = [bus for bus in buses[1:] if not _concepts(bus) & OTHER_MEASURES]
        quantities += [_concepts(form.variables[key].label or ""), *map(_concepts, buses)]
        is_output = bool(made) and made[0] == next(iter(form.produces))
        quantities += [
            frozenset([word]) for word in ["output", "demand"] * is_output + ["inlet"] * bool(used)
        ]
        if (
            made
            and not used
            and any(map(plant.is_electric, form.produces))
            and not plant.is_electric(made[0])
        ):
            owners.append((frozenset(["hrsg"]), 0.85))  # a generator's heat is metered at its recovery boiler
        unsaid = 0.5 if is_output or is_first else 0.25
    elif role in ("buy", "sell"):
        owners += [(_concepts(bus), 0.75) for bus in buses]
        owners += [(frozenset(["grid"]), 0.9), (frozenset([role]), 0.6)] * plant.is_electric(buses[0])
        unsaid = 0.0 if role == "sell" else 0.8 if plant.signals[sig.sell(owner)].closed else 0.5
    elif role == "vent":
        owners += [(grade, 0.9)] if (grade := _concepts(owner) & _GRADES) else [(frozenset(["vent"]), 0.7)]
    elif role in ("charge", "discharge", "level"):
        owners.append((frozenset(["store"]), 0.8))
    elif role == "on":
        unsaid = 0.3
    if role in ("on", "available", "variable"):
        owners += [(_concepts(kinds.get(owner, "")) & EQUIPMENT, 0.85)]
    index = next((mark for text in (owner, label) for _, mark in sorted(read_words(text).numbered)), "")
    stem = _concepts(owner) - {index}
    fellows = [other for other in (*plant.units, *plant.stores, *plant.markets) if _concepts(other) >= stem]
    context = set[str]().union(*map(_concepts, buses), *(words for words, _ in owners), *quantities)
    context |= {"power"} if any(map(plant.is_electric, buses)) else set()
    context |= {"demand"} if role in ("buy", "variable") else set()
    context |= _implied_by(signal.unit)
    tag = plant.tags.get(name, Tag())
    names = [name, tag.column or "", (tag.node or "").partition(";s=")[2]]
    return _Profile(
        name,
        signal.unit,
        role in ("on", "available"),
        [
            (words if role == "input" else words - {index}, worth)
            for words, worth in owners
            if words - {index}
        ],
        index,
        len(fellows) > 1 or role == "input",
        [words for words in quantities if words],
        unsaid,
        frozenset(context),
        set[str]().union(*map(keys_of, names)),
        role == "on" and plant.units[owner].form.switchable,
        tag.is_scaled or tag.on_above is not None,
    )


def _concepts(text: str) -> frozenset[str]:
    return read_words(text).concepts


def _implied_by(unit: str) -> set[str]:
    return {"temperature"} if is_temperature(unit) else {"price"} if is_price(unit) else set()


def _said_by(candidate: Candidate) -> Words:
    name, about = (
        read_words(
            candidate.name.replace(candidate.unit or "\0", " ") if len(candidate.unit) > 2 else candidate.name
        ),
        read_words(candidate.description),
    )
    if about.concepts & EQUIPMENT and _NO_STEAM_TURBINE.search(candidate.name):
        name = name._replace(concepts=name.concepts - {"steamturbine"})
    return Words(name.concepts | about.concepts | _implied_by(candidate.unit), name.numbered | about.numbered)


def _score(profile: _Profile, candidate: Candidate, said: Words, is_same_name: bool) -> float:
    """From 0 to 1: half for the owner, most of the rest for the quantity, less for words that clash."""
    fit = _fit(profile, candidate)
    if is_same_name and (fit or profile.is_adapted):
        return _SAME_NAME
    if fit is None:
        return 0.0
    if fit.is_motion:
        said = said._replace(concepts=said.concepts - {"current", "speed"} | {"on"})
    words = said.concepts
    owner = max((worth * _share(own, said, candidate.unit) for own, worth in profile.owners), default=0.0)
    if owner < 0.5 or not _is_same_machine(profile, said):
        return 0.0
    if any(_SIDES.get(word) in words and word not in words for own in profile.quantities for word in own):
        return 0.0
    if words & _GRADES and profile.context & _GRADES and not words & profile.context & _GRADES:
        return 0.0
    is_guess = owner < 0.65
    if profile.quantities:
        shares = [
            _share(own, said, "") * (1 if at == 0 else 0.9) for at, own in enumerate(profile.quantities)
        ]
        is_guess = is_guess or (not any(shares) and bool((words - profile.context) & KNOWN))
        quantity = max(*shares, profile.unsaid * fit.credit)
        score = (0.45 * owner + 0.45 * quantity) * bool(quantity)
    else:
        score = 0.9 * owner
    foreign = words - profile.context
    clashes = (
        0.4 * len(foreign & OTHER_MEASURES) + 0.25 * len(foreign & EQUIPMENT) + 0.08 * len(foreign & KNOWN)
    )
    if not profile.index and any(len(word) == 1 and len(mark) == 1 for word, mark in said.numbered):
        clashes += 0.25 * (not profile.context & EQUIPMENT)  # B-1 is some machine
    score += 0.1 * fit.credit - clashes - 0.004 * min(len(foreign), 10)
    score *= _WORTH_OF_MOTION if fit.is_motion else 1
    return min(score, _LIKELY_SCORE - 0.01) if is_guess else score


def _share(wanted: Collection[str], said: Words, unit: str) -> float:
    """How many of the wanted concepts are there. B2 half names a boiler, and MW half says power."""

    def credit(word: str) -> float:
        if word in said.concepts:
            return 1.0
        if word in EQUIPMENT and any(short == word[0] and len(mark) < 3 for short, mark in said.numbered):
            return 0.7
        if len(word) > 3 and any(
            len(other) > 3
            and other not in KNOWN
            and (word.startswith(other.removesuffix("s")) or other.startswith(word))
            for other in said.concepts
        ):
            return 0.8
        return 0.6 if word == "power" and unit.casefold() in ("kw", "mw", "kwh", "mwh") else 0.0

    return sum(map(credit, wanted)) / len(wanted)


def _is_same_machine(profile: _Profile, said: Words) -> bool:
    if not profile.index:
        return True
    own = {word for words, _ in profile.owners for word in words}
    marks = {mark for word, mark in said.numbered if word in own}
    marks = marks or {mark for word, mark in said.numbered if word in {each[0] for each in own & EQUIPMENT}}
    marks = marks or {word for word in said.concepts if is_index(word) and len(word) <= len(profile.index)}
    return profile.index in marks or not (marks or profile.has_fellows)


def _fit(profile: _Profile, candidate: Candidate) -> _Fit | None:
    """None where the unit or the values rule the candidate out."""
    values = candidate.values
    if profile.is_switch and _is_motion(candidate):
        return _motion_fit(values) if profile.can_stop else None
    if profile.is_switch:
        is_binary = set(values) <= {0, 1} and (not candidate.unit or not is_known_unit(candidate.unit))
        return _Fit(1.0 if candidate.is_switch or len(values) > 1 else 0.5) if is_binary else None
    if candidate.is_switch:
        return None
    is_still = len(set(values)) < 2  # as the count of a unit that is off
    is_counter = is_still or bool(candidate.node) or is_running_total(np.array(values), 2)
    fit = _unit_fit(
        profile.unit, candidate.unit, is_counter, bool(profile.context & {"fuel", "oil", "steam", "level"})
    )
    if fit and is_still and values[1:] and "counter" in dict(fit.keys):
        return replace(fit, doubt="its first rows never change, so it may be per_row and no counter")
    return fit


def _is_motion(candidate: Candidate) -> bool:
    """Whether it is a machine's current or speed."""
    if candidate.unit not in ("", "%"):
        return bool(_MOTION_UNIT.fullmatch(candidate.unit))
    is_binary = candidate.is_switch or (bool(candidate.values) and set(candidate.values) <= {0, 1})
    return not is_binary and bool(_MOTION_WORD.search(f"{candidate.name} {candidate.description}"))


def _motion_fit(values: Sequence[float]) -> _Fit:
    """A run status by a threshold, which is proposed only if the machine is seen to run."""
    highest = float(np.quantile(values, 0.99, method="lower")) if values else 0.0
    if highest < 5:
        return _Fit(1.0, (), "give on_above, the reading above which it runs", is_motion=True)
    threshold = f"{float(f'{_RUNNING_SHARE * highest:.1g}'):g}"
    doubt = f"it reads up to {highest:.0f}, and is taken to run above {threshold}: check on_above"
    return _Fit(1.0, (("on_above", threshold),), doubt, is_motion=True)


@cache
def _unit_fit(unit: str, given: str, is_counter: bool, may_need_scale: bool) -> _Fit | None:
    if not unit or not given:
        return _Fit(0.5)
    if (line := _line(given, unit)) is not None:
        return _Fit(1.0, () if line == (1, 0) else (("unit", given),))
    if is_amount_of(given, unit):
        return _Fit(0.6, (("unit", given), ("counter" if is_counter else "per_row", "yes")))
    if (
        (is_price(unit) != is_price(given) and is_known_unit(given))
        or is_temperature(unit)
        or is_temperature(given)
    ):
        return None
    if not is_known_unit(given) or not is_known_unit(unit) or is_price(given):
        return _Fit(
            0.3, (("unit", given),), f"{given} cannot be converted to {unit}: correct it, or give a scale"
        )
    flows = [scale_of(each).dimension.endswith(("flow", "a power")) for each in (given, unit)]
    if may_need_scale and (all(flows) or (given == "%" and not flows[1])):
        return _Fit(0.0, (("unit", given),), f"replace the unit by the scale from {given} to {unit}")
    return None


def _line(given: str, unit: str) -> tuple[float, float] | None:
    try:
        conversion = conversion_to(unit, Tag(unit=given))
    except ValueError:
        return None
    return conversion.factor, conversion.shift
