"""Packages from npm, installed into a cache."""

import subprocess
import tempfile
from pathlib import Path

from tests.servers.debian import CACHE, cached


def npm_modules(package, version):
    """The node_modules folder that holds it."""
    name = f"{package}-{version}"

    def install():
        quiet = ["--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts"]
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            folder = Path(scratch) / name
            command = ["npm", "install", "--prefix", folder, *quiet, f"{package}@{version}"]
            subprocess.run(command, check=True, capture_output=True, text=True, timeout=600)
            folder.rename(CACHE / name)

    return cached(name, install, f"npm's {package}") / "node_modules"
