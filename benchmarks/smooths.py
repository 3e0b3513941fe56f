"""Time additive models against mgcv's gam and bam, and check that the time grows no faster than the rows.

Each program fits by REML and gives standard errors, from a table in memory. Times are of the processor, on one thread.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import cpue
from benchmarks.harness import report, run_r, with_peak_memory
from cpue.formula.smooths import thin_plate

HEADBOAT = 'cpue > 0 ~ year + type + area + s(month, bs = "cc", by = area, k = 8) + s(anglers) + s(vessel, bs = "re")'
SURVEY = "catch_kg ~ year + s(lon, lat, k = 100) + offset(log(area_swept))"

_PEER = """
suppressMessages(library(mgcv))
for (name in intersect(c("year", "area", "type", "vessel"), names(rows))) rows[[name]] <- factor(rows[[name]])
seconds <- system.time(fit <- {call}({formula}, {family}, rows, {options}))[["user.self"]]
list(seconds = seconds, edf = sum(fit$edf))
"""


def simulated_survey(tows: int = 6_400) -> pd.DataFrame:
    """Tweedie catches over a patchy shelf, each at a position of its own."""
    rng = np.random.default_rng(1)
    lon, lat, swept = rng.uniform(-97, -82, tows), rng.uniform(25, 30, tows), rng.uniform(0.02, 0.06, tows)
    year = rng.integers(2010, 2023, tows)
    mean = swept * np.exp(2.5 + 0.05 * (year - 2016) + np.sin(lon) * np.cos(1.5 * lat) + np.sin(0.4 * lon + lat))
    catch = rng.gamma(rng.poisson(mean**0.5 / 2)) * 2 * mean**0.5
    return pd.DataFrame({"year": year, "lon": lon, "lat": lat, "area_swept": swept, "catch_kg": catch}).round(5)


def fitted(formula: str, family: str, rows: pd.DataFrame, repeats: int = 3) -> tuple[float, float]:
    """The least seconds of several fits, each with a new basis, and the effective degrees of freedom."""
    warnings.simplefilter("ignore", cpue.CpueWarning)
    rows, times = rows.astype({name: "category" for name in ("year", "vessel") if name in rows}), []
    for _ in range(repeats):
        thin_plate.forget_bases()
        start = time.process_time()
        fit = cpue.gam(formula, rows, family, method="REML")
        assert fit.se.notna().all()
        times.append(time.process_time() - start)
    return min(times), fit.effective_df


def compare(task: str, formula: str, families: tuple[str, str], rows: pd.DataFrame, peers: dict[str, str]) -> None:
    """Print the ratio to each of mgcv's functions, with its options."""
    ours, edf = fitted(formula, families[0], rows)
    for call, options in peers.items():
        peer = run_r(_PEER.format(call=call, formula=formula, family=families[1], options=options), rows=rows)
        report(f"{task}, {len(rows):,} rows (edf {edf:.2f} and {peer['edf']:.2f})", ours, call, peer["seconds"])


def at_size(trips: int) -> float:
    """The seconds for a simulated headboat logbook."""
    return fitted(HEADBOAT, "binomial", cpue.datasets.simulate_headboat(trips=trips), repeats=2)[0]


def main() -> None:
    """Print the ratios, and the time and memory at two sizes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--headboat", help="a logbook with the headboat columns; simulated if left out")
    parser.add_argument("--survey", help="tows with year, lon, lat, area_swept and catch_kg; simulated if left out")
    options = parser.parse_args()
    trips = pd.read_csv(options.headboat) if options.headboat else cpue.datasets.simulate_headboat()
    tows = pd.read_csv(options.survey) if options.survey else simulated_survey()
    exact = {"gam": 'method = "REML"'}
    compare("Survey Tweedie", SURVEY, ("tweedie", "tw()"), tows, exact)
    compare("Headboat presence", HEADBOAT, ("binomial", "binomial"), trips, exact | {"bam": "discrete = TRUE"})
    for size in (36_000, 360_000):
        seconds, megabytes = with_peak_memory(at_size, size)
        print(f"Headboat presence, {size:,} simulated trips: {seconds:.3g} s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
