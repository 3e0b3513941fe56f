"""The trend that each level of a factor implies: the index, times what was caught there over what was predicted."""

import numpy as np
import pandas as pd

from cpue.index.groups import Groups
from cpue.index.parts import Part, Parts
from cpue.index.result import Z
from cpue.support.arrays import Floats, Ints

_FEWEST_CATCHES = 3  # of a cell that is shown


def implied_trends(parts: Parts, levels: Groups, index: pd.Series) -> pd.DataFrame:
    """A row for each year and level: its `n` rows, the `index`, and the level's `implied` value with 95% limits.

    `index` is scaled, and has the estimated years' labels. Each part gives a ratio of observed to fitted totals, so the
    method serves any family. It is taken against the whole year's ratio, and is not yet scaled within a level.
    """
    years = parts.year_factor()
    shape = len(years.levels), len(levels)
    cells = years.codes * len(levels) + levels.codes
    ratio, variance = np.ones(shape), np.zeros(shape)
    for part in parts:
        own, spread = _ratios(part, cells[part.rows], shape)
        ratio, variance = ratio * own, variance + spread
    catches = np.bincount(cells, parts.cpue > 0, ratio.size).reshape(shape)
    base = index.reindex(years.levels).to_numpy(float)[:, None]
    implied, factor = np.where(catches >= _FEWEST_CATCHES, base * ratio, np.nan), np.exp(Z * np.sqrt(variance))
    columns = {
        "year": np.repeat(years.levels, len(levels)),
        "level": np.tile(levels.labels, len(years.levels)),
        "n": np.bincount(cells, minlength=ratio.size),
        "index": np.repeat(base, len(levels)),
    }
    limits = {"implied": implied, "lcl": implied / factor, "ucl": implied * factor}
    return pd.DataFrame(columns | {name: values.ravel() for name, values in limits.items()})


def on_one_scale(table: pd.DataFrame) -> pd.DataFrame:
    """Each level's values, scaled to the mean of the index over the years in which it has one."""
    shown = table[["index", "implied"]].where(table["implied"].notna() & table["index"].notna())
    means = shown.groupby(table["level"]).transform("mean")
    return table.assign(**table[["implied", "lcl", "ucl"]].mul(means["index"] / means["implied"], axis=0))


def _ratios(part: Part, cells: Ints, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Each cell's ratio, and the variance of its log as that of a ratio of sums."""

    def sums(values: np.ndarray) -> Floats:
        return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape).astype(float)

    weights = part.fit.sample.weights
    observed = weights * part.on_cpue_scale(part.completed)  # or a level would seem to fall wherever a limit binds
    fitted = weights * part.fitted
    caught, expected, rows = sums(observed), sums(fitted), sums(weights > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = caught / expected
        squares = sums((observed - ratio.ravel()[cells] * fitted) ** 2) * rows / (rows - 1)
        return ratio / (caught.sum(axis=1) / expected.sum(axis=1))[:, None], squares / caught**2
