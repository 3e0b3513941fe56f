"""X'WX, held so that thousands of vessels cost a diagonal and not a square."""

from dataclasses import dataclass, replace

import numpy as np

from cpue.errors import DataError
from cpue.support.arrays import Floats, Ints

MAX_COLUMNS = 10_000  # of a dense square


@dataclass(frozen=True)
class Gram:
    """A symmetric matrix that is diagonal among its `lone` columns and dense in its `border`. The others are zero."""

    size: int
    lone: Ints
    border: Ints
    spine: Floats  # the diagonal of the lone columns
    cross: Floats  # lone by border
    corner: Floats  # border by border

    def __add__(self, other: "Gram") -> "Gram":
        """The sum with that of other rows of the same matrix."""
        return replace(
            self, spine=self.spine + other.spine, cross=self.cross + other.cross, corner=self.corner + other.corner
        )

    def diagonal(self) -> Floats:
        """The whole diagonal."""
        result = np.zeros(self.size)
        result[self.lone] = self.spine
        result[self.border] = self.corner.diagonal()
        return result

    def dot(self, values: Floats) -> Floats:
        """The matrix times a vector."""
        result = np.zeros(self.size)
        result[self.lone] = self.spine * values[self.lone] + self.cross @ values[self.border]
        result[self.border] = values[self.lone] @ self.cross + self.corner @ values[self.border]
        return result

    def select(self, columns: Ints) -> "Gram":
        """The Gram matrix of some columns."""
        if np.array_equal(columns, np.arange(self.size)):
            return self
        position = np.full(self.size, -1)
        position[columns] = np.arange(len(columns))
        lone = np.flatnonzero(position[self.lone] >= 0)
        border = np.flatnonzero(position[self.border] >= 0)
        return Gram(
            len(columns),
            position[self.lone[lone]],
            position[self.border[border]],
            self.spine[lone],
            self.cross[lone] if len(border) == len(self.border) else self.cross[lone][:, border],
            self.corner[border].take(border, axis=1),
        )

    def dense(self) -> Floats:
        """The matrix itself."""
        if len(self.border) == self.size:
            return self.corner
        require_square(self.size)
        columns = np.zeros((self.size, len(self.border)))
        columns[self.lone] = self.cross
        columns[self.border] = self.corner
        result = np.zeros((self.size, self.size))
        result[:, self.border] = columns
        result[self.border] = columns.T
        result[self.lone, self.lone] = self.spine
        return result


def require_square(size: int) -> None:
    """Refuse, before it is allocated, a dense square of too many columns."""
    if size > MAX_COLUMNS:
        raise DataError(
            f"This needs a table of {size:,} by {size:,} coefficients, and the limit is {MAX_COLUMNS:,}. A larger "
            "factor is possible only in a GLM, and not in its vcov. Make the factor a random term, or merge levels."
        )
