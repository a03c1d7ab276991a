"""Figures as a report writes them."""

from plantdispatch.daemon.report.charts import COLOURS, GREY

WAY_NAMES = {
    "optimal": "Advice",
    "actual": "Actual",
    "baseline": "Plant's baseline",
    "conventional": "Conventional (no CHP)",
    "heat-following": "Heat-following",
    "power-following": "Power-following",
}
WAY_COLOURS = dict(zip(WAY_NAMES, (*COLOURS[:2], GREY, *COLOURS[2:5]), strict=True))


def whole(amount: float | None) -> str | None:
    """Large sums without their cents, which no model knows."""
    if amount is None:
        return None
    decimals = 0 if abs(amount) >= 100 or abs(amount) < 0.005 else 2
    return f"{round(amount, decimals) + 0.0:,.{decimals}f}"


def per_cent(share: float | None) -> str | None:
    return None if share is None else f"{round(share, 1) + 0.0:,.1f}%"


def in_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
