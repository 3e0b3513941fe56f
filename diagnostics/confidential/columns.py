"""Tell from its values, whatever it is called, whether a column goes with the vessels or the trips."""

import numpy as np
import pandas as pd

from diagnostics.confidential.fleet import Fleet

_FEW = 3  # a value that fewer vessels share points at them
_COMMON = 6  # and one that more share is nobody's name
_NEARLY_ALL = 0.8  # of the vessels; a few change their owner or their engine
_SHORTEST_CODE = 1_000


def goes_with_vessels(column: pd.Series, fleet: Fleet) -> bool:
    """Whether most rows' values belong to a vessel or two, or it describes the vessels and most of its values do."""
    codes, sharing, _ = _sharing(column, fleet)
    if not len(codes):
        return False
    is_telling = sharing < min(_FEW, fleet.least)
    return bool(is_telling[codes].mean() > 0.5 or (is_telling.mean() > 0.5 and describes_vessels(column, fleet)))


def describes_vessels(column: pd.Series, fleet: Fleet) -> bool:
    """Whether nearly every vessel that has several rows keeps one value, as it does its length."""
    known = fleet.vessels >= 0
    by_vessel = column[known].groupby(fleet.vessels[known]).agg(["count", "nunique"])
    values = by_vessel["nunique"][by_vessel["count"] > 1]
    return bool((values == 1).mean() >= _NEARLY_ALL)


def is_code(column: pd.Series) -> bool:
    """Whether some numbers look like those of permits or log sheets: whole, long, and all of a length."""
    values = column.dropna().to_numpy(float)
    is_long = len(values) > 0 and values.min() >= _SHORTEST_CODE and values.max() < 10 * values.min()
    return bool(is_long and (values % 1 == 0).all())


def names_in_column(column: pd.Series, fleet: Fleet) -> pd.Series:
    """Its values, but for those such as "unknown" that many vessels share."""
    _, sharing, values = _sharing(column, fleet)
    return pd.Series(np.asarray(values, object)[sharing <= _COMMON], name=column.name)


def _sharing(column: pd.Series, fleet: Fleet) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    """The codes of the rows that have a value, the number of vessels with each value, and the values."""
    codes, values = pd.factorize(column)
    known = codes >= 0
    return codes[known], fleet.take(known).counts(codes[known], len(values)), pd.Index(values)
