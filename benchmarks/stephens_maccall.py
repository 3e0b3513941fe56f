"""Stephens-MacCall with backward AIC on 300,000 trips and 25 species, beside R.

usage: python -m benchmarks.stephens_maccall [TRIPS | CATCH.csv TARGET]

A file is long, with the columns trip, species and count.
"""

import sys
import warnings

import pandas as pd

import cpue
import selection
from benchmarks.harness import report, run_r, seconds, with_peak_memory

R_CODE = """
target <- options$target[1]
elapsed <- system.time({
  caught <- xtabs(count ~ trip + species, catch) > 0
  others <- setdiff(colnames(caught)[colMeans(caught) >= 0.05], c(target, options$exclude))
  present <- setNames(as.data.frame.matrix(caught[, c(target, others)] + 0), c("y", paste0("s", seq_along(others))))
  fit <- MASS::stepAIC(glm(y ~ ., binomial, present), direction = "backward", trace = 0)
  p <- round(fitted(fit), 10)
  selected <- length(p) - findInterval(sort(unique(p)), sort(p))
  selected <- selected[which.min(abs(selected - sum(present$y)))]
})[["elapsed"]]
list(seconds = elapsed, offered = length(others), species = length(coef(fit)) - 1, selected = selected)
"""


def catches(source: str, target: str) -> tuple[pd.DataFrame, list[str]]:
    """A catch table, and the species to exclude. As in Conn's northern run, the simulated one offers 25 species."""
    if not source.isdecimal():
        return pd.read_csv(source), []
    _, catch = cpue.datasets.simulate_red_grouper(trips=int(source))
    by_frequency = catch["species"].value_counts().index.drop([target, "Red porgy"])
    return catch, ["Red porgy", *by_frequency[25:]]


def ours(source: str, target: str) -> tuple[float, int, int, int]:
    """The seconds, and the numbers of trips, species used and trips selected."""
    warnings.simplefilter("ignore")
    catch, exclude = catches(source, target)
    subset = selection.stephens_maccall(catch, target, exclude=exclude)
    counts = len(subset.table), len(subset.species), int(subset.selected.sum())
    del subset
    return seconds(lambda: selection.stephens_maccall(catch, target, exclude=exclude)), *counts


def main(source: str = "300000", target: str = "Red grouper") -> None:
    """Print the ratio and the memory, and what each selected."""
    (elapsed, trips, species, selected), megabytes = with_peak_memory(ours, source, target)
    catch, exclude = catches(source, target)
    options = pd.DataFrame({"exclude": exclude or [target], "target": target})
    r = run_r(R_CODE, catch=catch, options=options)
    report(f"Stephens-MacCall, {trips:,} trips and {r['offered']} species", elapsed, "R", r["seconds"])
    print(f"  peak memory of the whole process: {megabytes:.0f} MB")
    print(f"  species used: cpue {species}, R {r['species']}; trips selected: cpue {selected:,}, R {r['selected']:,}")


if __name__ == "__main__":
    main(*sys.argv[1:])
