"""Times plantdispatch beside its peers, and fails if their optima disagree."""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

MODULES = {
    "start_up": "scale",
    "district": "peers",
    "three_works": "peers",
    "rolling": "peers",
    "kazarlis_systems": "commitment",
    "rts_gmlc": "commitment",
    "three_works_day": "commitment",
    "ube_cycles": "replays",
    "ube_replay": "replays",
    "refinery_replay": "replays",
    "repeatability": "replays",
    "live": "live",
    "example_sites": "example_sites",
    "rows": "scale",
    "units": "scale",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("name", nargs="?", choices=MODULES, help="one benchmark; all if left out")
    if (name := parser.parse_args().name) is None:
        print(f"{len(os.sched_getaffinity(0))} cores, Python {sys.version.split()[0]}", flush=True)
        # Each in its own process, so that none is charged for another's libraries.
        sys.exit(max(subprocess.run([sys.executable, "-m", "benchmarks", n]).returncode for n in MODULES))
    warnings.simplefilter("ignore")  # the peers have much to say
    logging.disable(logging.CRITICAL)
    benchmark = getattr(import_module(f"benchmarks.{MODULES[name]}"), name)
    print(f"{name}: {benchmark.__doc__}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        benchmark(Path(folder))


if __name__ == "__main__":
    main()
