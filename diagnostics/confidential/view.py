"""What may be published of some records. It is decided once, and the tables and the findings all follow it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cpue.support.findings import Subjects
from cpue.tables.columns import match_column
from diagnostics.confidential.fleet import Fleet


@dataclass(frozen=True, eq=False)
class View:
    """`fleet` has the records of the published years, and `years` labels the others. `year` names their column.

    `factors` are the columns whose levels a text may name. `unscreened` holds the notes that were made with the
    withheld years in sight, and `totals` the counts of rows from which those of the withheld years would follow.
    """

    fleet: Fleet
    year: str
    years: frozenset[str] = frozenset()
    factors: Sequence[str] = ()
    unscreened: frozenset[str] = frozenset()
    totals: Sequence[int] = ()
    _thin: dict[tuple[str, ...], set[tuple[str, ...]]] = field(default_factory=dict, repr=False)

    def covers(self, subjects: Subjects) -> bool:
        """Whether a finding is about a withheld year, a thin level or cell, or the rows of too few vessels."""
        if self.years.intersection(subjects.years):
            return True
        if any(self._is_thin(column, subjects.years, labels) for column, labels in subjects.levels.items()):
            return True
        return self.fleet.take(self.fleet.records.index.isin(subjects.rows)).is_thin

    def is_named_in(self, text: str) -> bool:
        """The same for a text that came without its subjects, which are then taken to be whatever it names."""
        if any(_names(text, each) for each in [*self.years, *(f"{total:,}" for total in self.totals)]):
            return True
        years = [year for year in self._published_years if _names(text, year)]
        for column in self.factors:
            labels = {key[-1] for key in self._thin_keys(column) | self._thin_keys(self.year, column)}
            if not (_names(text.casefold(), column.casefold()) or "×" in text):  # a short code could be anything
                labels = {label for label in labels if len(label) > 2 and any(map(str.isalpha, label))}
            if self._is_thin(column, years, [label for label in labels if _names(text, label)]):
                return True
        return False

    def _is_thin(self, column: str, years: Iterable[str], labels: Sequence[str]) -> bool:
        if not labels or match_column(self.fleet.records.columns, column) is None:
            return False
        cells = {(year, label) for year in years for label in labels}
        if cells & self._thin_keys(self.year, column):
            return True
        return bool({(label,) for label in labels} & self._thin_keys(column))

    def _thin_keys(self, *columns: str) -> set[tuple[str, ...]]:
        if columns not in self._thin:
            self._thin[columns] = self.fleet.thin_keys(columns)
        return self._thin[columns]

    @cached_property
    def _published_years(self) -> list[str]:
        return [year for (year,) in self.fleet.keys([self.year])]


def _names(text: str, label: str) -> bool:
    """R joins a level to its factor's name, so a number may follow a letter: year2013."""
    before = r"(?<!\d)(?<!\d[.,])" if label[:1].isdigit() else r"(?<![^\W_])"
    return label in text and bool(re.search(rf"{before}{re.escape(label)}(?![^\W_]|[.,]\d|%)", text))
