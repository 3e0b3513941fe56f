"""Tables of age fractions: the columns measured, age0, age1 and age2 (which holds every older fish).

A column `effective` may give the size of the random sample that each row is worth.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.support.arrays import Ints
from cpue.tables.keyed import refuse

AGES = ["age0", "age1", "age2"]
_ROUNDING = 0.005  # how far from one the printed fractions may sum


def checked_fractions(table: pd.DataFrame, name: str, keys: Sequence[str]) -> pd.DataFrame:
    """The table with each row's fractions summing to exactly one. Rows with no ages get `measured` 0."""
    total, blanks = table[AGES].sum(axis=1), table[AGES].isna().sum(axis=1)
    aged, measured = total > 0, table["measured"].fillna(0)
    for bad, problem, way_out in (
        (aged & (blanks > 0), "has only some age fractions", "Write 0 for an age that was not seen."),
        (
            aged & ((total - 1).abs() > _ROUNDING),
            "has age fractions that do not sum to one",
            "Give age0, age1 and age2 as fractions, not as percentages or counts.",
        ),
        (aged & (measured == 0), "has age fractions but no fish measured", "Give the number of fish measured."),
        (measured > 1e12, "has an impossibly large number measured", "Correct it."),
        (~aged & (measured > 0), "has fish measured but no age fractions", "Give the fractions, or blank measured."),
    ):
        refuse(table, bad, f"The {name} table {problem}", way_out, keys)
    fractions = table[AGES].to_numpy() / np.where(aged, total, np.nan)[:, None]
    return table.assign(
        measured=measured if (measured % 1).any() else measured.astype("int64"),
        **dict(zip(AGES, fractions.T, strict=True)),
    )


def sample_sizes(table: pd.DataFrame) -> Ints:
    """The size of each row's multinomial: its effective size if it has one, and otherwise the number measured."""
    sizes = table["effective"].fillna(table["measured"]) if "effective" in table else table["measured"]
    return sizes.clip(1, 1e12).round().to_numpy("int64")


def pool_fractions(table: pd.DataFrame, by: Sequence[str], weight: str) -> pd.DataFrame:
    """Fractions combined over all but the columns `by`, in proportion to the column `weight`."""
    weighted = table[[*by, "measured"]].assign(**{age: table[age] * table[weight] for age in AGES})
    sums = weighted[table["measured"] > 0].groupby(list(by)).sum()
    sums[AGES] = sums[AGES].div(sums[AGES].sum(axis=1), axis=0)
    return sums.reset_index()
