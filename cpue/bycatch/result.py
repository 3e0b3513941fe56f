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
        """Years by ages, for an assessment. Means add up over ages and regions; medians do not."""
        require_choice("statistic", statistic, STATISTICS)
        return self._of(self.table, region).pivot(index="year", columns="age", values=statistic)

    def overview(self, region: str = WHOLE) -> pd.DataFrame:
        """By year: the median of each age, and the median total with its 95% limits."""
        totals = self._of(self.totals, region).set_index("year")[["median", "lcl", "ucl"]]
        return self.matrix(region).add_prefix("age").join(totals.rename(columns={"median": "total"}))

    def lognormal(self, year: int, trimester: int, region: str = WHOLE) -> tuple[pd.Series, pd.DataFrame]:
        """The mean and covariance of log catch at age in one trimester, without the ages that are always zero."""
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
