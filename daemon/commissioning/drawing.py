"""A plant's diagram as an SVG file, laid out as on the dashboard."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rich.cells import cell_len

from plantdispatch.daemon.history.text.names import name_key
from plantdispatch.daemon.web.diagram.layout import Box, Header, Layout, lay_out
from plantdispatch.models.base.formula.tree import ZERO, names_in
from plantdispatch.models.plant.description import Plant

_MARGIN, _TOP = 20, 64
_GAP = 14  # between boxes
_LINE = 16
_LETTER = 7.2  # a generous width of one character
_PIPE = 34  # the room above and below a band's boxes
_HEADER_ROW = 50
_LONGEST_TEXT = 40
_COLOURS = ("#0b6e99", "#b3541e", "#2e7d32", "#7b3fa0", "#a3195b", "#5d6d1e", "#00796b", "#6d4c41")
_FILLS = {"unit": "#ffffff", "market": "#fff6dd", "store": "#e6f2fb"}
_INK, _FAINT, _ALERT = "#1c2530", "#55606c", "#c62828"


@dataclass(frozen=True)
class _Grid:
    """Where the layout's columns, bands and headers are, in pixels."""

    column: float
    bands: dict[int, float]  # the top of each one's boxes
    headers: dict[str, float]
    height: float

    def middle(self, column: int) -> float:
        return _MARGIN + (column + 0.5) * self.column


