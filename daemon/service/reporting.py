"""What the log says of cycles: one line each, and a trouble only as it begins."""

import logging

from plantdispatch.daemon.cycle.records import Cycle

log = logging.getLogger(__name__)


class CycleLog:
    def __init__(self, currency: str) -> None:
        self._currency = currency
        self._troubles: list[str] = []

    def report(self, cycle: Cycle) -> None:
        if cycle.solution:
            troubles = [f"{signal}: {fault}" for signal, fault in cycle.faults.items()]
            troubles += [f"bus {bus} cannot be balanced" for bus in cycle.solution.imbalances]
            troubles += [*cycle.warnings, *cycle.solution.warnings]
            outcome = f"{cycle.status}, {cycle.solution.cost_per_hour:,.2f} {self._currency}/h"
        else:
            troubles = [f"advice is withheld: {cycle.reason}", *cycle.warnings]
            outcome = cycle.status
        for trouble in dict.fromkeys(troubles):
            if trouble not in self._troubles:
                log.warning("%s", trouble)
        self._troubles = troubles
        log.info("%s %s", f"{cycle.time:%Y-%m-%dT%H:%M:%SZ}", outcome)
