"""The kinds of value that an expression can have, and R's conversions between them.

A number is a float vector with NaN for NA. A vector holds one value for each row, or is a constant such as c(1, 2).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from cpue.formula.levels import collation_key, level_label
from cpue.support.arrays import Bools, Floats, Ints
from cpue.tables.columns import distinct

# What a function learnt from the fitted data (knots, levels), to reuse on new data. "note" is a warning to pass on.
State = dict[str, Any]

MAX_NUMBERS = 500_000_000  # rows times numeric columns, which alone are held densely
MAX_LEVELS = 250_000


class Misuse(Exception):
    """A function was given something it cannot use. The evaluator adds the place in the formula."""


class NotNumbers(Exception):
    """Text stood where numbers were needed. The evaluator adds the column and the rows."""

    def __init__(self, text: "Factor", offending: Bools) -> None:
        self.text, self.offending = text, offending


@dataclass(frozen=True)
class Logical:
    """TRUE, FALSE and NA, held as 1, 0 and NaN."""

    values: Floats


@dataclass(frozen=True)
class Columns:
    """A numeric matrix, such as a spline basis, with the suffix that each column adds to its name."""

    values: Floats
    names: tuple[str, ...]

    @classmethod
    def numbered(cls, values: Floats) -> "Columns":
        """Columns named 1, 2, 3."""
        return cls(values, tuple(str(i + 1) for i in range(values.shape[1])))


@dataclass(frozen=True)
class Factor:
    """Text, dates or a factor: each row's position among the levels, or -1 for NA."""

    codes: Ints
    levels: tuple[str, ...]
    kind: Literal["text", "date", "factor", "ordered"] = "factor"
    contrast: str | None = None
    base: str | None = None  # the reference level of treatment contrasts, where it is not the first

    def with_levels(self, levels: Sequence[str]) -> "Factor":
        """The same values under other levels. A value outside them becomes NA."""
        if tuple(levels) == self.levels:
            return self
        position = {level: i for i, level in enumerate(levels)}
        recode = np.array([*(position.get(level, -1) for level in self.levels), -1])
        return replace(self, codes=recode[self.codes], levels=tuple(levels))

    def counts(self, weights: Floats | Bools | None = None) -> np.ndarray:
        """Rows, or their total weight, in each level."""
        return np.bincount(self.codes + 1, weights, len(self.levels) + 1)[1:]

    def used(self) -> "Factor":
        """Without the levels that no row has."""
        return self.with_levels([level for level, rows in zip(self.levels, self.counts(), strict=True) if rows])

    def labels(self) -> list[str]:
        """Each value's level."""
        return [self.levels[code] if code >= 0 else "NA" for code in self.codes]

    def as_learnt(self, state: State) -> "Factor":
        """With the fitted data's levels first, so that new data get the same codes."""
        return self.with_levels(tuple(dict.fromkeys(state.setdefault("levels", self.levels) + self.levels)))

    def parsed(self) -> Floats:
        """Each value read as a number, with NaN where it is not one. A date is its days since 1970, as in R."""
        if self.kind == "date":
            return np.append(np.array(self.levels, "datetime64[D]").astype(float), np.nan)[self.codes]
        numbers = pd.to_numeric(pd.Series(self.levels, dtype=object), errors="coerce").to_numpy(float)
        return np.append(numbers, np.nan)[self.codes]


Value = Floats | Logical | Factor | Columns


