"""What reconciliation reports of the meters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MeterCheck:
    """A meter that other meters can check."""

    measured: float
    reconciled: float  # by weighted least squares
    score: float  # measured less reconciled, in standard deviations of that difference
    suspect: bool = False  # probably wrong; several are marked when they cannot be told apart


@dataclass(frozen=True)
class Drift:
    """How far a unit is from its curve, by the meter that strays most."""

    signal: str
    measured: float
    modelled: float  # the curve at the measured setpoints
    share: float  # measured less modelled, as a share of modelled, averaged over recent hours
    warning: bool = False


def rounded(value: float, digits: int) -> float:
    """To so many significant digits, for diagnostics, which the journal keeps for every interval."""
    return float(f"{value:.{digits}g}") + 0.0
