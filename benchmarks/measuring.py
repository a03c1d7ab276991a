"""Timing a command as a user would run it, and comparing optima."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any, TypeVar

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
Part = TypeVar("Part")


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the largest process's peak
    output: str
    cpu_seconds: float

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def run(*arguments: object, one_core: bool = False) -> Run:
    """Wall time of the whole command: starting Python, reading files, solving and summing up."""
    command = [str(Path(sys.executable).with_name("plantdispatch")), *map(str, arguments)]
    if one_core:
        command = ["taskset", "-c", str(min(os.sched_getaffinity(0))), *command]
    with tempfile.NamedTemporaryFile("r") as peak:
        began = time.perf_counter()
        # A small parent, because a child's peak memory starts from its parent's.
        done = subprocess.run(
            [sys.executable, "-S", "-c", _NOTE_PEAK, peak.name, *command], capture_output=True, text=True
        )
        if done.returncode:
            raise SystemExit(f"{' '.join(command)} failed: {done.stderr}")
        kilobytes, cpu_seconds = map(float, peak.read().split())
        return Run(time.perf_counter() - began, kilobytes / 1000, done.stdout, cpu_seconds)


_NOTE_PEAK = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{usage.ru_maxrss} {usage.ru_utime + usage.ru_stime}")
sys.exit(bool(status))
"""


def race(name: str, parts: Iterable[Part], peer: Callable[[Part], object], *arguments: object) -> Any:
    """Our whole command runs after each part of the peer's work, so that both meet the same disturbances."""
    peer_seconds, whole, single = 0.0, [], []
    for part in parts:
        began = time.perf_counter()
        peer(part)
        peer_seconds += time.perf_counter() - began
        whole.append(run(*arguments))
        single.append(run(*arguments, one_core=True))
    agree("on one core and on all", [whole[0].result["optimal_cost"]], [single[0].result["optimal_cost"]], 0)
    ours, on_one = (mean(each.seconds for each in runs) for runs in (whole, single))
    print(f"  {name}: {peer_seconds:.1f} s")
    print(f"  plantdispatch: {ours:.1f} s, {peer_seconds / ours:.1f} times faster")
    print(f"  on one core: {on_one:.1f} s, {peer_seconds / on_one:.1f} times faster")
    return whole[0].result


def agree(what: str, ours: Iterable[float], theirs: Iterable[float], share: float) -> None:
    worst = max(abs(own / other - 1) for own, other in zip(ours, theirs, strict=True))
    if not worst <= share:
        raise SystemExit(f"  costs {what} differ by {worst:.1e}, which is more than {share:.1e}")
    print(f"  costs {what} agree within {worst:.1e}")
