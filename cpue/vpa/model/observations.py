"""All index values in one set of arrays, and their predictions from a population."""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.ageing.age_tables import complete, on_grid
from cpue.errors import DataError
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count, listing
from cpue.vpa.inputs.indices import TuningIndex
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.cohorts import Cohorts


class Revision(NamedTuple):
    """What changes when a stock's catch is aged again, by year and age. Partial catches go by the index's name."""

    catch: Floats
    m: Floats
    weight: Floats
    output: Floats | None
    partial_catches: Mapping[str, Floats]


class Observations:
    """The usable values of a stock's indices, a row each in `table`. `notes` says what was left out.

    Selectivity is linear in F, as given + pool @ (share × F), which covers the fixed and both partial-catch forms.
    """

    def __init__(self, stock: Stock, m: Floats) -> None:
        self.notes: list[str] = []
        used = [(index, table) for index in stock.indices if len(table := self._usable(index, stock))]
        self._indices = [index for index, _ in used]
        self.names = [index.name for index in self._indices]
        sizes = [len(table) for _, table in used]
        self.group = np.repeat(np.arange(len(used)), sizes)
        tables = [table.reset_index() for _, table in used] or [
            pd.DataFrame(columns=["year", "value", "cv"], dtype=float)
        ]
        self.table = pd.concat(tables, ignore_index=True)
        self.table.insert(0, "index", np.repeat(self.names, sizes))
        self._row = stock.years.get_indexer(self.table["year"])
        self._m = m[self._row]
        self._given, self._partial, self._weight, self._f_before, self._m_before = np.zeros((5, *self._m.shape))
        self._span = np.zeros((len(self.table), 1))
        self._covered = np.zeros(self._m.shape, bool)
        pools = [sparse.csr_array((0, 0))]
        for number, (index, table) in enumerate(used):
            rows = self.group == number
            ages = _ages(index, stock)
            cells = np.ix_(rows, stock.ages.isin(ages))
            self._covered[cells] = True
            self._weight[cells] = _weight(index, stock, table.index, ages)
            self._set_timing(index, stock, rows)
            if index.partial_catch is None:
                given = 1 if index.selectivity is None else index.selectivity
                self._given[cells] = complete(given, table.index, ages, f'The selectivity of index "{index.name}"')
                pools.append(sparse.csr_array((len(table), len(table))))
            else:
                self._partial[cells] = self._partial_catch(index, table.index, ages)
                pools.append(sparse.csr_array(np.ones((len(table),) * 2) if index.pooled else np.eye(len(table))))
        self._pool = sparse.block_diag(pools, format="csr")
        self._computed = np.array([index.partial_catch is not None for index in self._indices], bool)[self.group]
        self._share = self._share_of(stock.catch.to_numpy())
        self._require_fish()

    def revised(self, revision: Revision) -> Self:
        """The same observations of a stock whose catch has been aged again."""
        other = copy(self)
        other._m = revision.m[self._row]
        other._weight = self._weight.copy()
        other._partial = self._partial.copy()
        for number, index in enumerate(self._indices):
            rows = self.group == number
            per_fish = {"biomass": revision.weight, "spawning": revision.output}.get(index.units)
            if per_fish is not None and index.weight is None:
                other._weight[rows] = per_fish[self._row[rows]] * self._covered[rows]
            if index.name in revision.partial_catches:
                other._partial[rows] = revision.partial_catches[index.name][self._row[rows]] * self._covered[rows]
        other._share = other._share_of(revision.catch)
        return other

    def predict(self, population: Cohorts) -> tuple[Floats, Floats]:
        """ln Σ v w Δ N for each value, and its derivatives."""
        f, dlog_f = population.f[self._row], population.dlog_f[self._row]
        selectivity = self._unscaled_selectivity(population.f)
        changes = (self._share * f)[..., None] * dlog_f
        d_selectivity = (self._pool @ changes.reshape(len(f), f.shape[1] * dlog_f.shape[2])).reshape(dlog_f.shape)
        # The mean survival over the index's span, (1 − e^−x) / x, is 1 for an instant.
        x = np.maximum((f + self._m) * self._span, 1e-9)
        dying = -np.expm1(-x)
        available = self._weight * population.n[self._row] * dying / x
        available *= np.exp(-f * self._f_before - self._m * self._m_before)
        slope = f * (self._span * (1 / dying - 1 - 1 / x) - self._f_before)
        seen = selectivity * available
        d_total = seen[:, None] @ population.dlog_n[self._row] + (seen * slope)[:, None] @ dlog_f
        d_total += available[:, None] @ d_selectivity
        total = seen.sum(axis=1)
        scale = self._scale(selectivity)
        d_scale = d_selectivity[np.arange(len(f)), selectivity.argmax(axis=1)]
        return np.log(total / scale), d_total[:, 0] / total[:, None] - d_scale / scale[:, None]

    def selectivity(self, f: Floats) -> Floats:
        """Selectivity at age for each value."""
        unscaled = self._unscaled_selectivity(f)
        return unscaled / self._scale(unscaled)[:, None]

    def _unscaled_selectivity(self, f: Floats) -> Floats:
        return self._given + self._pool @ (self._share * f[self._row])

    def _scale(self, selectivity: Floats) -> Floats:
        """A computed selectivity has a maximum of 1. A given one is used as it is: it may hold a trend in q."""
        return np.where(self._computed, selectivity.max(axis=1), 1)

    def _share_of(self, catch: Floats) -> Floats:
        whole = catch[self._row]
        return np.divide(self._partial, whole, out=np.zeros_like(self._partial), where=whole > 0)

    def _usable(self, index: TuningIndex, stock: Stock) -> pd.DataFrame:
        self.notes += index.notes
        inside = index.table.index.isin(stock.years)
        if not inside.all():
            outside = listing(index.table.index[~inside], 4)
            self.notes.append(f'Index "{index.name}" has values in {outside}, which have no catch; they are not used.')
        if inside.sum() < 2:
            self.notes.append(
                f'Index "{index.name}" has {count(inside.sum(), "value")} up to {stock.years[-1]}, which shows no '
                "trend, so it is left out."
            )
            return index.table[:0]
        return index.table[inside]

    def _set_timing(self, index: TuningIndex, stock: Stock, rows: Bools) -> None:
        if index.months is None:
            self._f_before[rows] = stock.f_before_spawning.to_numpy()[self._row[rows]]
            self._m_before[rows] = stock.m_before_spawning.to_numpy()[self._row[rows]]
        else:
            start, end = index.months
            self._f_before[rows] = self._m_before[rows] = start / 12
            self._span[rows] = (end - start) / 12

    def _partial_catch(self, index: TuningIndex, years: pd.Index, ages: pd.Index) -> pd.DataFrame:
        name = f'The partial catch of index "{index.name}"'
        partial = on_grid(index.partial_catch, years, ages, name)
        if index.pooled and 0 < len(gaps := years[partial.isna().all(axis=1)]) < len(years):
            self.notes.append(f"{name} is missing in {listing(gaps)}; its selectivity comes from the other years.")
            partial.loc[gaps] = 0
        return complete(partial, years, ages, name)

    def _require_fish(self) -> None:
        blind = self.table[~((self._given + self._pool @ self._share) * self._weight).any(axis=1)]
        for name, rows in blind.groupby("index"):
            raise DataError(
                f'Index "{name}" would be predicted as zero in {listing(rows["year"])}: its selectivity, partial catch '
                "or weight is zero at all its ages. Correct those, or leave the years out."
            )


def _ages(index: TuningIndex, stock: Stock) -> pd.Index:
    first, last = index.ages or (stock.ages[0], None)
    if first not in stock.ages or (last is not None and last not in stock.ages):
        raise DataError(
            f'Index "{index.name}" covers age {first if first not in stock.ages else last}, but the catch has ages '
            f"{stock.ages[0]} to {stock.ages[-1]}. Change its ages, or leave it out."
        )
    return stock.catch.loc[:, first:last].columns


def _weight(index: TuningIndex, stock: Stock, years: pd.Index, ages: pd.Index) -> pd.DataFrame | int:
    if index.units == "numbers":
        return 1
    own = stock.weight if index.units == "biomass" else stock.output_per_fish
    source = own if index.weight is None else index.weight
    if source is None:
        needs = "weight" if index.units == "biomass" else "maturity and weight, or fecundity"
        raise DataError(f'Index "{index.name}" measures {index.units}, so the stock needs {needs} at age. Give it.')
    return complete(source, years, ages, f'The weight of index "{index.name}"')
