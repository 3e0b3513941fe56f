"""Find lengths that look to be in other units than the rest, or than the bins."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpue.formula.values import Factor
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted
from cpue.tables.meanings import words_of

# Each is a ratio to the length of a large fish, the ninth decile in a typical year. Millimetres are 10, and a year
# of nothing but recruits is about 1/3.
_OTHER_YEAR = 5
_TOO_LONG = 3
_TOO_SHORT = 1 / 8


def unit_doubts(
    fish: pd.DataFrame, lengths: Floats, frequencies: Floats, tows: Ints, years: Factor, edges: Floats
) -> Iterator[str]:
    """A message for each sign of mixed units. Every array has an entry for each row of `fish`."""
    remedy = f"They are binned as they stand. Convert them, or give {option('length')} an expression that does."
    for name, column in fish.items():
        words = set(words_of(name))
        if words & {"unit", "units"} and words & {"length", "len", "lngt"} and column.nunique() > 1:
            yield (
                f'"{name}" says that the lengths are in mixed units: {_tally(column, frequencies)}. Check that '
                f"{option('length')} converts them."
            )
    deciles = pd.Series(lengths).groupby(years.codes).quantile(0.9)
    large = deciles.iloc[np.argmin(abs(np.log(deciles / deciles.median())))]
    in_other_year = abs(np.log(deciles / large)).reindex(years.codes).to_numpy() > np.log(_OTHER_YEAR)
    longest = pd.Series(lengths).groupby(tows).transform("max").to_numpy()
    too_long = lengths > max(_TOO_LONG * large, 2 * edges[-1])
    too_short = longest < min(_TOO_SHORT * large, edges[0] / 2)

    def named(odd: Bools) -> str:
        when = listing([years.levels[code] for code in np.unique(years.codes[odd])])
        return f"{count(frequencies[odd].sum(), 'fish', 'fish')} of {when} ({name_rows(fish.index[odd])})"

    if (odd := in_other_year | too_long | too_short).any():
        yield (
            f"The lengths look to be in mixed units, such as mm and cm: {named(odd)} measure {lengths[odd].min():g} to "
            f"{lengths[odd].max():g}, where a large fish elsewhere measures {large:g}. {remedy}"
        )
    elif len(edges) > 2 and (beyond := (lengths < edges[0]) | (lengths > 2 * edges[-1])).mean() > 0.9:
        yield (
            f"The bins run from {edges[0]:g} to {edges[-1]:g}, and look to be in other units than the lengths: "
            f"{named(beyond)} lie beyond them. {remedy}"
        )


def _tally(column: pd.Series, frequencies: Floats) -> str:
    totals = pd.Series(frequencies).groupby(column.to_numpy(object)).sum()
    return listing([f"{total:,.0f} in {quoted([unit])}" for unit, total in totals.items()])
