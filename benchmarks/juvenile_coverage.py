"""How often the 95% intervals of the survey and bycatch workflows hold the truth, from raw simulated records.

python -m benchmarks.juvenile_coverage [survey | bycatch] [replicates]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import cpue
from cpue import ageing, bycatch, datasets, survey
from cpue.ageing.fractions import AGES
from cpue.simulation.draws import spawn
from cpue.support.parallel import parallel_map

DRAWS = 2000


def one_survey(options: dict[str, float], rng: np.random.Generator) -> pd.DataFrame:
    """Both intervals for M and q, with proposed boundaries and a delta-gamma index."""
    warnings.simplefilter("ignore", cpue.CpueWarning)
    simulated = datasets.simulate_trawl_survey(m=0.6, q=0.01, seed=rng, **options)
    lengths = ageing.weigh_lengths(simulated.lengths, simulated.stations)
    ages = ageing.age_compositions(lengths, ageing.fixed_boundaries(lengths))
    index = survey.station_indices(simulated.stations)
    effort = survey.seasonal_effort(simulated.effort, zones=range(10, 22), depths=[2, 3])
    result = survey.juvenile_mortality(ages, effort, index=index, missing="skip", draws=DRAWS, seed=rng)
    intervals = {"sampling error only": result.summary, "with scatter": result.with_scatter}
    return pd.concat(
        table.loc[[name]].assign(truth=truth, quantity=f"{name}, {interval}")
        for interval, table in intervals.items()
        for name, truth in (("M_annual", 0.6), ("q", 0.01))
    )


def one_fleet(options: dict[str, float], rng: np.random.Generator) -> pd.DataFrame:
    """Each year's bycatch, in total and at age, with proposed boundaries and the mixed model."""
    warnings.simplefilter("ignore", cpue.CpueWarning)
    fleet = datasets.simulate_shrimp_fleet(seed=rng, **options)
    observed = bycatch.observer_data(fleet.tows, fleet.lengths)
    ages = observed.ages(ageing.dated_boundaries(observed.lengths))
    result = bycatch.catch_at_age(bycatch.total_from_tows(observed, fleet.effort), ages, draws=DRAWS, seed=rng)
    truth = fleet.truth.groupby("year")[AGES].sum().to_numpy()
    at_age = result.table.assign(truth=truth.ravel(), quantity="age " + result.table["age"].astype(str))
    return pd.concat([result.totals.assign(truth=truth.sum(axis=1), quantity="total"), at_age])


STUDIES = {
    "survey": (one_survey, [{}, {"patchiness": 0.7}, {"z_sd": 0.03}]),
    "bycatch": (one_fleet, [{}, {"patchiness": 0.7}, {"older_age": 2, "older_share": 0.03}]),
}


def main(study: str | None = None, replicates: str = "200") -> None:
    """Print each scenario's coverage, and the mean of median / truth."""
    for name in [study] if study else STUDIES:
        run, scenarios = STUDIES[name]
        for options in scenarios:
            rows = pd.concat(parallel_map(partial(run, options), spawn(1, int(replicates))), ignore_index=True)
            rows["coverage"] = rows["truth"].between(rows["lcl"], rows["ucl"])
            rows["median / truth"] = rows["median"] / rows["truth"]
            table = rows.groupby("quantity")[["coverage", "median / truth"]].mean()
            print(f"{name} {options}, {replicates} replicates\n{table.round(3)}\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
