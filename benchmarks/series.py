"""The CPU time of five species in one run, against that of five runs. The trips are simulated.

usage: python -m benchmarks.series
"""

import tempfile
import time
import warnings
from contextlib import chdir

import cpue
import cpue_cli


def cpu_seconds(target: str | list[str], table_only: bool) -> float:
    """Of one run, in this process and on one core."""
    recipe = {
        "n_jobs": 1,
        "data": "trips.csv",
        "catch": {"file": "catch.csv", "target": target},
        "model": {"formula": "catch ~ year + region + factor(month)", "family": "gamma"},
        "selection": {"method": "aic"},
        "outputs": {"table_only": table_only},
    }
    start = time.process_time()
    cpue_cli.run(recipe, out="results")
    return time.process_time() - start


def main() -> None:
    """Print the times. Libraries are loaded beforehand, which five commands would each pay for."""
    trips, catch = cpue.datasets.simulate_red_grouper(trips=20_000)
    species = catch["species"].value_counts().index[:5].tolist()
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(action="ignore"):
        trips.to_csv("trips.csv", index=False)
        catch.to_csv("catch.csv", index=False)
        cpu_seconds(species[0], table_only=False)
        for name, table_only in (("Whole packs", False), ("Tables only", True)):
            apart = sum(cpu_seconds(one, table_only) for one in species)
            together = cpu_seconds(species, table_only)
            print(
                f"{name}: {together:.1f} s together, {apart:.1f} s apart, a ratio of {together / apart:.2f}", flush=True
            )


if __name__ == "__main__":
    main()
