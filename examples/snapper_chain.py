"""From SEAMAP's own tables to a VPA, in four recipes that read each other's results. All the data are simulated."""

import pandas as pd

from cpue import datasets

FISHERY = ("landings", "lengths", "indices", "release_mortality", "size_limits", "selectivity", "seasons", "logbooks")


def data() -> dict[str, pd.DataFrame]:
    """The recipes' input files."""
    fishery = datasets.simulate_snapper_fishery()
    seamap = datasets.simulate_seamap(fishery)
    tables = {name.upper(): getattr(seamap, name) for name in ("starec", "invrec", "bgsrec", "glfrec")}
    tables |= {name: getattr(seamap, name) for name in ("effort", "bycatch_cells", "bycatch_ages")}
    tables |= {name: getattr(fishery, name) for name in FISHERY}
    return {f"simulated/{name}.csv": table for name, table in tables.items()}


if __name__ == "__main__":
    print("To run the four recipes on these tables: cpue demo snapper-chain --out chain")
    for path, table in data().items():
        print(f"{path}: {len(table):,} rows of {', '.join(table.columns)}")
