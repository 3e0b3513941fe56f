"""How often a simulated survey's limits cover the truth, how well it finds the ages, and how often the checks warn.

usage: python -m benchmarks.survey_study [SURVEYS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import cpue
import diagnostics
from cpue.support.lognormal import log_sd

RATE = "catch_kg / swept_km2 / 1000"
YEARS = 12


def covered(table: pd.DataFrame, truth: pd.Series) -> np.ndarray:
    """Whether each year's limits, put back on the index's own scale, hold the truth."""
    limits = table[["lcl", "ucl"]].to_numpy().T * (table["index"] / table["scaled_index"]).to_numpy()
    return (limits[0] <= truth.to_numpy()) & (truth.to_numpy() <= limits[1])


def one_survey(seed: int, tows: int) -> dict[str, np.ndarray]:
    """What is needed of one survey, by year or by year and age."""
    survey = cpue.datasets.simulate_stratified_survey(years=YEARS, tows=tows, seed=seed)
    tonnes, numbers = survey.truth.groupby("year")["tonnes"].sum(), survey.truth["numbers"].to_numpy()
    design = cpue.stratified_index(RATE, survey.tows, strata=survey.strata, total=True)
    options = {"count": "count", "effort": "swept_km2", "strata": survey.strata, "replicates": 50, "seed": seed}
    ages = cpue.composition(survey.fish, survey.tows, bins=range(10, 91, 4), **options).at_age(ages=range(1, 9))
    at_age = ages.indices().table
    true = numbers.reshape(YEARS, -1) / numbers.reshape(YEARS, -1).sum(axis=1, keepdims=True)
    model = cpue.single_glm(f"{RATE} ~ year + stratum", survey.tows, "quasipoisson")
    index = model.index(area="stratum", area_weights=survey.strata.set_index("stratum")["area"])
    checks = diagnostics.compare_with_design(index, design, factor=1 / survey.strata["area"].sum()).checks
    return {
        "ratio": design.table["index"].to_numpy() / tonnes.to_numpy(),
        "covered": covered(design.table, tonnes),
        "covered at age": abs(np.log(at_age["index"].replace(0, np.nan) / numbers)) < 1.96 * log_sd(at_age["cv"]),
        "error": ages.table["proportion"].to_numpy().reshape(true.shape) - true,
        "binomial": (true * (1 - true)).sum(axis=1),
        "effective": ages.sample_sizes["effective"].to_numpy(),
        "warned": np.array(any(check.status == "warning" for check in checks)),
    }


def main(surveys: int = 100) -> None:
    """Print a few lines for each size of survey."""
    warnings.simplefilter("ignore", cpue.CpueWarning)
    for tows in (60, 150):
        runs = [one_survey(seed, tows) for seed in range(surveys)]
        found = {name: np.array([run[name] for run in runs]) for name in runs[0]}
        realized = found["binomial"].sum() / (found["error"] ** 2).sum()
        print(
            f"{surveys} surveys of {YEARS} years with {tows} tows a year:\n"
            f"  the index is {found['ratio'].mean():.3f} of the truth, and its limits cover "
            f"{found['covered'].mean():.1%}\n"
            f"  the limits of the index at age cover {found['covered at age'].mean():.1%}\n"
            f"  the bias of a proportion at age is at most {abs(found['error'].mean(axis=(0, 1))).max():.4f}, and its "
            f"root mean square error {np.sqrt((found['error'] ** 2).mean()):.3f}\n"
            f"  the effective sample size is {1 / (1 / found['effective']).mean():.0f}, and the errors imply "
            f"{realized:.0f}\n"
            f"  the comparison with a sound model warns in {found['warned'].mean():.0%}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
