"""Finding a unit of measure in a header, a caption or a title."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from plantdispatch.models.base.quantities import is_plant_unit, is_price

BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([ag]\))*)\)")
_PROVIDER = re.compile(r"^\[[^\[\]]*\](?=\w)")  # as in Ignition's [default]Plant/Load
_MARK = re.compile(r"\s+in\s+|\s*[/,:;|]\s*|[\s_.\-\u2013\u2014]+")
_REMARK = re.compile(
    r"\b(?:\d+[- ]?(?:min(?:ute)?s?|h(?:ou)?r?s?)|avg|average|mean|max|sum|total|net|gross|raw|calc|actual|"
    r"value|val|pv|inst|last|ac|dc|lhv|hhv|number|float|double|mittelwert|wert)\b\.?",
    re.IGNORECASE,
)
_FACTOR = re.compile(r"(?:(?<![a-z])[x\u00d7*] ?\d[\d.,^]*|\b10\^\d|\b0[.,]0*1|\bin \d[\d.,]*|[十百億])\W*$")
_RATIO = re.compile(
    r"[^\s/_]{1,12} ?/ ?(?:h|hr|hour|std|s|sec|min|d|day|時|[km]wh|gj|mmbtu|therm)", re.IGNORECASE
)
_TIME = re.compile(r"h|hrs?|hours?|s|sec|min|day", re.IGNORECASE)
_POWER = r"[kKMG][wW][hH]?|[kKM]VA[rR]?[hH]?"
_JOINED = re.compile(
    rf"(?:(?<=[^\W_]{{2}})[千万]?(?:{_POWER})|(?:(?<=[Tt]emp)|(?<=tmp)|(?<=erature))[CFcf]|[°℃℉][CF]?)$"
)
_WITHIN = re.compile(rf"(?<!\d[ _-])(?<![^\W_])(?<!/)(?<!per )({_POWER}|kwh?|mwh?)(?![^\W_]|/)")
_QUANTITY = re.compile(r"te?mp|\boat|bulb|power|leistung|load|demand|level|mass|温", re.IGNORECASE)
_LABEL = re.compile(
    r"[#(\[ ]*(?:units?(?: of measure)?|uom|einheit|unit[ée]|単位) *(?:[:=] *(.*?)[)\]]?)?", re.I
)
_LONGEST = 300


class FileUnit(NamedTuple):
    """The text that a file gives as a column's unit, and how sure it is that a unit is meant.

    What cannot be converted is refused if it is `sure`, reported if `possible`, and passed over if `faint`.
    A `letter`, such as the W of "Feeder W", is only reported, and only if it could be converted.
    """

    text: str = ""
    certainty: Literal["sure", "possible", "faint", "letter"] = "faint"

    def __bool__(self) -> bool:
        return bool(self.text)


NO_UNIT = FileUnit()


def looks_like_unit(text: str) -> bool:
    """Whether it is a usual unit, a price, or anything at all per hour or per kWh."""
    return is_plant_unit(text) or (len(text) < 30 and is_price(text)) or bool(_RATIO.fullmatch(text))


def is_time_unit(text: str) -> bool:
    return bool(_TIME.fullmatch(text))


def in_remark(remark: str, *, is_meant: bool = False) -> FileUnit:
    """The unit in the text of brackets or of a cell. `is_meant` says that nothing else belongs there."""
    text = unicodedata.normalize("NFKC", remark).strip()
    text = text if looks_like_unit(text) else _REMARK.sub("", text).strip(" ,;-")
    if not re.search(r"[^\W\d_]|[%°$€£¥]", text) or len(text) > _LONGEST:
        return NO_UNIT
    if looks_like_unit(text):
        is_clear = is_meant or (len(text) > 1 and not is_time_unit(text))
        return FileUnit(text, "sure" if is_clear else "possible")
    if (inner := _in_name(text)).certainty == "sure":
        return FileUnit(text, "sure") if re.search(r"\b\d[\d.,^]* ?" + re.escape(inner.text), text) else inner
    return FileUnit(text, "sure" if is_meant else "possible")


def in_header(header: str, *, is_name: bool = False) -> FileUnit:
    """The unit in a header's brackets or, unless the header `is_name` of the signal, among its words."""
    text = unicodedata.normalize("NFKC", header)[:_LONGEST]
    text = text if is_plant_unit(text.partition("]")[0][1:]) else _PROVIDER.sub("", text)
    found = [
        in_remark(square or round_, is_meant=bool(re.fullmatch(r"(?![A-Z][a-z]{3})[^\W\d_]{1,8}", square)))
        for square, round_ in reversed(BRACKETED.findall(text))
    ]
    if not is_name:
        found.append(_in_name(BRACKETED.sub(" ", text).strip()))
    return surest(found)


def above_table(lines: Sequence[Sequence[str]]) -> FileUnit:
    """The one unit that the lines above a header give to all columns, as in "Unit: kWh" or "Load in kW"."""
    found = set()
    for line, below in zip(lines, [*lines[1:], ()], strict=False):
        found |= {under for cell, under in zip(line, below, strict=False) if _LABEL.fullmatch(cell)}
        cells = [unicodedata.normalize("NFKC", cell) for cell in line if 0 < len(cell) < _LONGEST]
        for cell, following in zip(cells, [*cells[1:], ""], strict=False):
            if label := _LABEL.fullmatch(cell):
                found.add(label[1] or following * (len(cells) == 2))
            elif len(cells) == 1 and (title := re.search(r"(?: in |[(\[])([^()\[\]]+)[)\]]?$", cell)):
                found.add(title[1])
    units = [
        text
        for text in found
        if looks_like_unit(text) and (len(text) > 1 or text == "W") and not is_time_unit(text)
    ]
    return FileUnit(units[0]) if len(units) == 1 else NO_UNIT


def surest(units: Sequence[FileUnit]) -> FileUnit:
    """The first of those that are most surely units."""
    order = ("sure", "faint", "possible", "letter")
    return min(filter(None, units), key=lambda unit: order.index(unit.certainty), default=NO_UNIT)


def endings(name: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a name into what it measures and an ending that may be a unit, longest ending first."""
    for mark in _MARK.finditer(name):
        ending = name[mark.end() :]
        yield name[: mark.start()], ending
        if ending.count("_") == 1:  # as in flow_t_h
            yield name[: mark.start()], ending.replace("_", "/")
    if joined := _JOINED.search(name):
        yield name[: joined.start()], joined[0]


def _in_name(name: str) -> FileUnit:
    name = name if looks_like_unit(name) else _REMARK.sub("", name).strip(" ,;-_.")
    for before, ending in [("", name), *endings(name)]:
        is_unit = looks_like_unit(ending) if before else is_plant_unit(ending) or is_price(ending)
        if (
            not is_unit
            or is_time_unit(ending)
            or (before and ending[0].isdigit() and f" in {ending}" not in name)
        ):
            continue
        if factor := _FACTOR.search(before):
            return FileUnit(f"{factor[0].removeprefix('in ')} {ending}", "sure")
        if len(ending) == 1 and ending != "%":
            return FileUnit(ending, "faint" if _QUANTITY.search(before) else "letter")
        is_clear = len(ending) > 3 or re.fullmatch(rf"(?i:{_POWER})|.*[/°].*", ending)
        return FileUnit(ending, "sure" if is_clear else "faint")
    within = {word.lower(): word for word in _WITHIN.findall(name)}
    return FileUnit(within.popitem()[1], "sure") if len(within) == 1 else NO_UNIT
