"""A column of cells to numbers, whatever its decimal mark, thousands mark and glued unit."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import is_convertible, line_between
from plantdispatch.models.base.series import Codes, Floats

EMPTY = "an empty cell"
_MOST_FORMS = 1000
_PLAIN = re.compile(r"-?\d+(?:([.,])(\d+)(e[+-]\d\d)?)?", re.ASCII)
_NUMBER = re.compile(
    r"(?P<currency>[$€£¥]|EUR|USD|JPY|GBP|CHF|) ?(?P<sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>[eE][+-]?\d+)?"
    r"(?:[ _]?(?P<unit>(?i:deg(?:rees)? [cf])|(?:[^\W\d_]|[%°$€£¥\u2206])[^\s:]{0,30}))?"
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_WITH_DECIMAL = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d+))?"),
}
_MARK_NAMES = {".": "point", ",": "comma"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\\": "¥"})  # cp932 has the yen sign at \
_KEPT_AS_TEXT = re.compile(r"'(.*)|=\"(.*)\"")  # from a spreadsheet
_SIGN_FIRST = re.compile(r"^-([$€£¥])")
_AS_IN_ACCOUNTS = re.compile(r"^(?:\(([$€£¥]?\d[\d.,]*)\)|(\d[\d.,]*)-)$")  # negative: (3.5) or 3.5-
_FLAGGED = re.compile(r"(.*?) ?(\{[^{}]*\})(?: ?@ ?\w+)?")
_HARMLESS_FLAGS = {"ok", "alarm", "inalarm", "unackedalarm", "overridden"}
_SWITCH_WORDS = {"true": 1, "on": 1, "yes": 1, "running": 1, "false": 0, "off": 0, "no": 0, "stopped": 0}


class Form(NamedTuple):
    """How a cell was written."""

    mark: str = ""  # the decimal mark that it shows
    doubtful: bool = False  # that mark could be a thousands mark, as in 1,234
    unit: str = ""
    fault: str = ""


_WHOLE = Form()
_PLAIN_FORMS = {mark: (Form(name), Form(name, doubtful=True)) for mark, name in _MARK_NAMES.items()}


def parse_cell(cell: str) -> tuple[float, Form]:
    """A cell's number, or NaN, and how it was written."""
    if len(cell) < 40 and (plain := _PLAIN.fullmatch(cell)):
        if not (mark := plain[1]):
            return float(cell), _WHOLE
        doubtful = len(plain[2]) == 3 and _EITHER_WAY.fullmatch(cell.lstrip("-")) is not None
        return float(cell if mark == "." else cell.replace(",", ".")), _PLAIN_FORMS[mark][doubtful]
    return _parse_formatted(cell[:100] + "?" * (len(cell) > 100))


def is_number(cell: str) -> bool:
    return not parse_cell(cell)[1].fault


def are_flags_good(cell: str) -> bool | None:
    """Whether status flags in braces, such as {ok} or {down,stale}, allow a value. None if there are none."""
    flagged = _FLAGGED.fullmatch(cell) if "{" in cell[:100] else None
    return set(re.findall(r"\w+", flagged[2].lower())) <= _HARMLESS_FLAGS if flagged else None


@lru_cache(maxsize=4096)
def _parse_formatted(cell: str) -> tuple[float, Form]:
    if (flagged := _FLAGGED.fullmatch(cell)) and flagged[1]:
        return parse_cell(flagged[1]) if are_flags_good(cell) else (nan, Form(fault=f"status {flagged[2]!r}"))
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    text = _AS_IN_ACCOUNTS.sub(r"-\1\2", text)
    text = _SIGN_FIRST.sub(
        r"\1-", kept[1] or kept[2] or "" if (kept := _KEPT_AS_TEXT.fullmatch(text)) else text
    )
    if found := _NUMBER.fullmatch(text):
        sign, exponent, unit = found["sign"], found["exponent"] or "", found["unit"] or found["currency"]
        if not exponent and (either := _EITHER_WAY.fullmatch(found["digits"])):
            return float(sign + either[0].replace(",", ".")), Form(_MARK_NAMES[either[1]], True, unit)
        readings = {m: r for m, pattern in _WITH_DECIMAL.items() if (r := pattern.fullmatch(found["digits"]))}
        for mark, parts in readings.items():
            value = float(f"{sign}0{re.sub('[^0-9]', '', parts[1])}.{parts[2] or 0}{exponent}")
            if isfinite(value) and text.replace(unit, "").isascii():
                return value, Form(mark if len(readings) == 1 else "", False, unit)
    return _SWITCH_WORDS.get(text.lower(), nan), Form(fault=f"{cell[:40]!r}" if cell else EMPTY)


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    return _sure_marks(parse_cell(cell)[1] for cell in cells)


