"""What stored energy counts for. A store saves money only once it is back where it began."""

from collections.abc import Callable
from dataclasses import dataclass

from plantdispatch.models.spec.schema import Store

Prices = Callable[[str], float]  # a bus's marginal cost, with the stores idle and no demand charge
_NOTHING = 1e-9


@dataclass(frozen=True)
class StorageValuation:
    """Heat can be free to the advice, which vents it, and dear to the baseline, which fires a boiler."""

    at_best: Prices
    in_baseline: Prices

    def of_flow(self, bus: str, *, drawn: bool) -> float:
        """The price that flatters a saving least."""
        return (max if drawn else min)(self.at_best(bus), self.in_baseline(bus))

    def of_content(self, store: Store, *, drawn: bool) -> float:
        if store.value is not None:
            return store.value
        return max(self.of_flow(store.bus, drawn=drawn), 0.0) / store.charge_efficiency


def paid_after(store: Store, worth: StorageValuation, paid: float, was_drawn: float, drawn: float) -> float:
    """What stands charged for `drawn`, the content below the first level. Above it both are negative.

    A move away from the first level counts at today's worth, and a move back undoes that at its mean.
    """
    kept = min(drawn, was_drawn, key=abs) if drawn * was_drawn > 0 else 0.0
    fresh = drawn - kept
    plant_state = paid * kept / was_drawn if kept else 0.0
    return plant_state + (fresh * worth.of_content(store, drawn=fresh > 0) if abs(fresh) > _NOTHING else 0.0)
