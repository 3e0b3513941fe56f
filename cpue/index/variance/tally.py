"""Count the rows of each cell in a replicate, in time that grows with the rows that differ from the data."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np

from cpue.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Draw:
    """A replicate of `size` rows, which has the `changed` ones `extra` times more than once."""

    size: int
    changed: Ints
    extra: Floats

    @classmethod
    def of(cls, times: Ints | Floats) -> "Draw":
        """The replicate that has each row so many times."""
        changed = np.flatnonzero(times != 1)
        return cls(len(times), changed, times[changed] - 1.0)

    @cached_property
    def times(self) -> Floats:
        """How many times it has each row."""
        times = np.ones(self.size)
        times[self.changed] += self.extra
        return times

    @cached_property
    def digest(self) -> bytes:
        """A short name that only the same draw has."""
        return blake2b(self.changed.tobytes() + self.extra.tobytes(), digest_size=16).digest()

    def take(self, rows: Ints) -> "Draw":
        """The draw of some rows, which are in order."""
        if len(rows) == self.size:
            return self
        if len(self.changed) > self.size / 20:
            return Draw.of(self.times[rows])
        positions = np.minimum(np.searchsorted(rows, self.changed), len(rows) - 1)
        found = rows[positions] == self.changed
        return Draw(len(rows), positions[found], self.extra[found])

    def without(self, marked: list[Ints]) -> "Draw":
        """With some more rows left out."""
        if not marked:
            return self
        gone = np.unique(np.concatenate(marked))
        others = ~np.isin(self.changed, gone)
        changed, extra = np.append(self.changed[others], gone), np.append(self.extra[others], -np.ones(len(gone)))
        order = np.argsort(changed, kind="stable")
        return Draw(self.size, changed[order], extra[order])


class Mean:
    """The mean of a value of the rows, where it is known."""

    def __init__(self, values: Floats) -> None:
        self._terms = np.array([np.nan_to_num(values), ~np.isnan(values)])
        self._totals = self._terms.sum(axis=1)

    def of(self, draw: Draw) -> float:
        """In a replicate."""
        total, count = self._totals + self._terms[:, draw.changed] @ draw.extra
        return float(total / count)

    def deviations(self) -> Floats:
        """Each row's distance from it."""
        return self._terms[0] - self._terms[1] * self._totals[0] / self._totals[1]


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
