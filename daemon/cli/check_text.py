"""What `check` says of history files, for a person."""

from plantdispatch.daemon.commissioning.metering import Metering
from plantdispatch.daemon.commissioning.records import Record
from plantdispatch.daemon.history.snapshots import History
from plantdispatch.daemon.support.text import columns, number
from plantdispatch.models.base.time import local_text, moment_of

_MOST_NAMED = 40


def history_lines(
    history: History, records: list[Record], absent: list[str], metering: Metering
) -> list[str]:
    first, last = (local_text(moment_of(int(history.edges[at])), history.plant.timezone) for at in (0, -1))
    heading = ["Signal", "Column", "Read as", "Lowest", "Mean", "Highest", "Unit", "Good", "Gaps"]
    lines = [
        "",
        f"The files cover {first} to {last} ({history.plant.timezone}), in {len(history):,} intervals.",
        "",
    ]
    lines += columns([heading, *(_cells(history, record) for record in records)], "<<<>>><><")
    lines += ["", f"Columns not used: {_listed([repr(name) for name in history.unused])}"] * bool(
        history.unused
    )
    lines += ["", f"Inputs with no column: {_listed(absent)}"] * bool(absent)
    if not metering.unsettled:
        return [*lines, "", "The meters settle every decision."]
    lines += ["", f"Decisions that no meter settles: {_listed(metering.unsettled)}"]
    if metering.best_meter:
        count = f"{len(metering.it_settles)} of the {len(metering.unsettled)}"
        lines.append(
            f"One more meter would help most on {metering.best_meter}. "
            f"It settles {count}: {_listed(metering.it_settles)}"
        )
    return lines


def _cells(history: History, record: Record) -> list[str]:
    figures = [
        "" if value is None else number(value) for value in (record.lowest, record.mean, record.highest)
    ]
    gaps = "none"
    if record.longest_gap_from:
        since = local_text(record.longest_gap_from, history.plant.timezone)
        longest = f"{number(round(record.longest_gap_hours, 2))} h from {since}"
        gaps = f"{record.gaps:,}, longest {longest}; mostly {record.commonest_fault}"
    share = f"{min(record.good_share, 0.999) if record.gaps else 1:.1%}"
    return [
        record.signal,
        " ".join(record.column.split()),
        record.read_as,
        *figures,
        record.unit,
        share,
        gaps,
    ]


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
