"""All index values in one set of arrays, and their predictions from a population."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.messages import count, listing
from cpue.vpa.inputs.age_tables import complete, on_grid
from cpue.vpa.inputs.indices import TuningIndex
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.cohorts import Population


class Observations:
    """The usable values of a stock's indices, a row each in `table`. `notes` says what was left out.

    Selectivity is linear in F, as given + shares @ F, which covers the fixed and both partial-catch forms.
    """

    def __init__(self, stock: Stock, m: Floats) -> None:
        self.notes: list[str] = []
        used = [(index, table) for index in stock.indices if len(table := self._usable(index, stock))]
        self.names = [index.name for index, _ in used]
        sizes = [len(table) for _, table in used]
        self.group = np.repeat(np.arange(len(used)), sizes)
        tables = [table.reset_index() for _, table in used] or [
            pd.DataFrame(columns=["year", "value", "cv"], dtype=float)
        ]
        self.table = pd.concat(tables, ignore_index=True)
        self.table.insert(0, "index", np.repeat(self.names, sizes))
        self._row = stock.years.get_indexer(self.table["year"])
        self._m = m[self._row]
        self._given, self._weight, self._f_before, self._m_before = np.zeros((4, *self._m.shape))
        self._span = np.zeros((len(self.table), 1))
        shares = [sparse.csr_array((0, m.size))]
        for number, (index, table) in enumerate(used):
            rows, ages = self.group == number, _ages(index, stock)
            cells = np.ix_(rows, stock.ages.isin(ages))
            self._weight[cells] = _weight(index, stock, table.index, ages)
            self._set_timing(index, stock, rows)
            if index.partial_catch is None:
                given = 1 if index.selectivity is None else index.selectivity
                self._given[cells] = complete(given, table.index, ages, f'The selectivity of index "{index.name}"')
            shares.append(self._shares_of(index, stock, table.index, ages))
        self._shares = sparse.vstack(shares, format="csr")
        self._require_fish(m.size)

    def predict(self, population: Population) -> tuple[Floats, Floats]:
        """ln Σ v w Δ N for each value, and its derivatives."""
        f, dlog_f = population.f[self._row], population.dlog_f[self._row]
        selectivity = self._unscaled_selectivity(population.f)
        changes = population.f[..., None] * population.dlog_f
        d_selectivity = (self._shares @ changes.reshape(population.f.size, dlog_f.shape[-1])).reshape(dlog_f.shape)
        # The mean survival over the index's span, (1 − e^−x) / x, is 1 for an instant.
        x = np.maximum((f + self._m) * self._span, 1e-9)
        dying = -np.expm1(-x)
        available = self._weight * population.n[self._row] * dying / x
        available *= np.exp(-f * self._f_before - self._m * self._m_before)
        slope = f * (self._span * (1 / dying - 1 - 1 / x) - self._f_before)
        seen = selectivity * available
        d_total = seen[:, None] @ population.dlog_n[self._row] + (seen * slope)[:, None] @ dlog_f
        d_total += available[:, None] @ d_selectivity
        total, peak = seen.sum(axis=1), (np.arange(len(f)), selectivity.argmax(axis=1))
        derivatives = d_total[:, 0] / total[:, None] - d_selectivity[peak] / selectivity[peak][:, None]
        return np.log(total / selectivity[peak]), derivatives

    def selectivity(self, f: Floats) -> Floats:
        """Selectivity at age for each value, with a maximum of 1."""
        unscaled = self._unscaled_selectivity(f)
        return unscaled / unscaled.max(axis=1, keepdims=True)

    def _unscaled_selectivity(self, f: Floats) -> Floats:
        return self._given + (self._shares @ f.ravel()).reshape(self._given.shape)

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

    def _set_timing(self, index: TuningIndex, stock: Stock, rows: Any) -> None:
        if index.months is None:
            self._f_before[rows] = stock.f_before_spawning.to_numpy()[self._row[rows]]
            self._m_before[rows] = stock.m_before_spawning.to_numpy()[self._row[rows]]
        else:
            start, end = index.months
            self._f_before[rows] = self._m_before[rows] = start / 12
            self._span[rows] = (end - start) / 12

    def _shares_of(self, index: TuningIndex, stock: Stock, years: pd.Index, ages: pd.Index) -> Any:
        """The matrix that takes F by year and age to this index's selectivity by value and age."""
        shape = (len(years) * len(stock.ages), stock.catch.size)
        if index.partial_catch is None:
            return sparse.csr_array(shape)
        name = f'The partial catch of index "{index.name}"'
        partial = on_grid(index.partial_catch, years, ages, name)
        if index.pooled and 0 < len(gaps := years[partial.isna().all(axis=1)]) < len(years):
            self.notes.append(f"{name} is missing in {listing(gaps)}; its selectivity comes from the other years.")
            partial.loc[gaps] = 0
        catch = stock.catch.loc[years, ages]
        share = (complete(partial, years, ages, name) / catch.where(catch > 0)).fillna(0).to_numpy()
        source, value = np.indices((len(years), len(years))).reshape(2, -1)
        if not index.pooled:
            source = value = np.arange(len(years))
        column = stock.ages.get_indexer(ages)
        targets = value[:, None] * len(stock.ages) + column
        sources = stock.years.get_indexer(years)[source, None] * len(stock.ages) + column
        return sparse.csr_array((share[source].ravel(), (targets.ravel(), sources.ravel())), shape)

    def _require_fish(self, cells: int) -> None:
        blind = self.table[~(self._unscaled_selectivity(np.ones(cells)) * self._weight).any(axis=1)]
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


def _weight(index: TuningIndex, stock: Stock, years: pd.Index, ages: pd.Index) -> Any:
    if index.units == "numbers":
        return 1
    own = stock.weight if index.units == "biomass" else stock.output_per_fish
    source = own if index.weight is None else index.weight
    if source is None:
        needs = "weight" if index.units == "biomass" else "maturity and weight, or fecundity"
        raise DataError(f'Index "{index.name}" measures {index.units}, so the stock needs {needs} at age. Give it.')
    return complete(source, years, ages, f'The weight of index "{index.name}"')
