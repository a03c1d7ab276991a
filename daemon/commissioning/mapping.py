"""The proposed tags of a plant, what is left over on both sides, and the sheet that the engineer confirms."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from plantdispatch.daemon.commissioning.candidates import Candidate, joined
from plantdispatch.daemon.commissioning.matching import Proposal, propose
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.support.output_files import replacing, spreadsheet_text
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import read_toml
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.spec.tag_sheet import SheetRow, read_tag_sheet, sheet_path, with_rows
from plantdispatch.models.spec.tags import Tag, with_backups

_HEADERS = (
    "signal",
    "confirmed",
    "description",
    "column",
    "node",
    "unit",
    "scale",
    "counter",
    "on_above",
    "reason",
)
_NO_SIGNAL = "left over: write a signal here to use it"
_NO_TAG = "no tag was found"
_MOST_LEFT_OVER_WRITTEN = 2000


@dataclass(frozen=True)
class Draft:
    """A plant with the tags that are settled so far."""

    plant: Plant
    kinds: dict[str, str]  # of each unit
    sheet: Path | None  # that the plant file names
    kept: list[SheetRow]  # the rows of the output that are the engineer's own

    @property
    def wanted(self) -> Wanted:
        return Wanted([*self.plant.signals, *(tag.column for tag in self.plant.tags.values() if tag.column)])


@dataclass(frozen=True)
class TagMapping:
    proposals: list[Proposal]
    settled: list[str]  # signals that have their tag already, or a column of their own name
    signals_left: list[str]
    candidates_left: list[Candidate]


def read_draft(plant_file: Path, out: Path | None) -> Draft:
    """The plant, with the confirmed rows of its own sheet and of `out`, if those exist. Raises InputError."""
    document, source = read_toml(plant_file), str(plant_file)
    sheet = sheet_path(document, source)
    paths = {path.resolve(): path for path in (sheet, out) if path and path.exists()}
    rows = {key: read_tag_sheet(path) for key, path in paths.items()}
    confirmed = [row for own in rows.values() for row in own if row.is_confirmed]
    plant = build_plant(with_rows(document, confirmed, source), source)
    tables = document.get("units", {})
    kinds = {name: str(tables.get(unit.group, {}).get("kind", "")) for name, unit in plant.units.items()}
    kept = [row for row in rows.get(out.resolve(), []) if _is_engineers(row)] if out else []
    return Draft(plant, kinds, sheet, kept)


def map_tags(draft: Draft, found: Sequence[Candidate]) -> TagMapping:
    """Match columns and nodes to the signals that lack one."""
    plant, candidates = draft.plant, joined(found)
    tags = with_backups(plant.tags)
    signals = [name for name in plant.signals if _can_be_read(plant, name)]
    columns = [each for each in candidates if each.column]
    read = _columns_read(draft, tags, columns)
    nodes = {tag.node for tag in tags.values()}
    pools = (
        (
            [
                name
                for name in signals
                if name not in read and not (tags.get(name, Tag()).column or tags.get(name, Tag()).row)
            ],
            [each for each in columns if each not in read.values()],
        ),
        (
            [name for name in signals if not tags.get(name, Tag()).node],
            [each for each in candidates if each.node and each.node not in nodes],
        ),
    )
    proposals = [
        each for lacking, free in pools if free for each in propose(plant, draft.kinds, lacking, free)
    ]
    proposals.sort(key=lambda each: signals.index(each.signal))
    offered = (bool(columns), any(each.node for each in candidates))
    proposed = [
        {each.signal for each in proposals if bool(each.candidate.node) == is_node}
        for is_node in (False, True)
    ]
    lacking = [set(pool[0]) if is_offered else set() for pool, is_offered in zip(pools, offered, strict=True)]
    left = (lacking[0] - proposed[0]) | (lacking[1] - proposed[1])
    taken = {each.candidate for each in proposals}
    return TagMapping(
        _merged(proposals),
        [name for name in signals if name not in lacking[0] | lacking[1]],
        [name for name in signals if name in left and _is_missed(plant, name)],
        _once(*([each for each in free if each not in taken] for _, free in pools)),
    )


def _merged(proposals: list[Proposal]) -> list[Proposal]:
    """One proposal where a signal's column and its node are the same tag of the site."""
    merged: list[Proposal] = []
    for each in proposals:
        last = merged[-1] if merged and merged[-1].signal == each.signal else None
        if last and last.candidate.keys & each.candidate.keys and last.candidate.unit == each.candidate.unit:
            node = str(each.candidate.node)
            both = replace(last.candidate, node=node)
            merged[-1] = replace(last, candidate=both, keys=last.keys | {"node": node})
        elif last and last.keys.get("unit") != each.keys.get("unit"):
            doubt = "; its unit is not the column's, and a tag has one unit"
            merged.append(replace(each, is_likely=False, reason=each.reason + doubt))
        else:
            merged.append(each)
    return merged