def draw_plant(plant: Plant) -> str:
    """Every bus as a line, and every unit, market and store as a box with arrows to its buses."""
    layout = lay_out(plant)
    texts = {box: list(_box_lines(plant, box)) for box in layout.boxes}
    captions = {header.name: _captions(plant, layout, header) for header in layout.headers}
    grid = _measured(layout, texts, [line for lines in captions.values() for line in lines])
    colours = {header.name: _COLOURS[at % len(_COLOURS)] for at, header in enumerate(layout.headers)}
    width = max(
        grid.middle(max(header.last for header in layout.headers)),
        *(grid.middle(b.column) for b in layout.boxes),
        480,
    )
    size = {"width": f"{width + grid.column / 2 + _MARGIN:g}", "height": f"{grid.height:g}"}
    svg = Element("svg", size, xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {' '.join(size.values())}")
    svg.attrib |= {"font-family": "sans-serif", "font-size": "12"}
    SubElement(svg, "title").text = _plain(plant.name)
    SubElement(svg, "rect", size, fill="white")
    _text(svg, _MARGIN, 26, plant.name, _INK, is_bold=True)
    _text(
        svg,
        _MARGIN,
        44,
        "Arrows show the flow. Lines join only at a dot. Yellow is a market, and blue a store.",
        _FAINT,
    )
    for header in layout.headers:
        _draw_header(svg, grid, header, captions[header.name], colours[header.name])
    for box in layout.boxes:
        _draw_pipes(svg, plant, grid, box, len(texts[box]), colours)
    for box, lines in texts.items():
        _draw_box(svg, grid, box, lines)
    indent(svg)
    return tostring(svg, encoding="unicode") + "\n"


def _box_lines(plant: Plant, box: Box) -> Iterator[str]:
    """Its name, and the connections that have no line."""
    device, label = box.device, plant.label(box.device.name)
    yield device.name + f" x {len(device.members)}" * (len(device.members) > 1)
    if name_key(label) != name_key(device.name):
        yield label
    for port in device.ports:
        if not port.wired:
            yield f"{'from' if port.direction == 'in' else 'to'} {port.bus}"


def _captions(plant: Plant, layout: Layout, header: Header) -> list[str]:
    """The bus's name, what leaves it but through a box, and any sign that it is wrongly joined."""
    name, bus = header.name, plant.buses[header.name]
    demand = ", ".join(sorted(names_in(bus.demand))) or "fixed" * (bus.demand != ZERO)
    uses = [f"demand: {demand}"] * bool(demand) + ["vent"] * bus.vent
    sides = {side for box in layout.boxes for at, side in _flows(plant, box) if at == name}
    fault = "" if "out" in sides or demand else "! nothing supplies it"
    fault = fault or ("" if "in" in sides or uses else "! nothing uses it")
    fault = fault or ("" if "out" in sides else "! no unit or market supplies it")
    return [f"{name} ({bus.unit})" if bus.unit else name, fault or "; ".join(uses)]


def _flows(plant: Plant, box: Box) -> list[tuple[str, str]]:
    """Each bus of a device, with "in" where the device may take from it and "out" where it may give."""
    device = box.device
    if device.kind == "unit":
        return [(port.bus, port.direction) for port in device.ports]
    market = plant.markets[device.name] if device.kind == "market" else None
    sides = {
        "out": not market or market.buy_price is not None,
        "in": not market or market.sell_price is not None,
    }
    return [(device.ports[0].bus, side) for side, is_open in sides.items() if is_open]


def _measured(layout: Layout, texts: dict[Box, list[str]], captions: list[str]) -> _Grid:
    longest = max(cell_len(_plain(line)) for lines in (*texts.values(), captions) for line in lines)
    bands, headers, y = dict[int, float](), dict[str, float](), float(_TOP)
    for tier in range(max(header.tier for header in layout.headers) + 2):
        if heights := [_height(len(lines)) for box, lines in texts.items() if box.band == tier]:
            bands[tier] = y + _PIPE / 2
            y += max(heights) + _PIPE
        own = [header for header in layout.headers if header.tier == tier]
        headers |= {header.name: y + (header.row + 0.75) * _HEADER_ROW for header in own}
        y += _HEADER_ROW * max((header.row + 1 for header in own), default=0)
    return _Grid(max(longest, 12) * _LETTER + 2 * _GAP, bands, headers, y + _MARGIN)


def _height(lines: int) -> float:
    return lines * _LINE + 14


def _draw_header(svg: Element, grid: _Grid, header: Header, captions: list[str], colour: str) -> None:
    group, y = SubElement(svg, "g", {"data-bus": header.name}), grid.headers[header.name]
    left, right = (
        grid.middle(header.first) - grid.column / 2 + _GAP,
        grid.middle(header.last) + grid.column / 2 - _GAP,
    )
    SubElement(group, "path", {"stroke-width": "4"}, d=f"M{left:g} {y:g}H{right:g}", stroke=colour)
    x = grid.middle(header.label) - grid.column / 2 + _GAP
    _text(group, x, y - 7 - _LINE * bool(captions[1]), captions[0], colour, is_bold=True)
    _text(group, x, y - 8, captions[1], _ALERT if captions[1].startswith("!") else _FAINT)


def _draw_pipes(
    svg: Element, plant: Plant, grid: _Grid, box: Box, lines: int, colours: dict[str, str]
) -> None:
    top, flows = grid.bands[box.band], _flows(plant, box)
    buses = list(dict.fromkeys(box.device.buses))
    for is_above in (True, False):
        own = [bus for bus in buses if (grid.headers[bus] < top) == is_above]
        for place, bus in enumerate(own):
            x = grid.middle(box.column) + (place - (len(own) - 1) / 2) * min(18, grid.column / (len(own) + 1))
            at_box, at_bus = top if is_above else top + _height(lines), grid.headers[bus]
            sides = sorted({side for at, side in flows if at == bus})
            names = {"data-device": box.device.name, "data-joins": bus, "data-flow": " ".join(sides)}
            group = SubElement(svg, "g", names, stroke=colours[bus], fill=colours[bus])
            SubElement(group, "path", {"stroke-width": "1.5"}, d=f"M{x:g} {at_box:g}V{at_bus:g}")
            SubElement(group, "circle", cx=f"{x:g}", cy=f"{at_bus:g}", r="4")
            away = -1 if is_above else 1
            for side in sides:
                tip, back = (at_box + away, away * 9) if side == "in" else (at_bus - away * 5, -away * 9)
                SubElement(group, "path", d=f"M{x:g} {tip:g}l-4 {back}h8z")


def _draw_box(svg: Element, grid: _Grid, box: Box, lines: list[str]) -> None:
    group, top = SubElement(svg, "g", {"data-box": box.device.name}), grid.bands[box.band]
    left, width = grid.middle(box.column) - (grid.column - _GAP) / 2, grid.column - _GAP
    place = {"x": f"{left:g}", "y": f"{top:g}", "width": f"{width:g}", "height": f"{_height(len(lines)):g}"}
    SubElement(group, "rect", place, rx="4", fill=_FILLS[box.device.kind], stroke=_FAINT)
    for at, line in enumerate(lines):
        _text(group, left + 7, top + 3 + (at + 1) * _LINE, line, _FAINT if at else _INK, is_bold=not at)


def _text(parent: Element, x: float, y: float, text: str, colour: str, *, is_bold: bool = False) -> None:
    weight = {"font-weight": "bold"} if is_bold else {}
    SubElement(parent, "text", weight, x=f"{x:g}", y=f"{y:g}", fill=colour).text = (
        text if parent.tag == "svg" and text.isprintable() else _plain(text)
    )


def _plain(text: str) -> str:
    """Short enough for a box, and without the control characters that XML cannot hold."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return shown if len(shown) <= _LONGEST_TEXT else shown[: _LONGEST_TEXT - 1] + "…"
