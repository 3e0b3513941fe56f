"""Time and memory as a simulated logbook grows.

usage: python -m benchmarks.scale
"""

import warnings

import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.harness import seconds, with_peak_memory

SIZES = ((36_000, 176), (360_000, 176), (3_600_000, 176), (360_000, 2_000), (3_600_000, 20_000))
MOST_JACKKNIFED = 1e9  # trips times vessels


def timings(trips: int, vessels: int) -> dict[str, float]:
    """Seconds for the presence model, for a delta model with its index, and for that index's jackknife."""
    warnings.simplefilter("ignore")
    data = cpue.datasets.simulate_headboat(trips=trips, vessels=vessels)
    glm, delta_glm, models = cpue.glm, cpue.delta_glm, []
    times = {
        "presence fit (s)": seconds(lambda: glm(headboat.PRESENCE, data, "binomial"), 1),
        "delta model (s)": seconds(lambda: models.append(delta_glm(headboat.DELTA, data, "inverse_gamma")), 1),
        "index (s)": seconds(lambda: models[0].index(**headboat.AREAS), 1),
    }
    if trips * vessels <= MOST_JACKKNIFED:
        options = {"variance": "jackknife", "progress": False}
        times["jackknife (s)"] = seconds(lambda: models[0].index(**headboat.AREAS, **options), 1)
    return times


def main() -> None:
    """Print a row for each size. The memory is the peak of the whole process, data included."""
    rows = []
    for trips, vessels in SIZES:
        times, megabytes = with_peak_memory(timings, trips, vessels)
        rows.append({"trips": trips, "vessels": vessels, **times, "peak (MB)": round(megabytes)})
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
