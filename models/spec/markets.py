"""A `[markets.NAME]` table: buying from and selling to the outside."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import Formula
from plantdispatch.models.base.time import HOUR, Duration
from plantdispatch.models.spec.fields import FormulaField


class Market(Table):
    bus: str
    buy_price: FormulaField | None = None
    sell_price: FormulaField | None = None
    max_buy: FormulaField | None = None
    max_sell: FormulaField | None = None
    demand_charge: float = Field(0.0, ge=0)
    demand_window: Duration = timedelta(minutes=30)
    contract_power: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        if self.buy_price is None and self.sell_price is None:
            raise ValueError("is closed on both sides; give buy_price or sell_price")
        if self.demand_window < timedelta(minutes=1) or HOUR % self.demand_window:
            raise ValueError('demand_window: must divide an hour, as "15min", "30min" and "1h" do')
        if self.buy_price is None and self.demand_charge:
            raise ValueError("demand_charge is paid on purchases; give buy_price")
        if not self.demand_charge and self.contract_power:
            raise ValueError(
                "contract_power is the least peak billed; add demand_charge, or use max_buy for a limit"
            )
        return self

    @property
    def sides(self) -> list[tuple[str, int, Formula | None, Formula | None]]:
        """Each side's name, its sign on the bus, its price and its limit."""
        return [("buy", 1, self.buy_price, self.max_buy), ("sell", -1, self.sell_price, self.max_sell)]
