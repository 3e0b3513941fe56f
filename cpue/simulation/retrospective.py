"""Mohn's rho: how far estimates for the latest year were later revised."""

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.messages import count


def relative_bias(table: pd.DataFrame) -> pd.DataFrame:
    """Each peel's last estimate against the full series, with columns `peel`, `year`, `base`, `estimate` and `bias`.

    `table` has years as its index, the full series in its first column, and then a column a peel, missing after that
    peel's last year.
    """
    if table.shape[1] < 2:
        raise DataError("Mohn's rho needs the full series in the first column and at least one peel beside it.")
    try:
        table = table.astype(float).sort_index()
    except (TypeError, ValueError) as error:
        raise DataError("A retrospective table holds only numbers. Make the years its index.") from error
    rows = []
    for peel, series in table.iloc[:, 1:].items():
        year = series.last_valid_index()
        base = np.nan if year is None else table.iloc[:, 0].loc[year]
        if not np.isfinite(base) or base == 0:
            raise DataError(
                f'Peel "{peel}" is empty, or ends in a year where the full series is zero or missing, so it has no '
                "relative bias. Leave that peel out."
            )
        rows.append((peel, year, base, series.loc[year], series.loc[year] / base - 1))
    return pd.DataFrame(rows, columns=["peel", "year", "base", "estimate", "bias"])


def mohns_rho(table: pd.DataFrame, *, peels: int | None = None) -> float:
    """The mean of (peel − full) / full in each peel's last year, over the first `peels` peels (by default all).

    `table` is laid out as for `relative_bias`. A positive rho means that the latest estimate tends to be revised down.
    """
    available = table.shape[1] - 1
    if peels is not None and not 1 <= peels <= available:
        raise OptionError(f"peels is {peels}, but the table has {count(available, 'peel')}. Choose from 1 to that.")
    return float(relative_bias(table if peels is None else table.iloc[:, : peels + 1])["bias"].mean())
