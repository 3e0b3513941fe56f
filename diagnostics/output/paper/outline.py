"""What the three forms of a report share: the numbers of its tables and figures, its paragraphs and its references."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import pandas as pd

from cpue.support.findings import STATUSES, Finding
from cpue.support.messages import continued
from diagnostics.contents import Contents, Item, Plot, Section, Table, Text
from diagnostics.output.figures import Drawing
from diagnostics.output.formatting import heading, printed_table
from diagnostics.output.paper.literature import Work, references

MOST_PRINTED_ROWS = 100  # of a table in a section; its CSV file has all
_MOST_PRINTED_LINES = 150  # of a listing
_KINDS = {Table: ("Table", "tbl"), Plot: ("Figure", "fig"), Text: ("Listing", "lst")}
_POINTER = re.compile(r" \[(@(?:tbl|fig)-[^\]]*)\]")
_NUMBER = re.compile(r"[-+<]?[\d,]*\.?\d+(e[-+]?\d+)?[%*]?|NA|")


@dataclass(frozen=True, eq=False)
class Entry:
    """An item of the report, with its number and its file."""

    item: Item
    number: int
    path: str

    @property
    def kind(self) -> str:
        """Table, Figure or Listing."""
        return _KINDS[type(self.item)][0]

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return f"{self.kind} {self.number}"

    @property
    def key(self) -> str:
        """Its name in a pointer such as [@tbl-index]."""
        return f"{_KINDS[type(self.item)][1]}-{self.item.name}"


Paragraph = list[str | Entry]


@dataclass(frozen=True)
class TextTable:
    """A table as text. `total` counts its rows, of which `rows` may be only the first."""

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    total: int

    def take(self, columns: list[int]) -> "TextTable":
        """Some of its columns."""
        headings = [self.headings[column] for column in columns]
        numeric = [self.numeric[column] for column in columns]
        return TextTable(headings, numeric, [[row[column] for column in columns] for row in self.rows], self.total)

    def remark(self, path: str) -> str:
        """What to say beneath a table that is empty or cut short."""
        if self.total > len(self.rows):
            return f"The first {len(self.rows)} of {self.total:,} rows. {path} has all."
        return "" if self.total else "No rows."


@dataclass(frozen=True, eq=False)
class Outline:
    """A pack whose figures have been drawn, and whose items are saved at `paths`."""

    pack: Contents
    paths: Mapping[Item, str]
    drawings: Mapping[Plot, Drawing]

    @cached_property
    def entries(self) -> dict[Item, Entry]:
        """The items that the report shows, in order."""
        numbers: Counter[type] = Counter()
        entries = {}
        for item in self.pack.items():
            if not isinstance(item, Table) or item.in_report:
                numbers[type(item)] += 1
                entries[item] = Entry(item, numbers[type(item)], self.paths[item])
        return entries

    def sections(self, kind: type | None = None) -> Iterator[tuple[Section, list[Entry]]]:
        """The headline, as a section without a title, and the sections; each with its entries, or those of a kind."""
        for section in (Section("", self.pack.headline), *self.pack.sections):
            entries = [self.entries[item] for item in section.items if item in self.entries]
            if shown := [entry for entry in entries if kind in (None, type(entry.item))]:
                yield section, shown
            elif section.introduction and not entries and kind in (None, Table):
                yield section, []

    def apart(self) -> Iterator[tuple[str, type, list[tuple[Section, list[Entry]]]]]:
        """The back of a printed paper: the title, kind and sections of its tables, figures and short listings."""
        listings = []
        numbers = count(1)
        for section, entries in self.sections(Text):
            if short := [replace(each, number=next(numbers)) for each in entries if _is_short(each.item)]:
                listings.append((section, short))
        parts = [("Tables", Table, list(self.sections(Table))), ("Figures", Plot, list(self.sections(Plot)))]
        return (part for part in [*parts, ("Appendix", Text, listings)] if part[2])

    def introduction(self, section: Section, kind: type) -> list[Paragraph]:
        """A section's introduction, where tables, figures and listings stand apart: before the first that it has."""
        kinds = {type(item) for item in section.items if item in self.entries}
        first = next((each for each in _KINDS if each in kinds), Table)
        return self.paragraphs(section.introduction) if kind is first else []

    @property
    def chapters(self) -> dict[str, list[Paragraph]]:
        """The prose, by heading."""
        pack = self.pack
        texts = {"Summary": pack.summary, "Data": pack.data, "Methods": pack.methods, "Results": pack.results}
        return {title: self.paragraphs(text) for title, text in texts.items() if text.strip()}

    def paragraphs(self, text: str) -> list[Paragraph]:
        """A text's paragraphs, with entries for its pointers. One to an item that is not shown falls away."""
        by_key = {entry.key: entry for entry in self.entries.values()}
        paragraphs = []
        for written in filter(str.strip, re.split(r"\n\s*\n", text)):
            first, *rest = _POINTER.split(written.strip())
            paragraph: Paragraph = [first]
            for pointers, after in zip(rest[::2], rest[1::2], strict=True):
                entries = [by_key[key] for pointer in pointers.split("; ") if (key := pointer[1:]) in by_key]
                for place, entry in enumerate(sorted(entries, key=lambda each: (each.kind != "Table", each.number))):
                    paragraph += ["; " if place else " (", entry]
                paragraph.append(f"){after}" if entries else after)
            paragraphs.append(paragraph)
        return paragraphs

    @property
    def concerns(self) -> list[Finding]:
        """The checks that found something, warnings first."""
        found = [check for check in self.pack.checks if check.status != "ok"]
        return sorted(found, key=lambda check: -STATUSES.index(check.status))

    @property
    def passed(self) -> list[Finding]:
        """The others."""
        return [check for check in self.pack.checks if check.status == "ok"]

    @property
    def cautions(self) -> dict[str, list[str]]:
        """The checks and notes, by heading, for a reader who is not running the analysis and so needs no remedies."""
        checks = [f"{check.name} ({check.status}). {check.cause} {check.effect}".strip() for check in self.concerns]
        if self.passed:
            names = ", ".join(continued(check.name) for check in self.passed)
            checks.append(f"{'These checks' if len(self.passed) > 1 else 'This check'} found nothing: {names}.")
        return {title: lines for title, lines in (("Checks", checks), ("Notes", list(self.pack.notes))) if lines}

    @cached_property
    def references(self) -> list[Work]:
        """Every work that is cited anywhere in the report."""
        pack = self.pack
        texts = [pack.summary, pack.data, pack.methods, pack.results, *pack.notes, *map(str, pack.checks)]
        texts += [section.introduction for section in pack.sections]
        return references([*texts, *(item.caption for item in self.entries)])

    def grid(self, table: Table, most_rows: int) -> TextTable:
        """A table's headings in words and its cells as text. A headline table is never cut short."""
        kept = table.table.loc[:, ~table.table.columns.isin(table.omit)]
        printed = printed_table(kept if table in self.pack.headline else kept.head(most_rows), table.formats)
        words = {**self.pack.headings, **table.headings}
        numeric = [
            pd.api.types.is_numeric_dtype(dtype) or (place > 0 and all(map(_NUMBER.fullmatch, printed.iloc[:, place])))
            for place, dtype in enumerate(kept.dtypes)
        ]
        headings = [words.get(name) or heading(name) for name in kept.columns]
        rows = [[table.labels.get(cell, cell) for cell in row] for row in printed.to_numpy().tolist()]
        return TextTable(headings, numeric, rows, len(kept))


def _is_short(item: Item) -> bool:
    return isinstance(item, Text) and item.text.count("\n") < _MOST_PRINTED_LINES
