"""A composition as a pack shows it: without the cells that too few vessels caught, if the data are confidential."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.design.by_class import ClassIndices
from cpue.design.result import Composition
from cpue.support.arrays import Bools
from cpue.tables.columns import label
from diagnostics.confidential.fleet import Fleet
from diagnostics.index.pack.analysis import Context

_MOST_EVENED = 0.1  # of a year's fish. A year with more in withheld bins is not worth an assessment's fitting.


@dataclass(frozen=True, eq=False)
class ShownClasses:
    """`table` has the proportions, with `withheld` cells blank; `rows` has them as an assessment's file may.

    `indices` are the model's where the proportions are, and `by_design` is then the design-based table beside them.
    """

    kind: str
    table: pd.DataFrame
    rows: pd.DataFrame
    sample_sizes: pd.DataFrame
    method: tuple[str, ...]
    indices: ClassIndices | None
    by_design: pd.DataFrame | None = None
    withheld: int = 0

    @classmethod
    def of(cls, composition: Composition, modelled: ClassIndices | None, context: Context) -> "ShownClasses":
        """From a composition of years that may all be published, and any indices of it by a model."""
        by_design = composition.indices() if modelled is not None or composition.kind == "age" else None
        table = composition.table if modelled is None else modelled.table[["year", "bin", "proportion"]]
        sizes = composition.sample_sizes
        sizes = sizes[sizes["fish"] > 0]
        table = table[table["year"].isin(sizes["year"])].reset_index(drop=True)
        indices = by_design if modelled is None else modelled
        beside = None if modelled is None or by_design is None else by_design.table
        method = composition.method if modelled is None else modelled.method
        shown = cls(composition.kind, table, table, sizes, method, indices, beside)
        return shown._screened(composition, context) if context.confidential else shown

    def _screened(self, composition: Composition, context: Context) -> "ShownClasses":
        """A year's bins add up to its published total, and a bin's sexes to the bin, so others may have to go too."""
        catches = composition.caught_classes()
        fleet = context.fleet(composition.raised.table).take(catches["tow"].to_numpy())
        in_bins = _hidden(fleet, catches, self.table, ["year", "bin"])
        hidden = (
            _hidden(fleet, catches, self.table, ["year", "bin", "sex"], in_bins) if "sex" in self.table else in_bins
        )
        values = self.table.columns.intersection(["numbers", "proportion"])
        table = self.table.assign(**self.table[values].mask(pd.Series(hidden), axis=0))

        # A file cannot have gaps, so the withheld cells share their sum equally.
        proportions, years = self.table["proportion"], self.table["year"]
        evened = proportions.groupby([years, self.table["bin"].mask(in_bins), hidden], dropna=False).transform("mean")
        is_usable = (proportions * in_bins).groupby(years).transform("sum") <= _MOST_EVENED
        rows = table.assign(proportion=proportions.mask(hidden, evened).where(is_usable))

        bins = pd.MultiIndex.from_frame(self.table.loc[in_bins, ["year", "bin"]])
        indices = self.indices and replace(self.indices, series={}, table=_without(self.indices.table, bins))
        return replace(self, table=table, rows=rows, indices=indices, by_design=None, withheld=int(hidden.sum()))


def thin_years(composition: Composition, context: Context) -> set[str]:
    """The years whose measured fish, or at age whose aged ones, come from too few vessels."""
    raised = composition.raised
    tows = np.unique((raised.tally if composition.keys is None else composition.keys.aged).tows)
    tows = tows[(tows >= 0) & raised.inside[tows]]
    fleet = context.fleet(raised.table).take(tows)
    vessels = fleet.counts(raised.years.codes[tows], len(raised.years.levels))
    sampled = set(composition.sample_sizes.query("fish > 0")["year"].map(label))
    return {year for year, number in zip(raised.years.levels, vessels, strict=True) if number < fleet.least} & sampled


def _hidden(
    fleet: Fleet, catches: pd.DataFrame, table: pd.DataFrame, keys: list[str], also: Bools | None = None
) -> Bools:
    """Which rows of a table are withheld, in cells of `keys` whose sums over the last key are published."""
    of_rows, cells = pd.MultiIndex.from_frame(table[keys]).factorize()
    of_catches = cells.get_indexer(pd.MultiIndex.from_frame(catches[keys]))
    groups = cells.droplevel(-1).factorize()[0]
    known = of_catches >= 0
    forced = None if also is None else np.bincount(of_rows, also, len(cells)) > 0
    return fleet.take(known).withheld(of_catches[known], len(cells), groups, forced)[of_rows]


def _without(table: pd.DataFrame, bins: pd.MultiIndex) -> pd.DataFrame:
    is_hidden = pd.Series(pd.MultiIndex.from_frame(table[["year", "bin"]]).isin(bins), table.index)
    return table.assign(**table[["index", "cv", "proportion"]].mask(is_hidden, axis=0))
