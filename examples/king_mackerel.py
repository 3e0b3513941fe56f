"""An index of young king mackerel, by the steps of Ingram (SEDAR 16), from a simulated trawl survey."""

import pandas as pd

import cpue
import selection
from cpue import datasets


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    stations, lengths = datasets.simulate_king_mackerel()
    return {
        "data/simulated_trawl_stations.csv": stations,
        "data/simulated_trawl_lengths.csv": lengths,
        "data/true_king_mackerel_index.csv": datasets.true_index("king_mackerel"),
    }


if __name__ == "__main__":
    stations, _, truth = data().values()
    full = cpue.delta_glm("cpue ~ year + season * area + depth * area + season:depth", stations)
    steps = selection.step_type3(full, alpha=0.05)
    index = steps.model.lo_index()
    agreement = f"Correlation with the true trend: {index.table['index'].corr(truth['index']):.2f}"
    print("The data are simulated.", steps, index, agreement, sep="\n\n")
