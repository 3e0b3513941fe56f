"""Age fractions for every cell, borrowed from wider samples where too few fish were measured."""

import numpy as np
import pandas as pd

from cpue.ageing.fractions import AGES, checked_fractions, pool_fractions, sample_sizes
from cpue.bycatch.strata import CELL, take_cells
from cpue.errors import DataError
from cpue.support.messages import listing
from cpue.tables.keyed import refuse
from cpue.tables.sources import TableLike

_POOLS = {"cell": CELL, "year and trimester": ["year", "trimester"], "trimester": ["trimester"]}


def read_samples(ages: TableLike) -> pd.DataFrame:
    """The sampled cells. Without a column weight (the catch sampled), they are pooled by the number measured."""
    table = take_cells(ages, "ages", ["measured*", "effective?*", "weight?*", *(f"{age}*" for age in AGES), "age3?"])
    if "age3" in table:
        table["age2"] += table.pop("age3")
    table = checked_fractions(table, "ages", CELL).query("measured > 0")
    table = table.assign(weight=table.get("weight", table["measured"]))
    refuse(table, ~(table["weight"] > 0), "The ages table has fish measured but no weight", "Fill it in.", CELL)
    return table


def cell_compositions(
    cells: pd.DataFrame, samples: pd.DataFrame, min_fish: int, stand_in: int, last_resort: pd.DataFrame | None = None
) -> pd.DataFrame:
    """For each cell: its own `measured`, the `source` of its fractions, and `n`, the multinomial's sample size.

    The first of cell, year and trimester, and trimester with `min_fish` fish is used; then the rows of `last_resort`.
    """
    own = samples[[*CELL, "measured"]].assign(n=sample_sizes(samples))
    table = cells[CELL].merge(own, how="left").fillna({"measured": 0})
    fractions, source = np.full((len(table), len(AGES)), np.nan), np.full(len(table), "", dtype=object)
    pools = {
        name: pool_fractions(samples, by, "weight").query(f"measured >= {min_fish}") for name, by in _POOLS.items()
    }
    offers = {name: table[_POOLS[name]].merge(pool, how="left") for name, pool in pools.items()}
    if last_resort is not None:
        offers["all areas"] = table[CELL].merge(last_resort, on=CELL)
    for name, offer in offers.items():
        taken = (source == "") & offer["age0"].notna().to_numpy()
        fractions[taken], source[taken] = offer[AGES].to_numpy()[taken], name
    if (source == "").any():
        unsampled = listing(table["trimester"][source == ""].unique())
        raise DataError(
            f"Fewer than {min_fish} fish were measured in trimester {unsampled} in all years together, so its bycatch "
            "cannot be aged. Add samples, or lower min_fish."
        )
    sizes = table.pop("n").where(source == "cell", stand_in).astype("int64")
    table = table.assign(measured=table["measured"].astype(samples["measured"].dtype), source=source, n=sizes)
    return table.join(pd.DataFrame(fractions, columns=AGES))
