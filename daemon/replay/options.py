"""How a replay is run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from plantdispatch.daemon.replay.entries.variations import Variation
from plantdispatch.models.spec.schema import Policy


@dataclass(frozen=True)
class ReplayOptions:
    horizon: timedelta | None = None
    perfect_foresight: bool = False  # the recorded rows take the place of forecasts
    foresight_worth: bool = True  # with a horizon, run with and without perfect foresight
    policies: Sequence[Policy] = ()  # to compare with, besides the plant's own baseline
    variations: Sequence[Variation] = ()
    days: Mapping[date, float] = field(default_factory=dict)  # replay only these, each with its weight
    typical_days: bool = False  # choose the days and their weights
    time_limit: float = 30.0  # seconds for each interval
    full_search: bool = False  # schedules get the service's budget, and not the smaller one
    workers: int = 1
