"""A headboat index for red grouper, by the steps of Conn (SEDAR 19), from 300,000 simulated trips."""

import pandas as pd

import cpue
import selection
from cpue import datasets, tables


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    trips, catch = datasets.simulate_red_grouper()
    carolinas_as_one = {"NC": 0.5, "SC": 0.5, "NF": 1, "SF": 1}
    return {
        "data/simulated_headboat_trips.csv": trips,
        "data/simulated_headboat_catch.csv": catch,
        "data/true_red_grouper_index.csv": datasets.true_index("red_grouper", area_weights=carolinas_as_one),
    }


if __name__ == "__main__":
    trips, catch, truth = data().values()
    subset = selection.stephens_maccall(catch, "Red grouper", trips=trips, region="region", exclude=["Red porgy"])
    prepared = (
        tables.prepare(subset.trips)
        .effort(hours="hours", catch="catch")
        .merge_levels("type", {"half": ["half", "three-quarter"], "full": ["full", "multi-day"]})
        .merge_levels("zone", {"NCSC": ["NC", "SC"]}, into="area")
        .quantile_bins("anglers", into="party")
        .min_trips(10)
    )
    full = cpue.delta_glm("cpue ~ year * area + factor(month) * area + type + party + vessel", prepared.table)
    model = selection.step_aic(selection.compare_families(full).model).model
    equal, high = {"NCSC": 1, "NF": 1, "SF": 1}, {"NCSC": 2, "NF": 1, "SF": 1}
    by_vessel = {"variance": "jackknife", "group": "vessel"}
    scenarios = {
        "Equal weights": model.index(area="area", area_weights=equal, **by_vessel),
        "No interaction": model.update(". ~ . - year:area").index(area="area", **by_vessel),
        "Carolinas high": model.index(area="area", area_weights=high, **by_vessel),
        "Random interaction": model.update(". ~ . - year:area + (1 | year:area)").index(area="area"),
    }
    table = cpue.scenario_table(scenarios).assign(Truth=truth["scaled_index"])
    print("The data are simulated.", subset, model, table.round(2).to_string(index=False), sep="\n\n")
