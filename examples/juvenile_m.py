"""Juvenile mortality and recruitment of red snapper: published surveys, with assumed CVs and simulated effort."""

import pandas as pd

from cpue import datasets, survey


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    return {
        "data/seamap_surveys.csv": datasets.seamap_surveys().assign(cv=0.2),
        "data/simulated_shrimp_effort.csv": datasets.simulate_shrimp_effort(),
    }


if __name__ == "__main__":
    surveys, records = data().values()
    effort = survey.seasonal_effort(records, zones=range(10, 22), depths=[2, 3])
    mortality = survey.juvenile_mortality(surveys, effort, years=(1987, 2003))
    print("The CVs are assumed and the effort is simulated, so M and q are not the paper's.\n")
    print(mortality, mortality.prior.round(2).to_string(), survey.recruitment_index(surveys), sep="\n\n")
