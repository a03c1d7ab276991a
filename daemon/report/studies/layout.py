"""A study's answer in a form that prints as text, JSON or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from plantdispatch.daemon.report.charts import Chart
from plantdispatch.daemon.report.page import Cell, Headline, Page
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.wording import precise
from plantdispatch.models.studies.common import StudyFile


@dataclass(frozen=True)
class ResultTable:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def lines(self) -> list[str]:
        cells = [[_text(cell) for cell in row] for row in self.rows]
        is_text = (any(isinstance(cell, str) for cell in column) for column in zip(*self.rows, strict=True))
        align = "".join("<" if text else ">" for text in is_text)
        return [self.title, *(f"  {line}" for line in columns([self.headers, *cells], align))]


@dataclass(frozen=True)
class StudyReport:
    study: StudyFile
    figures: Mapping[str, Any]  # for JSON
    headlines: Sequence[Headline]
    tables: Sequence[ResultTable]
    charts: Sequence[Chart]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def published(self) -> dict[str, Any]:
        return {"kind": self.study.kind, "name": self.study.name, **self.figures, "warnings": self.warnings}

    def text(self) -> str:
        rows = [
            (label, f"{value} ({remark})" if remark else value) for label, value, remark in self.headlines
        ]
        blocks = [
            [self.study.name],
            columns(rows, "<<"),
            *(table.lines() for table in self.tables),
            self.notes,
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def page(self) -> Page:
        page = Page(self.study.name, f"Planning study: {self.study.kind.replace('-', ' ')}")
        page.headlines(self.headlines)
        for warning in self.warnings:
            page.notice(warning)
        for chart in self.charts:
            page.chart(chart)
        for table in self.tables:
            page.table(table.title, table.headers, table.rows)
        for note in self.notes:
            page.text(note)
        return page


def amount(value: float, unit: str) -> str:
    return f"{precise(value)} {unit}".strip()


def proof(status: str, gap: float | None) -> str:
    if status == "optimal":
        return "proven optimal" if (gap or 0) < 1e-6 else f"proven optimal within {100 * (gap or 0):.2g}%"
    return "not proven optimal" if gap is None else f"at most {100 * gap:.2g}% above the optimum"


def _text(cell: Cell) -> str:
    return "-" if cell is None else cell if isinstance(cell, str) else precise(cell)
