"""Total bycatch in each cell, from the quantiles or draws of another analysis."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpue.bycatch.strata import CELL, TRIMESTERS, require_every_cell, take_cells
from cpue.errors import DataError, DataWarning, warn
from cpue.simulation.distributions import Distribution, Empirical, GammaQuantities, Lognormal
from cpue.simulation.summaries import QUANTILES, summarize
from cpue.support.arrays import Floats
from cpue.support.messages import count, name_rows, notes_paragraphs, require_choice
from cpue.tables.keyed import refuse, require_among, require_unique, take
from cpue.tables.sources import TableLike, as_table

if TYPE_CHECKING:
    from cpue.models.base import Fit

_BUGS_NAMES = {
    "2.5%": "lcl",
    "25%": "q25",
    "25.0%": "q25",
    "50%": "median",
    "75%": "q75",
    "75.0%": "q75",
    "97.5%": "ucl",
}
_STATISTICS = ["mean?", "sd?", "lcl", "q25?", "median", "q75?", "ucl"]


@dataclass(frozen=True, repr=False, eq=False)
class TotalBycatch:
    """The joint distribution of bycatch of all ages. `table` has a row for each cell.

    `comparison` says how well a lognormal and a gamma return given quantiles; `model` is the fit to observer tows.
    """

    table: pd.DataFrame
    distribution: Distribution
    method: str
    comparison: pd.DataFrame | None = field(default=None, kw_only=True)
    model: Fit | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        head = f"Total bycatch in {count(len(self.table), 'cell')}: {self.method}"
        return "\n".join(
            [
                head,
                self.table.to_string(index=False, max_rows=10, float_format="{:.4g}".format),
                *notes_paragraphs(self.notes),
            ]
        )


def total_from_quantiles(quantiles: TableLike, *, distribution: str = "lognormal") -> TotalBycatch:
    """Fit an independent lognormal or gamma to each cell's total bycatch, as Nichols (2004) did.

    Args:
        quantiles: A row for every cell, with year, trimester, area, depth, median, and the 95% limits lcl and ucl. It
            may have mean, sd, q25 and q75. BUGS's headings, such as 2.5%, are read too.
        distribution: "lognormal", from the median and limits, or "gamma", from the mean and sd.

    Returns:
        The total, for `catch_at_age`. Its `comparison` says how well each distribution returns the quantiles.

    Examples:
        >>> from cpue import bycatch
        >>> cells = {"year": 2000, "trimester": [1, 2, 3], "area": 1, "depth": 1}
        >>> total = bycatch.total_from_quantiles({**cells, "lcl": 5, "median": 10, "ucl": 20})
        >>> total.table["sdlog"].round(2).tolist()
        [0.35, 0.35, 0.35]
    """
    require_choice("distribution", distribution, ("lognormal", "gamma"))
    table = take_cells(as_table(quantiles).rename(columns=_BUGS_NAMES), "bycatch", _STATISTICS)
    require_every_cell(table, "bycatch")
    return _fitted(table, distribution, "given quantiles")


def total_from_draws(draws: TableLike, *, distribution: str = "lognormal") -> TotalBycatch:
    """Describe each cell's total bycatch from the draws of another analysis.

    Args:
        draws: A table of year, trimester, area, depth, draw and bycatch, with at least 40 draws of every cell.
        distribution: "lognormal" or "gamma" as in `total_from_quantiles`; or "empirical", which resamples whole draws,
            and so keeps their skew and the correlation between cells.

    Returns:
        The total, for `catch_at_age`.

    Examples:
        >>> from cpue import bycatch
        >>> draws = {"year": 2000, "trimester": [1, 2, 3] * 41, "area": 1, "depth": 1, "draw": sorted([*range(41)] * 3)}
        >>> total = bycatch.total_from_draws({**draws, "bycatch": draws["draw"]}, distribution="empirical")
        >>> total.table["median"].tolist()
        [20.0, 20.0, 20.0]
    """
    require_choice("distribution", distribution, ("lognormal", "gamma", "empirical"))
    long = take(draws, "draws", labels=["area", "depth", "draw"], amounts=["year", "trimester", "bycatch"])
    require_among(long, "draws", "trimester", TRIMESTERS)
    require_unique(long, "draws", [*CELL, "draw"])
    wide = long.pivot(index=CELL, columns="draw", values="bycatch").sort_index()
    if wide.shape[1] < 40:
        raise DataError(f"The draws table has {count(wide.shape[1], 'draw')} a cell; 95% limits need at least 40.")
    short = wide.columns[wide.isna().any()]
    refuse(long, long["draw"].isin(short), "The draws table has draws that some cells lack", "Complete them.", ["draw"])
    table = summarize(wide.T).drop(columns="mc_error").reset_index()
    require_every_cell(table, "draws")
    if distribution == "empirical":
        return TotalBycatch(table, Empirical(wide.to_numpy()), "given draws, resampled")
    return _fitted(table, distribution, "given draws")


def compare_distributions(quantiles: TableLike) -> pd.DataFrame:
    """Say how well a lognormal and a gamma return given quantiles.

    Args:
        quantiles: Any table of mean, sd, lcl, median and ucl, and perhaps q25 and q75.

    Returns:
        A row for each distribution. For each quantile it has the median over rows of fitted / given; `error` is the
        mean absolute log of those ratios, and `closer` the number of rows in which that distribution has the smaller
        error.

    Examples:
        >>> from cpue import bycatch, datasets
        >>> bycatch.compare_distributions(datasets.annual_shrimp_bycatch())["closer"].to_dict()
        {'lognormal': 32, 'gamma': 0}
    """
    needed = ["mean", "sd", *_STATISTICS[2:]]
    return _comparison(take(as_table(quantiles).rename(columns=_BUGS_NAMES), "quantiles", amounts=needed))


def _fitted(table: pd.DataFrame, distribution: str, source: str) -> TotalBycatch:
    has_moments = "mean" in table and "sd" in table
    comparison = _comparison(table) if has_moments else None
    method = f"{source}, as independent {distribution}s"
    if distribution == "gamma":
        if not has_moments:
            raise DataError('A gamma is fitted to the mean and sd, so the bycatch table needs columns "mean" and "sd".')
        return TotalBycatch(table.reset_index(drop=True), _gamma(table), method, comparison=comparison)
    fit = Lognormal.from_quantiles(_quantiles(table))
    problem = "The bycatch table has only one quantile above zero"
    refuse(table, np.isnan(fit.meanlog), problem, 'Add q75, or use distribution="gamma".', CELL)
    notes = []
    if (projected := (table["lcl"] == 0) & (table["ucl"] > 0)).any():
        rows = name_rows(table.index[projected])
        notes.append(warn(f"The lower limit is zero in {rows}, so the upper quantiles set the lognormal.", DataWarning))
    table = table.assign(meanlog=fit.meanlog, sdlog=fit.sdlog).reset_index(drop=True)
    return TotalBycatch(table, fit, method, comparison=comparison, notes=tuple(notes))


def _quantiles(table: pd.DataFrame) -> Floats:
    """The five quantiles, NaN where not given."""
    falling = (table[[q for q in QUANTILES if q in table]].diff(axis=1) < 0).any(axis=1)
    refuse(table, falling, "The quantiles are out of order", "They must rise from lcl to ucl.")
    return table.reindex(columns=list(QUANTILES)).to_numpy()


def _gamma(table: pd.DataFrame) -> GammaQuantities:
    refuse(table, (table["mean"] == 0) & (table["sd"] > 0), "The mean is zero but the sd is not", "Add decimals.")
    return GammaQuantities(table["mean"].to_numpy(), table["sd"].to_numpy())


def _comparison(table: pd.DataFrame) -> pd.DataFrame:
    given = _quantiles(table)
    varying = (given[:, 0] > 0) & (table["mean"].to_numpy() > 0)
    given = given[varying]
    fits = {"lognormal": Lognormal.from_quantiles(given).quantiles(), "gamma": _gamma(table[varying]).quantiles()}
    ratios = {name: pd.DataFrame(fitted / given, columns=list(QUANTILES)) for name, fitted in fits.items()}
    errors = pd.DataFrame({name: np.log(ratio.clip(1e-300)).abs().mean(axis=1) for name, ratio in ratios.items()})
    medians = pd.DataFrame({name: ratio.median() for name, ratio in ratios.items()}).T.dropna(axis=1)
    closer = errors.eq(errors.min(axis=1), axis=0).sum()
    return medians.assign(error=errors.mean(), closer=closer).rename_axis("distribution")
