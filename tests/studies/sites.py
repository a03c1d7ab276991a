"""Equipment studies to work by hand. With no interest and a life of one year, capital counts in full."""


def generator(low, high, cost, **more):
    variables = {"p": {"min": low, "max": high}}
    return {"switchable": True, "variables": variables, "produces": {"power": "p"}, "cost": cost} | more


def site(table_=None, **tables):
    """A demand for power, and a grid that sells it at 10."""
    return {
        "inputs": {"demand": {"default": 5}, "price": {"default": 10}},
        "buses": {"power": {"unit": "MW", "demand": "demand"}},
        "markets": {"grid": {"bus": "power", "buy_price": "price"} | (table_ or {})},
    } | tables


def study(plant=None, **tables):
    """Engines of 4 MW that make power at 2, for 100 h at 5 MW and 10 h at 9 MW."""
    return {
        "kind": "equipment",
        "plant": plant or site(),
        "interest_rate": 0,
        "life_years": 1,
        "modes": {"usual": {"hours": 100}, "peak": {"hours": 10, "inputs": {"demand": 9}}},
        "units": {"engine": generator(0, 4, "2 * p")},
        "options": {"engine": {"capital": 1000, "max_count": 3}},
    } | tables


def ranked(found):
    return [(design["counts"], round(design["total_cost"], 3)) for design in found["designs"]]
