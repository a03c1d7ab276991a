"""Messages in the plant's own words: labels for the file's names, and nothing of the server's folders."""

import re
from functools import partial
from typing import get_args

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.plant.description import Labels, Plant

_NAME = r"[^\W\d]\w*"
# Folders count as such only before a file's name, so that a node id or a unit such as t/h is left alone.
_ENDING = r"\.(?:toml|csv|tsv|txt|json|xls[xm]?|gz|zip|sqlite|der|pem|crt|key)\b"
_ABSOLUTE = rf"(?:[A-Za-z]:)?[\\/]+(?:[^\s\\/:][^\\/:\n]{{0,200}}[\\/]+)*(?=[^\\/:\n]{{1,200}}?{_ENDING})"
_RELATIVE = rf"(?:[\w.-]+[\\/])+(?=[^\s\\/:]{{1,200}}?{_ENDING})"
_FOLDERS = re.compile(rf"""(?<![^\s'"(])(?:{_ABSOLUTE}|{_RELATIVE})""", re.IGNORECASE)
_MENTION = re.compile(
    rf"(?<![\w.=/\\;'\"`\[-])(?P<name>{_NAME}(?:\.{_NAME})?)(?P<index>\[\d+\])?(?![\w/\\]|\.\w|-\w)"
    r"(?P<state> = -?\d[\d.e+-]*(?<![.])(?:, for the sake of the schedule)?| (?:max|min|fixed)\b)?"
)
_QUOTED_RULE = re.compile(r"(?<=[\w\]]) \([^()]*(?:\([^()]*\)[^()]*)*[<>]?=[^()]*(?:\([^()]*\)[^()]*)*\)")
_RULES = {
    "min_up": "minimum run time",
    "min_down": "minimum down time",
    "max_starts_per_day": "limit on starts in a day",
    "start_lead": "start-up time",
    "equations": "own limits",
}
_KEY_IN_BRACKETS = re.compile(rf" \((?:{'|'.join(_RULES)})\)")
_PARTS: dict[str, Labels] = {name: name for name in get_args(Labels)}
_TABLES = {"constraints": "the limit “{}”", "reserves": "the reserve “{}”", "caps": "the cap on {}"}


def without_folders(text: str) -> str:
    """Return a message for operators, in which each file of the server goes by its bare name."""
    return _FOLDERS.sub("", text)


def plant_words(plant: Plant, text: str) -> str:
    """The text with labels for names, words for rules, and files named without their folders.

    A bare name that is also an ordinary word, such as `power`, is left alone unless it begins the text.
    """
    text = _KEY_IN_BRACKETS.sub("", without_folders(text.replace(f"{plant.source}: ", "")))
    if re.search(r"\b(constraints|equations|rules)\b", text):
        text = _QUOTED_RULE.sub("", text)
    return _MENTION.sub(partial(_in_words, plant), text)


def group_label(plant: Plant, group: str) -> str:
    """The label of a unit or, without their numbers, of its copies."""
    first = plant.groups[group][0]
    return plant.label(first) if first == group else plant.label(first).removesuffix("1").rstrip()


def tag_name(plant: Plant, signal: str) -> str | None:
    """The control system's name for a signal: a node's own name, a numbered node in full, or its column."""
    if (tag := plant.tags.get(signal)) is None:
        return None
    return re.sub(r"^(?:nsu?=.*?;)?s=", "", tag.node) if tag.node else tag.column


def _in_words(plant: Plant, found: re.Match[str]) -> str:
    name, state = found["name"], found["state"] or ""
    owner, key = sig.split(name)
    if owner in _TABLES and key:
        return _TABLES[owner].format(key.replace("_", " ")) + state
    if owner in _PARTS and key in getattr(plant, owner):
        return plant.label(key, _PARTS[owner]) + state
    if name == "baseline.rules":
        return f"a rule of the baseline{state}"
    if owner in plant.units and key in _RULES:
        return f"the {_RULES[key]} of {plant.label(owner)}{state}"
    if key and name in plant.signals:
        return _signal_in_words(plant, name, state)
    is_known = any(
        name in table for table in (plant.inputs, plant.buses, plant.units, plant.markets, plant.stores)
    )
    is_word = name.isalpha() and name not in plant.units and found.start() > 0
    return plant.label(name) + state if is_known and not is_word and not found["index"] else found[0]


def _signal_in_words(plant: Plant, name: str, state: str) -> str:
    role, label, owner = plant.signals[name].role, plant.label(name), plant.label(sig.owner(name))
    value, _, for_schedule = state.removeprefix(" = ").partition(",")
    if state in (" max", " min"):
        return f"{label} at its {'maximum' if state == ' max' else 'minimum'}"
    if state == " fixed":
        return f"the hold on {label}"
    if not state:
        return label
    if role == "available":
        return f"{owner} being {'unavailable' if value == '0' else 'available'}"
    setting = (
        f"{owner} {'off' if value == '0' else 'on'}"
        if role == "on"
        else f"{label} at {value} {plant.signals[name].unit}"
    )
    return setting.strip() + " for later hours" * bool(for_schedule)
