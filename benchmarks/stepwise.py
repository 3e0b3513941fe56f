"""Backward selection of both headboat submodels, beside `MASS::stepAIC`.

usage: python -m benchmarks.stepwise [LOGBOOK.csv]
"""

import sys
import warnings

import cpue
import selection
from benchmarks import headboat
from benchmarks.harness import report, run_r, seconds

POSITIVE = f"cpue^-1 ~ {headboat.TERMS}"
R_CODE = f"""
caught <- trips[trips$cpue > 0, ]
fitting <- system.time(fits <- list(glm({headboat.PRESENCE}, binomial, trips), glm({POSITIVE}, Gamma("log"), caught)))
stepping <- system.time(chosen <- lapply(fits, MASS::stepAIC, direction = "backward", trace = 0))
list(fitting = fitting[["elapsed"]], stepping = stepping[["elapsed"]], aic = sapply(chosen, AIC),
     terms = lapply(chosen, function(fit) I(attr(terms(fit), "term.labels"))))
"""


def main(path: str | None = None) -> None:
    """Print the ratios, and whether both chose the same models."""
    warnings.simplefilter("ignore")
    trips = headboat.trips(path)

    def fit() -> list:
        return [
            cpue.glm(headboat.PRESENCE, trips, "binomial"),
            cpue.glm(POSITIVE, trips, "Gamma", link="log", subset="cpue > 0"),
        ]

    fits = fit()
    chosen = [selection.step_aic(start).model for start in fits]
    fitting, stepping = seconds(fit, 5), seconds(lambda: [selection.step_aic(start) for start in fits], 5)
    r = run_r(R_CODE, trips=trips)
    task = f"Backward AIC of both parts, {len(trips):,} trips"
    report(task, stepping, "MASS::stepAIC", r["stepping"])
    report(f"{task}, with the first fits", fitting + stepping, "R", r["fitting"] + r["stepping"])
    for model, terms, aic in zip(chosen, r["terms"], r["aic"], strict=True):
        print(f"  {'the same' if model.terms == terms else 'DIFFERENT'} terms; AIC: cpue {model.aic:.3f}, R {aic:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