def _sure_marks(forms: Iterable[Form]) -> set[str]:
    return {form.mark for form in forms if form.mark and not form.doubtful}


class Numbers(NamedTuple):
    """A column's values, with the reason for each one that is missing."""

    values: Floats  # NaN where there is a fault
    codes: Codes  # each cell's index into `faults`
    faults: list[str]  # empty text for a good cell
    unit: str  # the one glued to the numbers


class NumberColumn:
    """Gathers cells at ten bytes each. What 1,234 means is decided once all have been seen."""

    def __init__(self) -> None:
        self._values = array("d")
        self._codes = array("H")
        self._forms: dict[Form, int] = {}
        self._first_doubtful = ""

    def __len__(self) -> int:
        return len(self._values)

    def add(self, cell: str, line: int) -> None:
        value, form = parse_cell(cell)
        if (code := self._forms.get(form)) is not None:
            self._values.append(value)
            self._codes.append(code)
            return
        if form.doubtful and not self._first_doubtful:
            self._first_doubtful = f"line {line}: '{cell}'"
        self._append(value, form)

    def add_fault(self, fault: str) -> None:
        self._append(nan, Form(fault=fault))

    def _append(self, value: float, form: Form) -> None:
        if form not in self._forms and len(self._forms) >= _MOST_FORMS and (form.fault or form.unit):
            value, form = nan, Form(fault="text")
        self._values.append(value)
        self._codes.append(self._forms.setdefault(form, len(self._forms)))

    @property
    def marks(self) -> set[str]:
        return _sure_marks(self._forms)

    @property
    def has_commas(self) -> bool:
        return any(form.mark == "comma" for form in self._forms)

    def numbers(
        self, place: str, marks: set[str], units: Collection[str] = (), switch: bool = False
    ) -> Numbers:
        """The column's values. `marks` are the decimal marks in use; `units` may stand beside any number."""
        if self._first_doubtful and len(marks) != 1:
            raise InputError(
                f"{place}: {self._first_doubtful} has either a decimal or a thousands mark;"
                " give --decimal point or --decimal comma"
            )
        values, codes = np.array(self._values), np.frombuffer(self._codes, dtype=np.uint16)
        unit = self._usual_unit(codes)
        faults = []
        for form, code in self._forms.items():
            cells = codes == code
            if form.doubtful and form.mark not in marks:
                values[cells] = np.round(values[cells] * 1000)
            # Dashboards export 950 kW and 1.2 MW in one column.
            if unit and form.unit not in ("", unit) and is_convertible(form.unit, unit):
                factor, shift = line_between(form.unit, unit)
                values[cells], form = values[cells] * factor + shift, form._replace(unit=unit)
            is_switch_word = switch and form.fault and not np.isnan(values[cells]).any()
            faults.append("" if is_switch_word else _fault(form, marks, [unit] if unit else units))
            if faults[-1]:
                values[cells] = nan
        return Numbers(values, codes, faults, unit)

    def _usual_unit(self, codes: Codes) -> str:
        counts: Counter[str] = Counter()
        for form, count in zip(self._forms, np.bincount(codes), strict=True):
            counts[form.unit] += 0 if form.fault else int(count)
        return counts.most_common(1)[0][0] if counts else ""


def _fault(form: Form, marks: set[str], units: Collection[str]) -> str:
    if form.unit and form.unit not in units:
        return f"a number marked '{form.unit}', unlike the others"
    if form.mark and not form.doubtful and marks and form.mark not in marks:
        return f"a number with a decimal {form.mark}, against the stated decimal mark"
    return form.fault
