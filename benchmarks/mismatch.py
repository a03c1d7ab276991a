"""Four days of closed loop on three plants that differ from their files, for each fault and seed.

    python -m benchmarks.mismatch [--seeds 103 104] [--without]

It prints each run, and then the table of docs/corrections.md.
"""

import argparse
from collections import defaultdict
from typing import Any

from tests.adaptation.closed_loop import FAULTS, Outcome, Trial
from tests.adaptation.true_plants import PLANTS


def row(name: str, outcomes: list[Outcome]) -> str:
    gains = [each.gained / each.possible for each in outcomes]
    doubts = [each.uncertainty / each.cost for each in outcomes]
    within = sum(abs(each.claimed - each.true_saving) <= each.uncertainty for each in outcomes)
    cells = [
        name,
        f"{sum(gains) / len(gains):.0%}",
        f"{min(gains):.0%}",
        f"{within} of {len(outcomes)}",
        f"{min(doubts):.2%} to {max(doubts):.2%}",
        str(sum(each.hours_short for each in outcomes)),
    ]
    return f"| {' | '.join(cells)} |"


def run(plant: Any, fault: str, seed: int, **how: bool) -> Outcome:
    outcome = Trial(plant, fault, seed).run(**how)
    outcome.cycles.clear()
    print(f"{plant.name}, {fault}, seed {seed}: {outcome}", flush=True)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mismatch", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[103])
    parser.add_argument("--without", action="store_true", help="switch the corrections off, to compare")
    options, outcomes, ignoring = parser.parse_args(), defaultdict(list), []
    for seed in options.seeds:
        for fault in FAULTS:
            outcomes[fault] += [run(plant, fault, seed, adapts=not options.without) for plant in PLANTS]
        for plant in PLANTS:
            ignoring.append(run(plant, "combined", seed, follows=False, adapts=not options.without))
    print("| Fault | Gained, mean | Gained, least | Within the uncertainty | Uncertainty | Hours short |")
    print("\n".join(row(fault, each) for fault, each in outcomes.items()))
    claims = (f"{each.claimed / each.cost:+.3%} ± {each.uncertainty / each.cost:.3%}" for each in ignoring)
    print(f"Claimed, as a share of cost, by plants that ignore the advice: {', '.join(claims)}")


if __name__ == "__main__":
    main()
