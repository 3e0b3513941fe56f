"""A stock: its catch at age, biology and indices, checked and laid on one grid of years and ages."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from cpue.ageing.age_tables import ByAge, age_table, complete, fold_plus_group, name_cells, on_grid
from cpue.errors import DataError, OptionError
from cpue.support.messages import listing, quoted, suggestion
from cpue.tables.sources import TableLike
from cpue.vpa.inputs.indices import TuningIndex

_BIOLOGY = ("m", "weight", "maturity", "fecundity", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True, eq=False)
class Stock:
    """What a VPA is fitted to. Every table is years by ages; `stock` and the readers make one."""

    name: str
    catch: pd.DataFrame
    indices: tuple[TuningIndex, ...]
    m: pd.DataFrame | None
    weight: pd.DataFrame | None
    maturity: pd.DataFrame | None
    fecundity: pd.DataFrame | None
    f_before_spawning: pd.DataFrame
    m_before_spawning: pd.DataFrame
    plus_group: bool = True
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> pd.Index:
        """The years of the catch."""
        return self.catch.index

    @property
    def ages(self) -> pd.Index:
        """The ages of the catch; the last is the plus group."""
        return self.catch.columns

    @property
    def output_per_fish(self) -> pd.DataFrame | None:
        """Maturity times fecundity, or times weight where there is no fecundity."""
        each = self.weight if self.fecundity is None else self.fecundity
        if each is None or (self.maturity is None and self.fecundity is None):
            return None
        return each if self.maturity is None else each * self.maturity

    def until(self, year: int) -> Stock:
        """The stock as it was known at the end of a year.

        Args:
            year: The last year to keep.

        Returns:
            The shorter stock.

        Examples:
            >>> from cpue import datasets, vpa
            >>> stock = datasets.simulate_stock().stock
            >>> len(stock.until(stock.catch.index[9]).catch)
            10
        """
        tables = {name: getattr(self, name) for name in ("catch", *_BIOLOGY)}
        cut = {name: table.loc[:year] for name, table in tables.items() if table is not None}
        indices = tuple(replace(index, table=index.table.loc[:year]) for index in self.indices)
        return replace(self, indices=indices, **cut)

    def without(self, *names: str) -> Stock:
        """Leave out tuning indices.

        Args:
            *names: Their names. A survey's name stands for all its ages.

        Returns:
            The stock without them.

        Examples:
            >>> from cpue import datasets, vpa
            >>> stock = datasets.simulate_stock().stock
            >>> len(stock.without(stock.indices[0].name).indices)
            4
        """
        kept = list(self.indices)
        for name in names:
            named = [index for index in self.indices if name in (index.name, index.name.rpartition(" age ")[0])]
            if not named:
                known = [index.name for index in self.indices]
                raise OptionError(f'There is no index "{name}".{suggestion(name, known)} They are {quoted(known)}.')
            kept = [index for index in kept if index not in named]
        return replace(self, indices=tuple(kept))

    def with_indices(self, *indices: TuningIndex) -> Stock:
        """Add tuning indices.

        Args:
            *indices: Results of `tuning_index`.

        Returns:
            The stock with them.

        Examples:
            >>> from cpue import datasets, vpa
            >>> stock = datasets.simulate_stock().stock
            >>> first = stock.indices[0]
            >>> len(stock.without(first.name).with_indices(first).indices)
            5
        """
        return replace(self, indices=checked_indices([*self.indices, *indices]))

    def __repr__(self) -> str:
        plus = "+" if self.plus_group else ""
        head = f"{self.name}: {self.years[0]}–{self.years[-1]}, ages {self.ages[0]}–{self.ages[-1]}{plus}"
        return "\n  ".join([head, *map(repr, self.indices)])


def stock(
    catch: TableLike,
    *,
    indices: Iterable[TuningIndex] | TuningIndex = (),
    m: ByAge | None = None,
    weight: ByAge | None = None,
    maturity: ByAge | None = None,
    fecundity: ByAge | None = None,
    spawning_month: float | None = None,
    f_before_spawning: ByAge | None = None,
    m_before_spawning: ByAge | None = None,
    plus_age: int | None = None,
    plus_group: bool = True,
    name: str = "Stock",
) -> Stock:
    """Gather a VPA's inputs. Each part of the biology is a number, a value for each age, or a table.

    Args:
        catch: Numbers by year and age, as `age_table` reads them.
        indices: The indices to tune to, from `tuning_index` or `indices_at_age`.
        m: Natural mortality. In a table by age, a last age such as "2+" stands for all older ones.
        weight: Weight at age, for biomass.
        maturity: The mature share of each age, for spawning output.
        fecundity: Each mature fish's output. By default, its weight.
        spawning_month: The months elapsed at spawning: 0, the default, is 1 January, and 6 is 1 July.
        f_before_spawning: The share of F that comes before spawning, in place of `spawning_month`.
        m_before_spawning: The same for M.
        plus_age: The age from which older fish are merged, with their biology averaged by catch.
        plus_group: Whether the oldest age holds all older fish.
        name: The stock's name.

    Returns:
        The stock, for `fit`. Its methods `without`, `with_indices` and `until` return changed copies.

    Examples:
        >>> from cpue import vpa
        >>> catch = {"year": [2001, 2002], "1": [40, 35], "2": [10, 12], "3": [4, 5]}
        >>> vpa.stock(catch, m=0.2, weight=[1, 2, 3], plus_age=2, name="Grouper")
        Grouper: 2001–2002, ages 1–2+
    """
    given = age_table(catch)
    _require_consecutive(given)
    plus = int(given.columns[-1]) if plus_age is None else plus_age
    if plus not in given.columns[1:]:
        raise OptionError(
            f"The oldest age is {plus}, and the catch has ages {given.columns[0]} to {given.columns[-1]}. "
            "A VPA needs two ages or more, and a plus age among them."
        )
    if plus < given.columns[-1] and not plus_group:
        raise OptionError("plus_age merges older ages into a plus group, but plus_group is False. Drop one of them.")
    _require_complete(given, plus)
    if spawning_month is not None and (f_before_spawning is not None or m_before_spawning is not None):
        raise OptionError("Give spawning_month, or the fractions of F and M before spawning, not both.")
    if spawning_month is not None and not (isinstance(spawning_month, Real) and 0 <= float(spawning_month) <= 12):
        raise OptionError(f"spawning_month is {spawning_month!r}. Give the months elapsed, from 0 to 12.")
    elapsed = (spawning_month or 0) / 12
    timing = [elapsed if share is None else share for share in (f_before_spawning, m_before_spawning)]
    biology = {
        label: _folded(source, given, plus, label)
        for label, source in zip(_BIOLOGY, [m, weight, maturity, fecundity, *timing], strict=True)
        if source is not None
    }
    for label in ("maturity", "f_before_spawning", "m_before_spawning"):
        if label in biology and (above := biology[label].to_numpy() > 1 + 1e-9).any():
            raise DataError(f"{label} is above 1 for {name_cells(biology[label], above)}. Give it as a fraction.")
    listed = checked_indices(indices)
    folded = tuple(_with_plus_group(index, given, plus) for index in listed)
    return Stock(
        name=name,
        catch=fold_plus_group(given, plus),
        indices=folded,
        m=biology.get("m"),
        weight=biology.get("weight"),
        maturity=biology.get("maturity"),
        fecundity=biology.get("fecundity"),
        f_before_spawning=biology["f_before_spawning"],
        m_before_spawning=biology["m_before_spawning"],
        plus_group=plus_group,
    )


def _folded(source: ByAge, catch: pd.DataFrame, plus: int, name: str) -> pd.DataFrame:
    """Biology given either for the ages of the catch, or already for the ages up to the plus group."""
    ages = catch.columns[catch.columns <= plus]
    if not _lists(source, ages):
        source = on_grid(source, catch.index, catch.columns, name)
        source = fold_plus_group(source, plus, catch)
    return complete(source, catch.index, ages, name)


def _lists(source: ByAge, ages: pd.Index) -> bool:
    """Whether this is an unlabelled value for each of just these ages."""
    return isinstance(source, list | tuple | np.ndarray) and np.shape(source)[-1:] == (len(ages),)


def _with_plus_group(index: TuningIndex, catch: pd.DataFrame, plus: int) -> TuningIndex:
    """Merge an index's ages as the catch's were."""
    oldest = catch.columns[-1]
    if plus == oldest:
        return index
    first, last = index.ages or (catch.columns[0], None)
    if first > plus or (last is not None and plus <= last < oldest):
        raise DataError(
            f'Index "{index.name}" covers only part of the plus group, ages {plus} and up, so it cannot be predicted. '
            "Leave it out, or raise plus_age."
        )
    changes = {}
    own = catch.loc[:, first:last].columns
    for label in ("selectivity", "partial_catch", "weight"):
        source = getattr(index, label)
        if source is not None and not _lists(source, own[own <= plus]):
            table = on_grid(source, catch.index, own, f'The {label.replace("_", " ")} of index "{index.name}"')
            changes[label] = fold_plus_group(table, plus, None if label == "partial_catch" else catch)
    return replace(index, ages=(first, plus if last is None else min(last, plus)), **changes)


def checked_indices(indices: Iterable[TuningIndex] | TuningIndex) -> tuple[TuningIndex, ...]:
    """One index or several, each described and with a name of its own."""
    listed = tuple(indices) if isinstance(indices, Iterable) else (indices,)
    for index in listed:
        if not isinstance(index, TuningIndex):
            raise OptionError(
                f"The VPA must know the ages and units of each index, and was given a bare {type(index).__name__}. "
                'Wrap it, as in vpa.tuning_index(index, name="headboat", ages=(2, 6)).'
            )
    if repeated := [name for name, n in Counter(index.name for index in listed).items() if n > 1]:
        raise OptionError(f"Several indices are called {quoted(repeated)}. Give each its own name.")
    return listed


def _require_consecutive(catch: pd.DataFrame) -> None:
    for noun, present in ("year", catch.dropna(how="all").index), ("age", catch.columns):
        labels = catch.index if noun == "year" else catch.columns
        if len(missing := pd.RangeIndex(labels[0], labels[-1] + 1).difference(present)):
            raise DataError(
                f"The catch has no {noun} {listing(missing)}, so cohorts cannot be followed across the gap. "
                "Fill it in, with zeros if nothing was caught, or leave out everything on one side of it."
            )
    if len(catch) < 2:
        raise DataError("The catch has one year. A VPA follows cohorts, so it needs two years or more.")


def _require_complete(catch: pd.DataFrame, plus: int) -> None:
    oldest = catch.apply(pd.Series.last_valid_index, axis=1)
    if oldest.min() < plus:
        spans = [f"{age} in {listing(years.index, 3)}" for age, years in oldest.groupby(oldest)]
        raise DataError(
            f"The plus age changes: the oldest age with a catch is {'; '.join(spans)}. Pass plus_age={oldest.min()} to "
            "merge the older ages in every year or, if the blanks mean that none were caught, enter zeros."
        )
    values = catch.to_numpy()
    if (blank := np.isnan(values) & (catch.columns <= plus)).any():
        raise DataError(f"The catch is missing for {name_cells(catch, blank)}. Enter it, or 0 if none were caught.")
    if (bad := (values < 0) | np.isinf(values)).any():
        raise DataError(f"The catch is negative or infinite for {name_cells(catch, bad)}. Correct it.")
    if not (values > 0).any():
        raise DataError("Every catch is zero, so there is nothing to reconstruct the stock from.")
