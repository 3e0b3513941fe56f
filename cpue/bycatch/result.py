"""Bycatch at age, as tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.ageing.compositions import WHOLE
from cpue.bycatch.description import PAIRS, valid_correlation
from cpue.bycatch.strata import TRIMESTERS
from cpue.bycatch.totals import TotalBycatch
from cpue.simulation.summaries import STATISTICS
from cpue.support.messages import notes_paragraphs, require_choice


@dataclass(frozen=True, repr=False, eq=False)
class BycatchAtAge:
    """Bycatch of ages 0, 1 and 2 (which holds all older fish), in the units of the total bycatch.

    Every table starts with `region`, which is "all" for the whole fishery. These have a BUGS table's columns:
    `table` (by year and age), `totals` (by year), `by_trimester` (with its lognormal and its zeros) and `fractions`.
    `correlations` completes the lognormals. `compositions` records each cell's age fractions and their source,
    `sampled` those of each year and trimester, and `pooled` those of all years together. `draws[region]` holds the
    draws behind `table`.
    """

    table: pd.DataFrame
    totals: pd.DataFrame
    by_trimester: pd.DataFrame
    fractions: pd.DataFrame
    correlations: pd.DataFrame
    compositions: pd.DataFrame
    sampled: pd.DataFrame
    pooled: pd.DataFrame
    draws: dict[str, pd.DataFrame]
    total: TotalBycatch
    min_fish: int
    stand_in: int
    notes: tuple[str, ...] = ()

    @property
    def regions(self) -> list[str]:
        """The whole fishery, "all", and then each region."""
        return list(self.draws)

    @property
    def pooled_z(self) -> float:
        """Annual Z, as ln(age 0 / age 1) in the third trimester of all samples together; NaN if either is absent."""
        return z_from_fractions(self.pooled[self.pooled["region"] == WHOLE])

    def matrix(self, region: str = WHOLE, *, statistic: str = "median") -> pd.DataFrame:
        """The bycatch by year and age, for an assessment.

        Args:
            region: One of the regions, or "all" for the whole fishery.
            statistic: A column of `table`, such as "mean". Means add up over ages and regions, and medians do not.

        Returns:
            A row for each year and a column for each age.

        Examples:
            >>> from cpue import bycatch
            >>> cells = {"year": 2000, "trimester": [1, 2, 3], "area": 1, "depth": 1}
            >>> total = bycatch.total_from_quantiles({**cells, "lcl": 5, "median": 10, "ucl": 20})
            >>> ages = {**cells, "measured": 100, "age0": [0, 0.4, 0.9], "age1": [1, 0.6, 0.1], "age2": 0}
            >>> result = bycatch.catch_at_age(total, ages, draws=500)
            >>> result.matrix(statistic="mean").shape
            (1, 3)
        """
        require_choice("statistic", statistic, STATISTICS)
        return self._of(self.table, region).pivot(index="year", columns="age", values=statistic)

    def overview(self, region: str = WHOLE) -> pd.DataFrame:
        """The bycatch in brief.

        Args:
            region: One of the regions, or "all" for the whole fishery.

        Returns:
            A row for each year, with the median of each age, and the median total with its 95% limits.

        Examples:
            >>> from cpue import bycatch
            >>> cells = {"year": 2000, "trimester": [1, 2, 3], "area": 1, "depth": 1}
            >>> total = bycatch.total_from_quantiles({**cells, "lcl": 5, "median": 10, "ucl": 20})
            >>> ages = {**cells, "measured": 100, "age0": [0, 0.4, 0.9], "age1": [1, 0.6, 0.1], "age2": 0}
            >>> result = bycatch.catch_at_age(total, ages, draws=500)
            >>> list(result.overview())
            ['age0', 'age1', 'age2', 'total', 'lcl', 'ucl']
        """
        totals = self._of(self.totals, region).set_index("year")[["median", "lcl", "ucl"]]
        return self.matrix(region).add_prefix("age").join(totals.rename(columns={"median": "total"}))

    def lognormal(self, year: int, trimester: int, region: str = WHOLE) -> tuple[pd.Series, pd.DataFrame]:
        """The distribution of log catch at age in one trimester, for an assessment that takes a prior.

        Args:
            year: The year.
            trimester: 1, 2 or 3.
            region: One of the regions, or "all" for the whole fishery.

        Returns:
            The mean and the covariance, without the ages that are always zero.

        Examples:
            >>> from cpue import bycatch
            >>> cells = {"year": 2000, "trimester": [1, 2, 3], "area": 1, "depth": 1}
            >>> total = bycatch.total_from_quantiles({**cells, "lcl": 5, "median": 10, "ucl": 20})
            >>> ages = {**cells, "measured": 100, "age0": [0, 0.4, 0.9], "age1": [1, 0.6, 0.1], "age2": 0}
            >>> result = bycatch.catch_at_age(total, ages, draws=500)
            >>> result.lognormal(2000, 2)[1].shape
            (2, 2)
        """
        require_choice("year", year, self.totals["year"].unique().tolist())
        require_choice("trimester", trimester, TRIMESTERS)
        when = f"year == {year} and trimester == {trimester}"
        ages = self._of(self.by_trimester, region).query(when).set_index("age").dropna(subset="meanlog")
        correlation = np.eye(3)
        for (a, b), r in zip(PAIRS, self._of(self.correlations, region).query(when)["correlation"], strict=True):
            correlation[a, b] = correlation[b, a] = r
        covariance = valid_correlation(correlation[np.ix_(ages.index, ages.index)]) * np.outer(*[ages["sdlog"]] * 2)
        return ages["meanlog"], pd.DataFrame(covariance, ages.index, ages.index)

    def _of(self, table: pd.DataFrame, region: str) -> pd.DataFrame:
        require_choice("region", region, self.regions)
        return table[table["region"] == region]

    def __repr__(self) -> str:
        head = f"Median bycatch at age, and the total with 95% limits, in {len(self.draws[WHOLE]):,} draws"
        shown = self.overview().to_string(float_format=lambda x: f"{x:,.0f}" if x >= 1000 else f"{x:.4g}")
        return "\n".join([head, shown, f"Pooled Z: {self.pooled_z:.2f}", *notes_paragraphs(self.notes)])


def z_from_fractions(pooled: pd.DataFrame) -> float:
    """ln(age 0 / age 1) in the third trimester of a table with a row for each trimester."""
    fall = pooled.loc[pooled["trimester"] == 3, ["age0", "age1"]].to_numpy()
    return float(np.log(fall[0, 0] / fall[0, 1])) if len(fall) and fall.min() > 0 else np.nan
