"""Tables of draws in the manner of BUGS: mean, sd, Monte Carlo error and quantiles."""

import numpy as np
import pandas as pd

from cpue.support.arrays import Floats

# lcl and ucl are the 95% limits, as in an index table.
QUANTILES = {"lcl": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "ucl": 0.975}
STATISTICS = ("mean", "sd", "mc_error", *QUANTILES)


def summarize(draws: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of independent draws, with the columns mean, sd, mc_error, lcl, q25, median, q75, ucl."""
    values = draws.to_numpy(dtype=float).T
    sd = values.std(axis=1, ddof=1)
    columns = [values.mean(axis=1), sd, sd / np.sqrt(len(draws)), *quantiles(values).T]
    return pd.DataFrame(dict(zip(STATISTICS, columns, strict=True)), index=draws.columns)


def quantiles(values: Floats) -> Floats:
    """The five quantiles along the last axis, as R's default. One sort is several times quicker than `np.quantile`."""
    ordered = np.sort(values, axis=-1)
    position = np.array([*QUANTILES.values()]) * (values.shape[-1] - 1)
    below, above = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
    return np.where(np.isnan(ordered[..., -1:]), np.nan, below + (above - below) * (position % 1))