def _once(columns: list[Candidate], nodes: list[Candidate]) -> list[Candidate]:
    """Columns and nodes, with a tag that is both listed once."""
    by_key = {key: each.node for each in nodes for key in each.keys}
    both = [
        replace(each, node=next(filter(None, map(by_key.get, sorted(each.keys))), None)) for each in columns
    ]
    named = {each.node for each in both}
    return both + [each for each in nodes if each.node not in named]


def write_sheet(path: Path, draft: Draft, mapping: TagMapping) -> None:
    """The engineer's own rows, the proposals marked as unconfirmed, and then what is left over."""
    if path.suffix.casefold() != ".csv":
        raise InputError(f"--out {path}: name a .csv file, which any spreadsheet opens")
    rows = [row.cells for row in draft.kept]
    for each in mapping.proposals:
        about = {"signal": each.signal, "confirmed": "no", "description": _about(each.candidate)}
        rows.append(about | each.keys | {"reason": each.verdict})
    rows += [
        {"signal": name, "description": draft.plant.signals[name].unit, "reason": _NO_TAG}
        for name in mapping.signals_left
    ]
    for left in mapping.candidates_left[:_MOST_LEFT_OVER_WRITTEN]:
        source = {key: text for key in ("column", "row", "node", "unit") if (text := getattr(left, key))}
        rows.append(source | {"description": left.description, "reason": _NO_SIGNAL})
    headers = list(
        dict.fromkeys([*_HEADERS[:-1], *(key for row in rows for key in row if key != "reason"), "reason"])
    )
    with replacing(path) as file:
        file.write("\ufeff")  # or Excel takes the text for the local code page
        writer = csv.DictWriter(file, headers)
        writer.writeheader()
        writer.writerows({key: spreadsheet_text(text) for key, text in row.items()} for row in rows)


def _about(candidate: Candidate) -> str:
    return f"{candidate.description} [{candidate.unit}]".removesuffix(" []").strip()


def _is_engineers(row: SheetRow) -> bool:
    """Whether a row is more than an earlier run's proposal or leftover, which this run makes anew."""
    if row.tag_cells:
        return row.is_confirmed
    return row.cells.get("reason") not in (_NO_SIGNAL, _NO_TAG)


def _columns_read(draft: Draft, tags: dict[str, Tag], columns: Sequence[Candidate]) -> dict[str, Candidate]:
    """The column that each signal or backup reads as things stand."""
    names = {name: tags.get(name, Tag()).column or name for name in (*draft.plant.signals, *tags)}
    places = Wanted(names.values()).positions([each.column or "" for each in columns])
    read: dict[str, Candidate] = {}
    for name, header in names.items():
        rows = tags.get(name, Tag()).rows
        own = [columns[at] for at in places.get(header, ())]
        own = [each for each in own if each.row in (None, *rows)] or [
            each for each in columns if each.column in rows
        ]
        read |= {name: own[0]} if own else {}
    return read


def _can_be_read(plant: Plant, name: str) -> bool:
    signal, tag = plant.signals[name], plant.tags.get(name, Tag())
    return signal.role not in ("rate", "peak") and not signal.closed and tag.formula is None


def _is_missed(plant: Plant, name: str) -> bool:
    """Whether it is worth listing as without a tag. Few sites have one for availability."""
    signal = plant.signals[name]
    if signal.role == "on":
        return plant.units[signal.owner].form.switchable
    return signal.role != "available" and name not in plant.tariffs
