"""The text of the notices."""

from collections.abc import Sequence
from datetime import datetime

from plantdispatch.daemon.notices.debounce import Episode
from plantdispatch.daemon.notices.receivers import Notice
from plantdispatch.daemon.service.health import SEVERITIES, Alarm
from plantdispatch.models.advice.plant_words import plant_words
from plantdispatch.models.base.time import local_text
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import Totals

_MOST_LISTED = 20
_LONGEST_HEADLINE = 90


def alarm_notice(plant: Plant, episodes: Sequence[Episode], dashboard: str) -> Notice:
    """Return one notice of all that have begun, gravest first."""
    worst = sorted(episodes, key=lambda each: SEVERITIES.index(each.alarm.severity))
    parts = [
        f"{each.alarm.severity.upper()}, since {_at(plant, each.began)}: {_told(plant, each.alarm)}\n"
        f"What to do: {each.alarm.remedy}"
        for each in worst
    ]
    severity = worst[0].alarm.severity
    title = f"{plant.name}: {severity}: {_headline(plant, worst)}"
    return Notice(title, _body(parts, dashboard), "failure" if severity == "critical" else "warning")


def cleared_notice(plant: Plant, episodes: Sequence[Episode], dashboard: str) -> Notice:
    parts = [
        f"Cleared at {_at(plant, each.cleared[1])}, having begun at {_at(plant, each.began)}: "
        f"{_told(plant, each.alarm)}"
        for each in episodes
        if each.cleared
    ]
    return Notice(f"{plant.name}: cleared: {_headline(plant, episodes)}", _body(parts, dashboard), "success")


def summary_notice(
    plant: Plant, day: str, totals: Totals | None, alarms: Sequence[Alarm], dashboard: str
) -> Notice:
    """Return the summary of a day. `totals` is None if the journal cannot be read."""
    figures = _figures(plant, totals) if totals else "The day's figures cannot be read from the journal."
    standing = [f"{alarm.severity.upper()}, standing now: {_told(plant, alarm)}" for alarm in alarms]
    body = _body([figures, *(standing or ["No alarm stands now."])], dashboard)
    return Notice(f"{plant.name}: summary of {day}", body, "info")


def _figures(plant: Plant, totals: Totals) -> str:
    def money(amount: float | None, hours: float) -> str:
        if amount is None:
            return "not known"
        return f"{f'{round(amount):,} {plant.currency}'.strip()}, over {hours:.1f} h"

    lines = [
        f"Advice was given for {totals.hours:.1f} of {totals.span_hours:.0f} h, "
        f"and withheld in {totals.withheld:,} intervals.",
        f"Saved against the baseline: {money(totals.achieved_savings, totals.achieved_hours)}.",
        f"Still to gain, and not saved: {money(totals.remaining_savings, totals.remaining_hours)}.",
    ]
    if totals.uncertainty:
        lines.append(f"Each is uncertain by {f'{totals.uncertainty:,.0f} {plant.currency}'.strip()}.")
    return "\n".join(lines)


def _told(plant: Plant, alarm: Alarm) -> str:
    return f"{_message(plant, alarm)} [{alarm.code}]"


def _message(plant: Plant, alarm: Alarm) -> str:
    """Return the alarm's message in the plant's own words, after its subject's area."""
    name, message = alarm.subject, plant_words(plant, alarm.message)
    if alarm.code == "unbalanced" and name in plant.buses:
        area = plant.area(name, "buses")
    else:
        area = plant.area(name) if name in plant.signals else None
    return f"{area}: {message}" if area else message


def _headline(plant: Plant, episodes: Sequence[Episode]) -> str:
    text = _message(plant, episodes[0].alarm)
    text = text if len(text) <= _LONGEST_HEADLINE else f"{text[: _LONGEST_HEADLINE - 3]}..."
    return f"{text} (and {len(episodes) - 1} more)" if episodes[1:] else text


def _body(parts: Sequence[str], dashboard: str) -> str:
    more = [f"And {len(parts) - _MOST_LISTED} more."] if len(parts) > _MOST_LISTED else []
    return "\n\n".join([*parts[:_MOST_LISTED], *more, f"Dashboard: {dashboard}"])


def _at(plant: Plant, moment: datetime) -> str:
    return local_text(moment, plant.timezone)
