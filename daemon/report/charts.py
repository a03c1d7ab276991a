"""Charts, as the data that plotly's script draws."""

import colorsys
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Self

# Paul Tol's "bright" and "muted" schemes, which colour-blind readers can tell apart.
COLOURS = (
    *("#4477aa", "#228833", "#ee6677", "#ccbb44", "#66ccee", "#aa3377"),
    *("#332288", "#44aa99", "#cc6677", "#999933", "#882255", "#117733"),
)
INK, GREY = "#1d2733", "#9aa5b1"
SCENARIO_NAMES = {
    "optimal": "Advice",
    "actual": "Actual",
    "baseline": "Plant's baseline",
    "conventional": "Conventional (no CHP)",
    "heat-following": "Heat-following",
    "power-following": "Power-following",
}
SCENARIO_COLOURS = dict(zip(SCENARIO_NAMES, (*COLOURS[:2], GREY, *COLOURS[2:5]), strict=True))

Point = float | str | date | None  # None and NaN leave a gap; a time is drawn as its own clock shows it
Points = Iterable[Point]


def distinct_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour of its own for each name. Beyond the scheme, hues are a golden angle apart."""
    found = {}
    for place, name in enumerate(dict.fromkeys(names)):
        channels = colorsys.hls_to_rgb(place * 0.382 % 1, (0.35, 0.55, 0.72)[place % 3], 0.6)
        beyond = "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
        found[name] = COLOURS[place] if place < len(COLOURS) else beyond
    return found


@dataclass
class Chart:
    """A chart being built. Each drawing method returns it, so that calls can be chained. Text is escaped."""

    title: str
    x_title: str = ""
    y_title: str = ""
    height: int = 320
    stacked: bool = False  # bars
    categories: bool = False  # x holds names, even if they look like numbers or dates
    layout: dict[str, Any] = field(default_factory=dict)  # plotly's own keys, passed on unescaped
    _traces: list[dict[str, Any]] = field(default_factory=list)

    def line(
        self, name: str, x: Points, y: Points, *, colour: str = "", dashed: bool = False, marked: bool = False
    ) -> Self:
        style = {"color": self._colour(colour), "width": 2, "dash": "dash" if dashed else "solid"}
        return self._add(name, x, y, type="scatter", mode="lines+markers" if marked else "lines", line=style)

    def steps(self, name: str, x: Points, y: Points, *, colour: str = "") -> Self:
        """A line on which each value holds until the next."""
        style = {"color": self._colour(colour), "width": 1.3, "shape": "hv"}
        return self._add(name, x, y, type="scatter", mode="lines", line=style)

    def area(self, name: str, x: Points, y: Points, *, colour: str = "", stack: str = "above") -> Self:
        """Steps that are filled, on top of the earlier areas of the same `stack`."""
        colour = self._colour(colour)
        style = {"line": {"width": 0, "shape": "hv", "color": colour}, "fillcolor": colour}
        return self._add(name, x, y, type="scatter", mode="lines", stackgroup=stack, **style)

    def points(self, name: str, x: Points, y: Points, *, colour: str = "") -> Self:
        style = {"color": self._colour(colour), "size": 5, "opacity": 0.6}
        self.layout.setdefault("hovermode", "closest")
        return self._add(name, x, y, type="scatter", mode="markers", marker=style)

    def bars(self, name: str, x: Points, y: Points, *, colour: str = "") -> Self:
        return self._add(name, x, y, type="bar", marker={"color": self._colour(colour)})

    def bands(self, x: Points, shares: Mapping[str, Points]) -> Self:
        """A strip for each name, shaded from 0 to 1. `x` holds the edges, so it has one point more."""
        self.layout |= {"hovermode": "closest", "yaxis": {"type": "category", "autorange": "reversed"}}
        style = {"zmin": 0, "zmax": 1, "colorscale": [[0, "#eef1f5"], [1, COLOURS[0]]], "showscale": False}
        hover = {"hovertemplate": "%{y}, %{x}: %{z:.0%}<extra></extra>", "hoverongaps": False}
        cells = [_plain(row) for row in shares.values()]
        return self._add("", x, shares, type="heatmap", z=cells, ygap=3, **style, **hover)

    def figure(self) -> dict[str, Any]:
        layout = {
            "height": self.height,
            "margin": {"l": 60, "r": 16, "t": 8, "b": 36},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "showlegend": any(trace["name"] for trace in self._traces),
            "barmode": "relative" if self.stacked else "group",
            "hovermode": "x unified",
            **self.layout,
            "xaxis": _axis(self.x_title, {"type": "category"} if self.categories else {}, self.layout, "x"),
            "yaxis": _axis(self.y_title, {"hoverformat": ",.5~r"}, self.layout, "y"),
        }
        return {"data": self._traces, "layout": layout}

    def _add(self, name: str, x: Points, y: Points, **style: Any) -> Self:
        self._traces.append({"name": _point(name), "x": _plain(x), "y": _plain(y), **style})
        return self

    def _colour(self, stated: str) -> str:
        return stated or COLOURS[len(self._traces) % len(COLOURS)]


def _axis(title: str, own: Mapping[str, Any], layout: Mapping[str, Any], letter: str) -> dict[str, Any]:
    style = {"automargin": True, "gridcolor": "#e8ecf0", "zerolinecolor": GREY, "separatethousands": True}
    return {"title": {"text": _point(title)}, **style, **own, **layout.get(f"{letter}axis", {})}


def _plain(points: Points) -> Sequence[float | str | None]:
    return [_point(point) for point in points]


def _point(point: Point) -> float | str | None:
    if isinstance(point, str):
        return html.escape(point, quote=False)  # plotly obeys some tags, links among them
    if isinstance(point, date):
        return f"{point:%Y-%m-%d %H:%M:%S}".removesuffix(":00") if isinstance(point, datetime) else str(point)
    return float(f"{point:.7g}") if point is not None and math.isfinite(point) else None
