"""A synthetic site of several unlike copies of three-works.toml on one power bus."""

import re
import tomllib
from random import Random
from typing import Any

from benchmarks.measuring import CASES


def large_site(copies: int) -> dict[str, Any]:
    """Prices, demands and curves differ by a few per cent from copy to copy, so that none is symmetric."""
    base, dice = tomllib.loads((CASES / "three-works.toml").read_text()), Random(2025)
    site: dict[str, Any] = {"format": 1, "inputs": base["inputs"], "units": {}, "constraints": {}}
    site["buses"] = {"power": {"unit": "MW", "demand": f"{copies} * power_demand"}}
    site["markets"] = {"grid": base["markets"].pop("grid") | {"max_buy": 70 * copies}}
    del base["buses"]["power"]

    def varied(formula: object) -> str:
        return f"{dice.uniform(0.97, 1.03)} * ({formula})"

    for tag in (f"site{number}_" for number in range(copies)):
        for name, bus in base["buses"].items():
            site["buses"][tag + name] = bus | {"demand": varied(bus.get("demand", 0))}
        for name, market in base["markets"].items():
            site["markets"][tag + name] = {
                "bus": tag + market["bus"],
                "buy_price": varied(market["buy_price"]),
            }
        for name, unit in base["units"].items():
            site["units"][tag + name] = unit | {
                side: {
                    bus if bus == "power" else tag + bus: varied(flow) if bus == "power" else flow
                    for bus, flow in unit.get(side, {}).items()
                }
                for side in ("consumes", "produces")
            }
        for name, relation in base["constraints"].items():
            site["constraints"][tag + name] = re.sub(r"(\w+\.buy)", rf"{tag}\1", relation)
    return site