def from_series(column: pd.Series) -> Value:
    """A table's column as a value. Only pandas' categoricals keep their own order of levels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [level_label(level) for level in column.cat.categories]
        factor = relabelled(column.cat.codes.to_numpy(np.intp), labels, list(dict.fromkeys(labels)))
        return replace(factor, kind="ordered" if column.cat.ordered else "factor")
    content = pd.api.types.infer_dtype(column, skipna=True)
    if content in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty") or column.isna().all():
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if content != "integer" or not (abs(values) >= 2**53).any():  # longer ids would merge as floats
            return Logical(values) if content == "boolean" else values
    if content in ("timedelta64", "timedelta", "complex"):
        raise Misuse(f"it holds {content} values. Convert them to plain numbers first")
    codes, cells = distinct(column)
    require_few_levels(len(cells))
    if content in ("datetime64", "datetime", "date"):
        return replace(text(codes, [str(cell)[:10] for cell in cells]), kind="date")
    return text(codes, [level_label(cell) for cell in cells])


def relabelled(codes: Ints, labels: Sequence[str], levels: Sequence[str]) -> Factor:
    """A factor from positions in `labels`, which may repeat or be in any order."""
    return Factor(codes, tuple(labels)).with_levels(levels)


def text(codes: Ints, labels: Sequence[str]) -> Factor:
    """Text from positions in `labels`. Blank text is NA."""
    levels = sorted({label for label in labels if label.strip()}, key=collation_key)
    return replace(relabelled(codes, labels, levels), kind="text")


def length(value: Value) -> int:
    """The number of rows."""
    return len(_array(value))


def take(value: Value, rows: Ints | slice) -> Value:
    """Some rows of a value."""
    if isinstance(value, Factor):
        return replace(value, codes=value.codes[rows])
    return value[rows] if isinstance(value, np.ndarray) else replace(value, values=value.values[rows])


def is_missing(value: Value) -> Bools:
    """The rows with an NA."""
    if isinstance(value, Factor):
        return value.codes < 0
    missing = np.isnan(_array(value))
    return missing.any(axis=1) if isinstance(value, Columns) else missing


def as_numbers(value: Value) -> Floats:
    """A numeric vector. Text and factors count as the numbers they spell, never as their codes."""
    if isinstance(value, Factor):
        numbers = value.parsed()
        if (offending := np.isnan(numbers) & (value.codes >= 0)).any():
            raise NotNumbers(value, offending)
        return numbers
    if isinstance(value, Columns):
        if len(value.names) > 1:
            raise Misuse(f"it needs one column and was given {len(value.names)}")
        return value.values[:, 0]
    return _array(value)


def each_number(operation: Callable[[Floats], Floats], x: Value) -> Floats | Columns:
    """Apply an elementwise function to a vector, or to a matrix."""
    return replace(x, values=operation(x.values)) if isinstance(x, Columns) else operation(as_numbers(x))


def require_room(rows: int, columns: int) -> None:
    """Refuse a numeric matrix that is too large, before it is made."""
    if rows * columns > MAX_NUMBERS:
        raise Misuse(f"{columns:,} columns of {rows:,} rows pass the limit of {MAX_NUMBERS:,} numbers. Use fewer")


def require_few_levels(levels: int) -> None:
    """Refuse a factor with too many levels, before they are named and sorted."""
    if levels > MAX_LEVELS:
        raise Misuse(
            f"it has {levels:,} levels and the limit is {MAX_LEVELS:,}, so it looks like a trip id or a continuous "
            "column. Remove it, or use it as a number"
        )


def as_truth(value: Value) -> Floats:
    """1, 0 or NaN."""
    return np.abs(np.sign(as_numbers(value)))


def as_factor(value: Value) -> Factor:
    """A factor, with numbers in numeric order. As in R, a logical always has both its levels."""
    if isinstance(value, Factor):
        return value
    if isinstance(value, Logical):
        return Factor(np.nan_to_num(value.values, nan=-1).astype(np.intp), ("FALSE", "TRUE"))
    codes, numbers = pd.factorize(as_numbers(value), sort=True)
    labels = [level_label(number) for number in numbers]
    return relabelled(codes, labels, list(dict.fromkeys(labels)))


def as_scalar(value: Value, name: str) -> float:
    """An argument that must be one number."""
    numbers = as_numbers(value)
    if len(numbers) != 1 or np.isnan(numbers[0]):
        raise Misuse(f"{name} must be one number")
    return float(numbers[0])


def as_count(value: Value, name: str, least: int, most: int) -> int:
    """An argument that must be a whole number in a range."""
    number = as_scalar(value, name)
    if not (least <= number <= most and number.is_integer()):
        raise Misuse(f"{name} must be a whole number from {least} to {most:,}")
    return int(number)


def as_flag(value: Value | None, name: str, default: bool) -> bool:
    """An argument that is TRUE or FALSE."""
    return default if value is None else bool(as_scalar(value, name))


def as_string(value: Value, name: str) -> str:
    """An argument that must be one piece of text."""
    if length(value) != 1:
        raise Misuse(f"{name} must be one value")
    return as_factor(value).labels()[0]


def common_length(*values: Value) -> int:
    """The length of an elementwise result. R would recycle a short vector along the rows, which is always a slip."""
    lengths = {length(value) for value in values} - {1}
    if len(lengths) > 1:
        raise Misuse(
            f"{min(lengths)} values cannot be matched with {max(lengths)}. To test for any of several, use %in%"
        )
    return lengths.pop() if lengths else 1


def _array(value: Value) -> Any:
    return value if isinstance(value, np.ndarray) else value.codes if isinstance(value, Factor) else value.values
