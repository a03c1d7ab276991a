"""Seeded synthetic plants with non-convex curves, as the tables of a plant file."""

from random import Random


def random_plant(seed):
    dice = Random(seed)
    size = 10.0 ** dice.choice([0, 0, 0, -1, 1, 2])  # the same site in other units

    def near(middle, spread=0.3):
        return round(middle * dice.uniform(1 - spread, 1 + spread), 5)

    units = {f"boiler{n}": _boiler(dice, near, size) for n in "abc"[: dice.randint(1, 3)]}
    units |= {f"turbine{n}": _turbine(dice, near, size) for n in "abc"[: dice.randint(1, 3)]}
    if dice.random() < 0.6:
        units["engine"] = _engine(dice, near, size)
    for bus, source in (("mp", "hp"), ("lp", "mp")):
        units[f"to_{bus}"] = {
            "kind": "custom",
            "variables": {"flow": {}},
            "consumes": {source: "flow"},
            "produces": {bus: "1.04 * flow"},
        }
    grid = {"bus": "power", "buy_price": near(110, 0.9) * dice.choice([1, 1, 1, 1, -0.2])}
    grid |= {"max_buy": near(30 * size)} if dice.random() < 0.5 else {}
    if dice.random() < 0.5:
        grid |= {"sell_price": near(70, 0.9), "max_sell": near(10 * size)}
    document = {
        "format": 1,
        "inputs": {"air": {"default": near(18, 0.9)}},
        "buses": {
            "fuel": {},
            "hp": {},
            "mp": {"demand": near(25 * size, 0.8)},
            "lp": {"demand": near(30 * size, 0.8), "vent": dice.random() < 0.6},
            "power": {"demand": near(22 * size, 0.7)},
        },
        "markets": {"grid": grid, "fuel_main": {"bus": "fuel", "buy_price": near(30)}},
        "units": units,
    }
    if dice.random() < 0.3:
        document["constraints"] = {"cap": f"fuel_main.buy + 0.2 * grid.buy <= {near(110 * size)}"}
    return document


def _boiler(dice, near, size):
    top = near(80 * size)
    load = f"(steam / {top})"
    curve = dice.choice(
        [
            f"{near(0.75)} * {load} + {near(0.12)} * {load}^2",
            f"{near(0.95)} * {load} - {near(0.15)} * {load}^2",
            f"{near(1.0, 0.1)} * {load} - {near(0.6, 0.1)} * {load}^2 + {near(0.45, 0.1)} * {load}^3",
            f"{near(0.85)} * {load}^{near(0.9, 0.2)}",
            f"{near(0.5)} * (exp({load}) - 1)",
            f"interp({load}, 0, 0, 0.4, {near(0.36, 0.2)}, 0.7, {near(0.58, 0.1)}, 1, {near(0.85, 0.1)})",
            f"max({near(0.7)} * {load}, {near(1.1)} * {load} - 0.25)",
            f"{near(0.85)} * {load} + 0.1 * abs({load} - {near(0.6)})",
        ]
    )
    return {
        "kind": "custom",
        "switchable": dice.random() < 0.85,
        "variables": {"steam": {"min": near(0.25 * top), "max": top}, "fuel": {}},
        "equations": [f"fuel = {top} * ({near(0.04)} + {curve})"],
        "consumes": {"fuel": "fuel", "power": f"{near(0.1 * size)} + 0.005 * steam"},
        "produces": {"hp": "steam"},
    } | ({"count": 2} if dice.random() < 0.2 else {})


def _turbine(dice, near, size):
    top = near(60 * size)
    bend = dice.choice([-1, -1, 1]) * near(0.02) / top
    return {
        "kind": "custom",
        "switchable": True,
        "variables": {
            "inlet": {"min": near(0.25 * top), "max": top},
            "bleed": {"max": 0.7 * top},
            "exhaust": {"min": 0.1 * top, "max": 0.8 * top},
            "power": {},
        },
        "equations": [
            "inlet = bleed + exhaust",
            f"power = {near(0.11)} * inlet + {bend} * inlet^2"
            f" + {near(0.12, 0.6)} * (1 - 0.004 * air) * exhaust"
            f" - {near(0.02) / top} * bleed * exhaust - {near(0.012 * top)}",
        ],
        "consumes": {"hp": "inlet"},
        "produces": {"mp": "bleed", "power": "power"} | ({"lp": "exhaust"} if dice.random() < 0.6 else {}),
    }


def _engine(dice, near, size):
    top = near(20 * size)
    shape = dice.choice([f"sqrt(fuel / {top})", f"log(1 + fuel / {top})", f"fuel / (fuel + {top})", "0"])
    return {
        "kind": "custom",
        "switchable": True,
        "count": dice.randint(1, 3),
        "variables": {"fuel": {"min": 0.4 * top, "max": f"{top} * (1 - 0.005 * air)"}, "power": {}},
        "equations": [f"power = {near(0.36, 0.1)} * fuel + {near(0.08 * top)} * {shape} - {0.06 * top}"],
        "consumes": {"fuel": "fuel"},
        "produces": {"power": "power", "lp": "0.8 * (fuel - power)"},
        "cost": f"{near(5 * size)} + 4 * power",
    }
