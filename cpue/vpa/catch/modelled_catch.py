"""The result of ageing and VPA in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cpue.ageing.growth import Growth
from cpue.support.messages import count, require_choice
from cpue.support.parallel import one_blas_thread
from cpue.tables.keyed import as_labels
from cpue.vpa.catch.repeats import Repeats
from cpue.vpa.model.api import VPA


@dataclass(frozen=True, eq=False)
class ModelledCatch:
    """Catch at age, and the VPA of it, in every iteration.

    `table` has iteration, year, gear, region, `fate`, age, number and weight. A fate is "landed", or dead as
    "undersized", "released", "closed season" or "bycatch". `history` has each iteration's `change`: the largest share
    of a year's finfish catch that moved. `closed_season` scales equation 1 to the logbooks.

    If the lengths shaped the F of old fish, `selectivity` has each gear's estimated curve by length, with the observed
    and expected shares of its fish. Otherwise it is empty.
    """

    table: pd.DataFrame
    fits: tuple[VPA, ...]
    history: pd.DataFrame
    converged: bool
    strata: pd.DataFrame
    closed_season: pd.DataFrame
    recruitment: pd.Series
    growth: Growth
    resolved_age: int
    smooth_years: int
    feedback: str
    selectivity: pd.DataFrame
    repeats: Repeats = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def vpa(self) -> VPA:
        """The last iteration's VPA, whose standard errors and bootstrap include the ageing's error."""
        return self.fits[-1]

    def sensitivity(self) -> pd.DataFrame:
        """Repeat the iteration under other growth and selectivity.

        The scenarios move linf by 3%, and k and the CV of length by 10%, each way; and let the selectivity of the
        flat-topped gears fall.

        Returns:
            The stock by `scenario` and year.

        Examples:
            >>> from cpue import ageing, vpa
            >>> years, fleet = [2001, 2002, 2003], {"gear": "handline", "region": "west"}
            >>> landings = {**fleet, "year": years, "number": 9000}
            >>> lengths = {**fleet, "year": sorted(years * 4), "length": [14, 18, 23, 30] * 3, "count": 20}
            >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
            >>> untuned = {"estimate": [], "fixed": {4: 0.3}, "iterations": 1, "draws": 0}
            >>> result = vpa.iterate(catch, growth=ageing.RED_SNAPPER_GROWTH, m=[0.5, 0.3, 0.1], **untuned)
            >>> "scenario" in result.sensitivity()
            True
        """
        with one_blas_thread():
            return self.repeats.sensitivity()

    def matrix(
        self, *, iteration: int | None = None, value: str = "number", **where: str | Sequence[str]
    ) -> pd.DataFrame:
        """The modelled catch by year and age.

        Args:
            iteration: Which iteration to take. By default, the last.
            value: "number" or "weight".
            **where: Any gear, region or fate to keep, as in `gear="handline"`.

        Returns:
            A row for each year and a column for each age.

        Examples:
            >>> from cpue import ageing, vpa
            >>> years, fleet = [2001, 2002, 2003], {"gear": "handline", "region": "west"}
            >>> landings = {**fleet, "year": years, "number": 9000}
            >>> lengths = {**fleet, "year": sorted(years * 4), "length": [14, 18, 23, 30] * 3, "count": 20}
            >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
            >>> untuned = {"estimate": [], "fixed": {4: 0.3}, "iterations": 1, "draws": 0}
            >>> result = vpa.iterate(catch, growth=ageing.RED_SNAPPER_GROWTH, m=[0.5, 0.3, 0.1], **untuned)
            >>> result.matrix(gear="handline").shape
            (3, 15)
        """
        iteration = len(self.fits) if iteration is None else iteration
        require_choice("iteration", iteration, self.history["iteration"].tolist())
        require_choice("value", value, ("number", "weight"))
        return year_by_age(self.table[self.table["iteration"] == iteration], self.vpa.n, value, where)

    def __repr__(self) -> str:
        head = f"Catch at age after {count(len(self.fits), 'iteration')} of ageing and VPA"
        history = self.history.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return "\n\n".join([f"{head}\n{history}", repr(replace(self.vpa, notes=self.notes))])


def year_by_age(
    table: pd.DataFrame,
    grid: pd.DataFrame,
    value: str = "number",
    where: Mapping[str, str | Sequence[str]] | None = None,
) -> pd.DataFrame:
    """A long table's sums over the years and ages of `grid`, for the gears, regions and fates in `where`."""
    rows = np.ones(len(table), bool)
    for column, wanted in (where or {}).items():
        require_choice("column", column, ("gear", "region", "fate"))
        for level in as_labels(wanted):
            require_choice(column, level, table[column].unique())
        rows &= table[column].isin(as_labels(wanted)).to_numpy()
    return table[rows].groupby(["year", "age"])[value].sum().unstack().reindex_like(grid).fillna(0.0)
