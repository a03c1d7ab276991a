"""Whether the files hold what the plant needs."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.signals import FileReader, Part
from plantdispatch.daemon.history.text.names import bare_key
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import Tag, backup_key

_MOST_HEADERS_COMPARED = 200


def check_coverage(
    plant: Plant, readers: Sequence[FileReader], parts: Mapping[str, list[Part]], options: ReadOptions
) -> list[str]:
    """Raises InputError where an input has no source. Returns notes on lesser gaps."""
    unused = [header for reader in readers for header in reader.unused]
    files = ", ".join(str(reader.path) for reader in readers)
    rows = {name: texts for reader in readers for name, texts in reader.other_rows.items()}
    if not parts:
        if name := next((name for name in rows if name in plant.tags), None):
            raise InputError(f"{files}: {_no_row(name, plant.tags[name], rows[name])}")
        tied = "".join(f"; tags.{n} is read only from '{t.file}'" for n, t in plant.tags.items() if t.file)
        tied += "".join(f"; tags.{n} needs the row {t.row!r}" for n, t in plant.tags.items() if t.row)
        raise InputError(
            f"{files}: no column is a signal; found {_listed(unused)}."
            f" Name columns after signals ({_listed(list(plant.inputs))}),"
            f" or map them in a plant's [tags]{tied}"
        )
    used = {part.path for found in parts.values() for part in found}
    notes = [
        f"{reader.path.name}: not used, as it holds no signal"
        for reader in readers
        if reader.path not in used
    ]
    for name in () if options.partial else [name for name in plant.signals if name not in parts]:
        tag, spec = plant.tags.get(name), plant.inputs.get(name)
        column = tag.column if tag and tag.column else name
        absent = f"no column '{column}' for {name}" + (
            f" in a file named '{tag.file}'" if tag and tag.file else ""
        )
        if tag and tag.row:
            absent = _no_row(name, tag, rows.get(name, []))
        is_promised = bool(tag and (tag.column or tag.row or tag.file))
        if name in (*plant.calculated, *plant.mixes.values()) or (name in plant.tariffs and not is_promised):
            continue
        is_backed = backup_key(name) in parts
        if (
            spec
            and not is_backed
            and _is_needed(plant, name, parts)
            and (is_promised or spec.default is None)
        ):
            remedy = suggestion(column, unused) if unused else "add it"
            raise InputError(f"{files}: {absent}" + f"; {remedy}" * (name not in rows))
        if is_promised:
            notes.append(absent)
        elif spec and unused:
            notes.append(f"{absent}; the columns not used are {_listed(unused)}")
    return notes + _near_misses(plant, unused, parts)


def _no_row(name: str, tag: Tag, others: Sequence[str]) -> str:
    """That a tag's row is absent, with the rows that there are, the likeliest first."""
    absent = f"no row of {' and '.join(map(repr, tag.rows))}"
    absent += f" with a column '{tag.column}'" * bool(tag.column) + f" for {name}"
    spelt = {text.casefold(): text for text in others}
    sought = [text.rpartition("=")[2].strip().casefold() for text in tag.rows]
    close = [spelt[key] for text in sought for key in get_close_matches(text, spelt)]
    return absent + f"; the rows have {_listed(list(dict.fromkeys([*close, *others])))}" * bool(others)


def _is_needed(plant: Plant, name: str, found: Collection[str]) -> bool:
    """Whether advice rests on an input: itself, or through a calculated input that the files do not hold."""
    users = [user for user, calculation in plant.calculated.items() if name in calculation.parts]
    return name not in plant.parts_only or any(
        user in plant.inputs and user not in found and _is_needed(plant, user, found) for user in users
    )


def _near_misses(plant: Plant, unused: Sequence[str], found: Collection[str]) -> list[str]:
    """Notes on unused columns whose headers are nearly a signal's name."""
    absent = {bare_key(name): name for name in plant.signals if name not in found}
    return [
        f"the column {header!r} is not used; did you mean '{absent[close[0]]}'?"
        for header in unused[:_MOST_HEADERS_COMPARED]
        if (close := get_close_matches(bare_key(header), absent, n=1, cutoff=0.85))
    ]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:12]) + (", ..." if len(names) > 12 else "") or "none"
