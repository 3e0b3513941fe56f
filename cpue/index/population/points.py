"""The reference population: weighted cells, each of which is a point in every year."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.formula.language.syntax import Node
from cpue.formula.values import Factor, Value, as_factor, take
from cpue.support.arrays import Floats, Ints

BLOCK = 100_000  # points evaluated at a time, which bounds the memory


@dataclass(frozen=True)
class Stratum:
    """A source that the cells set although no grid has it, in the rows used and in the cells."""

    in_rows: Value
    in_cells: Value


@dataclass(frozen=True, eq=False)
class Cells:
    """`table` has the columns that a grid or `at` gave. With `year`, each cell belongs to one year alone."""

    table: pd.DataFrame
    weight: Floats
    year: Ints | None = None
    strata: Mapping[Node, Stratum] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints) -> "Cells":
        """Some cells, any of them several times."""
        strata = {node: replace(each, in_cells=take(each.in_cells, rows)) for node, each in self.strata.items()}
        return Cells(self.table.take(rows), self.weight[rows], None if self.year is None else self.year[rows], strata)


@dataclass(frozen=True)
class Points:
    """Some cell-years. `group` numbers each one's year and area, within which its `share`s sum to one."""

    cell: Ints
    year: Ints
    group: Ints
    share: Floats

    def __len__(self) -> int:
        return len(self.cell)


@dataclass(frozen=True, eq=False)
class Population:
    """`area` has each cell's area, and `area_weights`, years by areas, replaces the areas' own weights if given."""

    years: Sequence[str]
    cells: Cells
    area_name: str | None = None
    area: Factor | None = None
    area_weights: Floats | None = None
    total: bool = False
    method: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.cells) * (len(self.years) if self.cells.year is None else 1)

    @property
    def areas(self) -> Sequence[str]:
        """The areas' labels; without an area there is one, which has none."""
        return ("",) if self.area is None else self.area.levels

    @cached_property
    def sizes(self) -> Floats:
        """Years by areas: the summed weight of the cells."""
        years, areas, cells = len(self.years), len(self.areas), self.cells
        if cells.year is None:
            return np.tile(np.bincount(self._area_codes, cells.weight, areas), (years, 1)).astype(float)
        return np.bincount(cells.year * areas + self._area_codes, cells.weight, years * areas).reshape(years, -1) + 0.0

    @property
    def weights(self) -> Floats:
        """Years by areas: what each area's mean is multiplied by."""
        if self.area_weights is not None:
            return self.area_weights
        return self.sizes if self.total else self.sizes / self.sizes.sum(axis=1, keepdims=True)

    def blocks(self) -> Iterator[Points]:
        """All the points, a block at a time."""
        sizes = np.where(self.sizes > 0, self.sizes, 1).ravel()
        for start in range(0, len(self), BLOCK):
            year, cell = np.divmod(np.arange(start, min(start + BLOCK, len(self))), len(self.cells))
            if self.cells.year is not None:
                year = self.cells.year[cell]
            group = year * len(self.areas) + self._area_codes[cell]
            yield Points(cell, year, group, self.cells.weight[cell] / sizes[group])

    @cached_property
    def _area_codes(self) -> Ints:
        return np.zeros(len(self.cells), np.intp) if self.area is None else as_factor(self.area).codes
