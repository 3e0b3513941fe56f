"""A sheet's filled cells, as every kind of workbook gives them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from cpue.tables import limits


@dataclass
class Sheet:
    """`rows` holds only the rows that have something in them, by their numbers from 1. They may differ in length."""

    rows: dict[int, list[object]]
    merged_down: list[int] = field(default_factory=list)  # the first row of each range merged over several


@dataclass(frozen=True)
class Packing:
    """New places, from 0, for the rows and columns that are in use.

    calamine allocates the whole rectangle up to the farthest cell, so a sparse sheet is packed before it sees it.
    """

    rows: dict[int, int]
    columns: dict[int, int]

    @classmethod
    def of(cls, rows: Iterable[int], columns: Iterable[int], name: str) -> "Packing":
        """From the positions, from 0, of the filled cells."""
        packing = cls(*({old: new for new, old in enumerate(sorted(set(used)))} for used in (rows, columns)))
        limits.require_sheet(len(packing.rows), len(packing.columns), name)
        return packing


def is_filled(cell: object) -> bool:
    """A space is not content."""
    return not isinstance(cell, str) or bool(cell.strip())


def is_compact(rows: int, columns: int, cells: int) -> bool:
    """Whether the rectangle that holds so many cells wastes little memory."""
    return rows * columns <= 3 * cells + 500_000
