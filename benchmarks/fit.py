"""One presence model of Conn's size, from formula to fit, beside R's glm, glum and statsmodels.

usage: python -m benchmarks.fit [LOGBOOK.csv]
"""

import sys
import warnings

import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.harness import report, run_r, seconds

PEER_FORMULA = "present ~ C(type) + C(party) + C(vessel) + C(month) * C(area) + C(area) * C(year)"


def r_fit(trips: pd.DataFrame) -> dict[str, float]:
    """The seconds and the deviance of R's fit."""
    timed = f"system.time(fit <- glm({headboat.PRESENCE}, binomial, trips))[['elapsed']]"
    return run_r(f"list(seconds = {timed}, deviance = deviance(fit))", trips=trips)


def main(path: str | None = None) -> None:
    """Print the ratios, and each peer's deviance to show that the models are the same."""
    import statsmodels.api as sm
    from glum import GeneralizedLinearRegressor

    warnings.simplefilter("ignore")
    trips = headboat.trips(path)
    fit = cpue.glm(headboat.PRESENCE, trips, "binomial")
    ours = seconds(lambda: cpue.glm(headboat.PRESENCE, trips, "binomial"), 7)
    task = f"Fit of {fit.nobs:,} × {len(fit.coef)}"
    r = r_fit(trips)
    report(task, ours, "R glm", r["seconds"])

    peer_trips = trips.assign(present=(trips["cpue"] > 0).astype(float))
    glum = GeneralizedLinearRegressor(family="binomial", alpha=0, formula=PEER_FORMULA, drop_first=True)
    report(task, ours, "glum", seconds(lambda: glum.fit(peer_trips), 5))
    glum_deviance = glum.family_instance.deviance(peer_trips["present"].to_numpy(), glum.predict(peer_trips))

    dense = []
    theirs = seconds(
        lambda: dense.append(sm.GLM.from_formula(PEER_FORMULA, peer_trips, family=sm.families.Binomial()).fit()), 1
    )
    report(task, ours, "statsmodels", theirs)
    print(
        f"  deviance: cpue {fit.deviance:.3f}, R {r['deviance']:.3f}, glum {glum_deviance:.3f}, "
        f"statsmodels {dense[0].deviance:.3f}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
