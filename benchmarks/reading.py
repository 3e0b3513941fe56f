"""Time `cpue.read_table` against `pandas.read_csv` on 3 million simulated trips, or on a given CSV file.

python -m benchmarks.reading [FILE]
"""

import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cpue
from benchmarks.harness import report, seconds


def simulated_logbook(rows: int) -> pd.DataFrame:
    """Whole numbers, text, dates, gaps, and measurements that are nearly all different."""
    random = np.random.default_rng(1)
    days = pd.date_range("1990-01-01", "2020-12-31")
    day = random.integers(len(days), size=rows)
    return pd.DataFrame(
        {
            "trip": np.arange(rows),
            "date": days.strftime("%Y-%m-%d")[day],
            "year": days.year[day],
            "area": random.choice(["NC", "SC", "NF", "SF"], rows),
            "vessel": random.choice([f"V{number:03d}" for number in range(500)], rows),
            "anglers": random.integers(4, 80, rows),
            "lat": random.uniform(24, 36, rows).round(5),
            "depth": np.where(random.random(rows) < 0.02, np.nan, random.gamma(4, 15, rows).round(1)),
            "cpue": (random.lognormal(-3, 1, rows) * (random.random(rows) < 0.4)).round(6),
        }
    )


def compare(task: str, path: Path, **told_to_pandas: Any) -> None:
    """Check that both read the same table, then time them. Only pandas is told the file's conventions."""
    readers: list[Callable[[], pd.DataFrame]] = [
        lambda: cpue.read_table(path),
        lambda: pd.read_csv(path, **told_to_pandas),
    ]
    pd.testing.assert_frame_equal(*(read() for read in readers), check_dtype=False)
    cpu = [min(timeit.repeat(read, timer=time.process_time, number=1, repeat=2)) for read in readers]
    ours, theirs = map(seconds, readers)
    report(task, ours, "pandas.read_csv", theirs)
    print(
        f"  cpue takes {ours / theirs:.2f} of pandas' time (the aim is 2 at most), and {cpu[0] / cpu[1]:.2f} of its CPU"
    )


def screening(task: str, path: Path) -> None:
    """The screen of the records, as a share of the CPU time of reading them."""
    trips = cpue.read_table(path)
    steps: list[Callable[[], object]] = [
        lambda: cpue.tables.screen(trips, factors=[name for name in ("area", "vessel") if name in trips]),
        lambda: cpue.read_table(path),
    ]
    screen, read = (min(timeit.repeat(step, timer=time.process_time, number=1, repeat=5)) for step in steps)
    print(f"{task}: the screen takes {screen / read:.2f} of the reader's CPU time (the aim is 0.2 at most)")


def main() -> None:
    """Run the benchmark."""
    if len(sys.argv) > 1:
        compare(sys.argv[1], Path(sys.argv[1]))
        return
    trips = simulated_logbook(3_000_000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trips.csv")
        trips.to_csv(path, index=False)
        compare("3 million rows", path)
        screening("3 million rows", path)
        trips.to_csv(path, index=False, sep=";", decimal=",", lineterminator="\r\n")
        compare("3 million rows, semicolons and decimal commas", path, sep=";", decimal=",")
        cpue.datasets.simulate_headboat().to_csv(path, index=False)
        screening("The headboat logbook", path)


if __name__ == "__main__":
    main()
