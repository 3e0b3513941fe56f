"""A spatiotemporal index of a simulated stock that moves north, from a fleet that learns to follow it."""

import pandas as pd

import cpue
from cpue import datasets


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    return {
        "data/simulated_shifting_tows.csv": datasets.simulate_shifting_stock(targeting=0.7),
        "data/true_shifting_index.csv": datasets.true_index("shifting_stock"),
    }


if __name__ == "__main__":
    tows, truth = data().values()
    fields = cpue.Fields(("lon", "lat"), spatiotemporal="ar1", cutoff=35)
    index = cpue.single_glm("density ~ year", tows, "tweedie", fields=fields).index()
    plain = cpue.single_glm("density ~ year", tows, "tweedie").index()
    series = {"true": truth, "with fields": index.table, "without": plain.table}
    trends = pd.DataFrame({name: table.set_index("year")["scaled_index"] for name, table in series.items()})
    print("The data are simulated.", trends.round(2), index.centre.round(2), sep="\n\n")
