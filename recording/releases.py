"""Earlier releases, installed from this repository's history, to measure beside today's code."""

import subprocess
import sys
from pathlib import Path

from recording.cache import lock
from recording.places import CACHE, ROOT

COMMITS = {"0.2.0": "c1ae8f1", "0.3.0": "ba68331"}


def installed(version: str) -> Path:
    """The folder to import a release from. It is built once, with its kernel."""
    target = CACHE / f"release-{COMMITS[version]}"
    with lock(target.name):
        if not target.is_dir():
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
            source = f"git+{ROOT.as_uri()}@{COMMITS[version]}"
            subprocess.run([*install, target, source], check=True)
    return target
