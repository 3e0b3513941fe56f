"""Count the rows of each cell in a replicate, in time that grows with the rows that differ from the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpue.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Draw:
    """How many times a replicate has each row."""

    times: Floats

    @cached_property
    def changed(self) -> Ints:
        """The rows that it does not have once."""
        return np.flatnonzero(self.times != 1)

    @cached_property
    def extra(self) -> Floats:
        """How many times more than once it has those."""
        return self.times[self.changed] - 1

    def take(self, rows: Ints) -> "Draw":
        """The draw of some rows, which are in order."""
        return self if len(rows) == len(self.times) else Draw(self.times[rows])

    def without(self, marked: list[Ints]) -> "Draw":
        """With some more rows left out."""
        if not marked:
            return self
        times = self.times.copy()
        times[np.concatenate(marked)] = 0
        return Draw(times)


class Tally:
    """The rows of some cells, counted by a class such as zero or positive."""

    def __init__(self, cells: Ints, classes: Ints | None = None, kinds: int = 1) -> None:
        self.cells = cells
        self._keys = cells if classes is None else cells * kinds + classes
        self.counts = np.bincount(self._keys, minlength=(cells.max() + 1) * kinds).reshape(-1, kinds)

    def of(self, draw: Draw) -> Floats:
        """Cells by classes, in a replicate."""
        extra = np.bincount(self._keys[draw.changed], draw.extra, self.counts.size)
        return self.counts + extra.reshape(self.counts.shape).astype(float)

    def rows_in(self, chosen: np.ndarray) -> list[Ints]:
        """The rows of the chosen cells, in a list that is empty if there are none."""
        return [np.flatnonzero(chosen[self.cells])] if chosen.any() else []
