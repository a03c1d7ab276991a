"""`plantdispatch map`."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantdispatch.daemon.cli.options import HistoryChoices, Text, option
from plantdispatch.daemon.cli.output import JsonFlag, print_json, warn
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.commissioning.candidates import Candidate
    from plantdispatch.daemon.commissioning.mapping import Draft, TagMapping

_MOST_LEFT_OVER_SHOWN = 40


def map(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...", help="An export, a tag list, a service file, or opc.tcp://HOST:PORT."
        ),
    ],
    out: Annotated[Path | None, option("FILE.csv", "Write the proposals here, to be confirmed.")] = None,
    below: Annotated[Text, option("NODE", "Browse a server from this node.")] = None,
    encoding: Annotated[Text, option("NAME", "The text encoding, such as cp1250.")] = None,
    sheet: Annotated[Text, option("NAME", "The sheet of a workbook.")] = None,
    time_column: Annotated[Text, option("HEADER", "The column that holds the time.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Propose which of a site's tags is which signal. Nothing is used until it is confirmed."""
    from plantdispatch.daemon.commissioning.candidates import from_file
    from plantdispatch.daemon.commissioning.mapping import map_tags, read_draft, write_sheet

    if out and out.resolve() in [Path(path).resolve() for path in (str(plant_file), *sources)]:
        raise InputError(f"--out {out}: would overwrite a file that is read; choose another name")
    settings = HistoryChoices(encoding=encoding, sheet=sheet, time_column=time_column).read_options().settings
    draft, found = read_draft(plant_file, out), list["Candidate"]()
    for source in sources:
        is_server = "://" in source or source.casefold().endswith(".toml")
        found += _browsed(source, below) if is_server else from_file(Path(source), draft.wanted, settings)
    mapping = map_tags(draft, found)
    if out:
        write_sheet(out, draft, mapping)
    if as_json:
        print_json(_published(mapping) | {"written": out and str(out)})
    else:
        print("\n".join([*_lines(draft, mapping), "", _next_step(plant_file, draft, mapping, out)]))


def _browsed(server: str, below: str | None) -> list["Candidate"]:
    from plantdispatch.daemon.cli.browse import list_tags
    from plantdispatch.daemon.commissioning.candidates import MOST_CANDIDATES, from_server

    listing = list_tags(server, below, "", MOST_CANDIDATES)
    warn(listing.gaps)
    return from_server(asdict(tag) for tag in listing.tags)


def _published(mapping: "TagMapping") -> dict[str, Any]:
    def described(tag: "Candidate") -> dict[str, Any]:
        return {
            key: getattr(tag, key) or None for key in ("name", "description", "unit", "column", "row", "node")
        }

    proposals = [
        {"signal": each.signal, "tag": each.keys, "likely": each.is_likely, "reason": each.reason}
        | {"source": described(each.candidate)}
        for each in mapping.proposals
    ]
    left = {
        "signals_left": mapping.signals_left,
        "tags_left": [described(each) for each in mapping.candidates_left],
    }
    return {"proposals": proposals, "settled": mapping.settled} | left


def _lines(draft: "Draft", mapping: "TagMapping") -> list[str]:
    rows = [[each.signal, *_cells(each.candidate), each.verdict] for each in mapping.proposals]
    heading = ["Signal", "Proposed tag", "Description", "Unit", "Why"]
    lines = columns([heading, *rows], "<<<<<") if rows else ["There is nothing to propose."]
    inputs = [name for name in mapping.signals_left if name in draft.plant.inputs]
    groups = {
        "Settled already": mapping.settled,
        "Inputs with no tag, which advice needs": inputs,
        "Other signals with no tag": [name for name in mapping.signals_left if name not in inputs],
    }
    for title, names in groups.items():
        lines += ["", f"{title}: {', '.join(names)}"] if names else []
    if left := mapping.candidates_left:
        shown = columns([_cells(each) for each in left[:_MOST_LEFT_OVER_SHOWN]], "<<<")
        more = [f"and {len(left) - len(shown):,} more; --json lists all"] * (len(left) > len(shown))
        lines += ["", "Tags left over:", *(f"  {line}" for line in shown + more)]
    nodes = (each.candidate.node for each in mapping.proposals)
    if rows and not any(nodes) and not any(tag.node for tag in draft.plant.tags.values()):
        lines += [
            "",
            "No tag has an OPC UA node, such as ns=2;s=FI101, which live advice needs."
            " Add them to the tag list, or run map again with the server as a source.",
        ]
    return lines


def _cells(tag: "Candidate") -> list[str]:
    return [
        " ".join(text.split())
        for text in (tag.name if tag.column else str(tag.node), tag.description[:60], tag.unit)
    ]


def _next_step(plant_file: Path, draft: "Draft", mapping: "TagMapping", out: Path | None) -> str:
    if out is None:
        return "Nothing was changed. --out tags.csv writes a sheet in which to confirm or correct these."
    steps = [f"Wrote {out}."]
    if mapping.proposals:
        steps.append("Check each proposed row, and change its no to yes, or correct or delete it.")
    if draft.sheet is None or draft.sheet.resolve() != out.resolve():
        name = out.resolve()
        name = (
            Path(os.path.relpath(name, plant_file.resolve().parent))
            if name.drive == plant_file.resolve().drive
            else name
        )
        steps.append(f'To use it, put tags_file = "{name.as_posix()}" at the top of {plant_file}.')
    return " ".join(steps)
