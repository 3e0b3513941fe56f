"""A simulated trawl survey's design-based index, and its numbers at age."""

import pandas as pd

import cpue
from cpue import datasets


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    survey = datasets.simulate_stratified_survey()
    return {
        "data/simulated_survey_tows.csv": survey.tows.drop(columns="stratum"),
        "data/simulated_survey_fish.csv": survey.fish,
        "data/simulated_survey_strata.csv": survey.strata,
        "data/true_survey_index.csv": survey.truth.groupby("year", as_index=False).agg(index=("tonnes", "sum")),
    }


if __name__ == "__main__":
    tows, fish, strata, truth = data().values()
    index = cpue.stratified_index("catch_kg / swept_km2 / 1000", tows, strata=strata, total=True)
    lengths = cpue.composition(fish, tows, bins=range(15, 81, 5), count="count", effort="swept_km2", strata=strata)
    tonnes = index.table[["year", "index", "cv"]].assign(true=truth["index"])
    print("The data are simulated.", tonnes.round(2), lengths.at_age("age"), sep="\n\n")
