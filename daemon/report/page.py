"""One HTML file that holds its text, tables, charts and script, and opens with no network."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from plantdispatch.daemon.report.charts import Chart
from plantdispatch.daemon.support.output_files import replacing
from plantdispatch.models.base.wording import precise

Cell = str | float | None
UNKNOWN = "\u2013"
_LETTERS_A_LINE = 100  # of a table on A4
_FIGURE = re.compile(rf"[-+]?\d[\d,.]*( ?%| ± .*)?|{UNKNOWN}|")


class Headline(NamedTuple):
    label: str
    value: str
    remark: str = ""


@dataclass
class Page:
    """A report being built. Blocks appear in the order in which they are added. Text is escaped."""

    title: str
    subtitle: str = ""
    _blocks: list[dict[str, Any]] = field(default_factory=list)

    def section(self, heading: str) -> None:
        self._blocks.append({"kind": "section", "text": heading})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def notice(self, text: str) -> None:
        """Text that the reader must not miss."""
        self._blocks.append({"kind": "notice", "text": text})

    def code(self, text: str) -> None:
        self._blocks.append({"kind": "code", "text": text})

    def bullets(self, lines: Iterable[str]) -> None:
        self._blocks.append({"kind": "bullets", "lines": list(lines)})

    def headlines(self, figures: Iterable[Headline]) -> None:
        self._blocks.append({"kind": "headlines", "figures": list(figures)})

    def table(
        self, title: str, headers: Sequence[str], rows: Iterable[Sequence[Cell]], *, total: bool = False
    ) -> None:
        """Numbers get about five digits, and None a dash. With `total`, the last row stands out.

        A table too wide for paper is continued below, with its first column repeated.
        """
        cells = [[_cell(cell) for cell in row] for row in rows]
        numeric = [all(_FIGURE.fullmatch(row[at]) for row in cells) for at in range(len(headers))]
        for part, columns in enumerate(_column_groups(headers, cells, numeric)):
            self._blocks.append(
                {
                    "kind": "table",
                    "title": f"{title}, continued" if part and title else title,
                    "headers": [headers[at] for at in columns],
                    "rows": [[row[at] for at in columns] for row in cells],
                    "numeric": [numeric[at] for at in columns],
                    "total": total,
                }
            )

    def chart(self, chart: Chart) -> None:
        self._blocks.append({"kind": "chart", "title": chart.title, "figure": chart.figure()})

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
        )
        has_charts = any(block["kind"] == "chart" for block in self._blocks)
        return templates.get_template("page.html.jinja").render(
            title=self.title,
            subtitle=self.subtitle,
            blocks=self._blocks,
            version=version("plantdispatch"),
            plotly=(files("plotly") / "package_data/plotly.min.js").read_text("utf-8") if has_charts else "",
        )

    def write(self, path: Path) -> None:
        """Makes the folder if need be. Raises InputError or RunError if the file cannot be written."""
        with replacing(path) as file:
            file.write(self.html())


def _column_groups(headers: Sequence[str], rows: list[list[str]], numeric: list[bool]) -> list[list[int]]:
    """The columns, in groups that fit the paper. Words may wrap, but a number may not."""
    widths = []
    for at, header in enumerate(headers):
        unbroken = [part for row in rows for part in ([row[at]] if numeric[at] else row[at].split())]
        widths.append(2 + max(map(len, [*unbroken, *header.split(), ""])))
    groups = [[0]]
    for at in range(1, len(headers)):
        if len(groups[-1]) > 1 and sum(widths[each] for each in groups[-1]) + widths[at] > _LETTERS_A_LINE:
            groups.append([0])
        groups[-1].append(at)
    return groups


def _cell(cell: Cell) -> str:
    return UNKNOWN if cell is None else cell if isinstance(cell, str) else precise(cell)
