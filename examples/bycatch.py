"""Red snapper bycatch at age: simulated observer records, and cells that sum to the published annual medians."""

import pandas as pd

from cpue import ageing, bycatch, datasets


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    fleet = datasets.simulate_shrimp_fleet()
    return {
        "data/simulated_cell_quantiles.csv": datasets.simulate_cell_quantiles(),
        "data/simulated_observer_tows.csv": fleet.tows,
        "data/simulated_observer_lengths.csv": fleet.lengths,
        "data/simulated_fleet_effort.csv": fleet.effort,
    }


if __name__ == "__main__":
    print("Lognormal or gamma for the published annual totals? Fitted over published quantiles:")
    print(bycatch.compare_distributions(datasets.annual_shrimp_bycatch()).round(2), end="\n\n")

    quantiles, tows, lengths, effort = data().values()
    observed = bycatch.observer_data(tows, lengths)
    ages = observed.ages(ageing.dated_boundaries(observed.lengths))
    print("Simulated cells and ages, scaled to the published annual medians (millions):")
    print(bycatch.catch_at_age(bycatch.total_from_quantiles(quantiles), ages), end="\n\n")
    print("Totals estimated from the simulated tows (fish):")
    print(bycatch.catch_at_age(bycatch.total_from_tows(observed, effort), ages))
