"""Judging one value from the server.

Timestamps play no part: a steady value keeps its old one, so age does not mean stale.
"""

import math

import numpy as np
from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

_SEVERITY_BITS = 0xC0000000
_UNCERTAIN = 0x40000000
_CODE_BITS = 0xFFFF0000  # the rest are flags, such as "at its high limit"
_LIMIT_BITS = 0x0300
_LIMITS = {
    0x0100: "it is at its low limit, so the true value may be lower",
    0x0200: "it is at its high limit, so the true value may be higher",
    0x0300: "the server marks it as constant, so it may not follow the plant",
}


class BadReadingError(Exception):
    """The value cannot be believed."""


def good_value(reading: ua.DataValue) -> ua.Variant:
    """The value, of whatever type, if its quality is Good."""
    _check_status(_status(reading))
    if reading.Value is None or reading.Value.Value is None:
        raise BadReadingError("it has no value")
    return reading.Value


def good_number(reading: ua.DataValue) -> float:
    """The value, if it is a finite number or a Boolean, and of Good quality."""
    variant = good_value(reading)
    if not isinstance(variant.Value, int | float):
        kind = "an array" if isinstance(variant.Value, list) else f"of type {variant.VariantType.name}"
        raise BadReadingError(f"it is {kind}, not a number")
    if not math.isfinite(variant.Value):
        raise BadReadingError(f"it reads {'NaN' if math.isnan(variant.Value) else 'infinity'}")
    if variant.VariantType == ua.VariantType.Float:
        # Widened bit by bit, a 32-bit 0.1 would lie above a limit of 0.1.
        return float(str(np.float32(variant.Value)))
    return float(variant.Value)


def is_overridden(reading: ua.DataValue) -> bool:
    """Whether someone has set the value by hand in the control system (GoodLocalOverride)."""
    return bool(_status(reading) & _CODE_BITS == StatusCodes.GoodLocalOverride)


def limit_reached(reading: ua.DataValue) -> str | None:
    """Say in words that the value is at a limit of its instrument, if the server flags it so."""
    status = _status(reading)
    clamped = "it is clamped at a limit, so the true value may lie beyond"
    return _LIMITS.get(
        status & _LIMIT_BITS, clamped if status & _CODE_BITS == StatusCodes.GoodClamped else None
    )


def _status(reading: ua.DataValue) -> int:
    return reading.StatusCode.value if reading.StatusCode else 0


def _check_status(code: int) -> None:
    if severity := code & _SEVERITY_BITS:
        name = ua.StatusCode(ua.UInt32(code & _CODE_BITS)).name
        if name == "BadNodeIdUnknown":
            raise BadReadingError(f"the server has no such node ({name})")
        raise BadReadingError(f"its quality is {'uncertain' if severity == _UNCERTAIN else 'bad'} ({name})")
