"""How long the command takes to show its help, beside Python's own start, and to run each demo.

usage: python -m benchmarks.commands
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.harness import seconds

DEMOS = ("red-grouper", "king-mackerel", "juvenile-m", "bycatch", "catch-at-age")


def python(*arguments: object) -> None:
    """Run this Python, and discard what it prints."""
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def main() -> None:
    """Print the wall times."""
    start, help_ = (seconds(partial(python, *call), 7) for call in (("-c", "pass"), ("-m", "cpue_cli", "--help")))
    print(f"cpue --help: {help_:.2f} s, where Python alone starts in {start:.2f} s", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in DEMOS:
            taken = seconds(partial(python, "-m", "cpue_cli", "demo", name, "--out", Path(folder, name)), 1)
            print(f"cpue demo {name}: {taken:.1f} s", flush=True)


if __name__ == "__main__":
    main()
