"""What a study is asked, and its answer in a form that prints as text, JSON or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plantdispatch.daemon.report.charts import Chart
from plantdispatch.daemon.report.page import Cell, Headline, Page
from plantdispatch.daemon.support.text import columns, number


@dataclass(frozen=True)
class Request:
    path: Path
    settings: Mapping[str, float]
    method: str | None
    time_limit: float


@dataclass(frozen=True)
class Grid:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def lines(self) -> list[str]:
        cells = [[_text(cell) for cell in row] for row in self.rows]
        is_text = (any(isinstance(cell, str) for cell in column) for column in zip(*self.rows, strict=True))
        align = "".join("<" if text else ">" for text in is_text)
        return [self.title, *(f"  {line}" for line in columns([self.headers, *cells], align))]


@dataclass(frozen=True)
class Sheet:
    kind: str
    name: str
    figures: Mapping[str, Any]  # for JSON
    headlines: Sequence[Headline]
    grids: Sequence[Grid]
    charts: Sequence[Chart]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def published(self) -> dict[str, Any]:
        return {"kind": self.kind, "name": self.name, **self.figures, "warnings": self.warnings}

    def text(self) -> str:
        rows = [
            (label, f"{value} ({remark})" if remark else value) for label, value, remark in self.headlines
        ]
        blocks = [[self.name], columns(rows, "<<"), *(grid.lines() for grid in self.grids), self.notes]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def page(self) -> Page:
        page = Page(self.name, f"Planning study: {self.kind.replace('-', ' ')}")
        page.headlines(self.headlines)
        for warning in self.warnings:
            page.notice(warning)
        for chart in self.charts:
            page.chart(chart)
        for grid in self.grids:
            page.table(grid.title, grid.headers, grid.rows)
        for note in self.notes:
            page.text(note)
        return page


def amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".strip()


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def proof(status: str, gap: float | None) -> str:
    if status == "optimal":
        return "proven optimal" if (gap or 0) < 1e-6 else f"proven optimal within {100 * (gap or 0):.2g}%"
    return "not proven optimal" if gap is None else f"at most {100 * gap:.2g}% above the optimum"


def _text(cell: Cell) -> str:
    return "-" if cell is None else cell if isinstance(cell, str) else number(cell)
