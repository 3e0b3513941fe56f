"""What the three forms of a report share: the order and numbers of its items, its paragraphs and its references."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase

import pandas as pd

from cpue.errors import Aside
from cpue.support.findings import STATUSES, Finding
from cpue.support.messages import continued
from diagnostics.contents import Contents, Item, Plot, Section, Table, Text
from diagnostics.output.figures import Drawing
from diagnostics.output.formatting import heading, printed_table
from diagnostics.output.paper.literature import Work, outside_quotes, references
from diagnostics.output.paper.notes import without_repeats

MOST_PRINTED_ROWS = 100  # of a table in a section; its CSV file has all
_MOST_PRINTED_LINES = 150  # of a listing
_KINDS = {Table: ("Table", "tbl"), Plot: ("Figure", "fig"), Text: ("Listing", "lst")}
_POINTER = re.compile(r" \[(@(?:tbl|fig)-[^\]]*)\]")
_NUMBER = re.compile(r"[-+<]?[\d,]*\.?\d+(e[-+]?\d+)?[%*]?|NA|")


@dataclass(frozen=True, eq=False)
class Entry:
    """An item of the report, with its number, its file and the letter of any appendix that it is in."""

    item: Item
    number: int
    path: str
    appendix: str = ""

    @property
    def kind(self) -> str:
        """Table, Figure or Listing."""
        return _KINDS[type(self.item)][0]

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return f"{self.kind} {self.appendix}{self.number}"

    @property
    def anchor(self) -> str:
        """Its name in a link."""
        return self.label.lower().replace(" ", "-")

    @property
    def is_printed(self) -> bool:
        """A long listing is only on the web page, where it scrolls."""
        return _is_printed(self.item)


@dataclass(frozen=True, eq=False)
class Appendix:
    """What a section holds beyond the paper's own tables and figures."""

    letter: str
    section: Section
    entries: list[Entry]

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return f"Appendix {self.letter}"

    @property
    def anchor(self) -> str:
        """Its name in a link."""
        return f"appendix-{self.letter.lower()}"

    @property
    def heading(self) -> str:
        """Its name and its title."""
        return f"{self.label}. {self.section.title}"


Paragraph = list[str | Entry | Appendix]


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
        everything = [*self.body, *(entry for appendix in self.appendices for entry in appendix.entries)]
        return {entry.item: entry for entry in everything}

    @cached_property
    def body(self) -> list[Entry]:
        """The paper's own items: those that the prose cites, in that order, and the headline.

        Where the prose cites nothing, it cannot say what matters, so all that is not called supporting stays.
        """
        own = [item for section in self.pack.sections if not section.supporting for item in section.items]
        cited = [item for item in self._cited if item in own or item in self.pack.headline]
        chosen = [*cited, *self.pack.headline, *([] if self._cited else own)]
        return self._numbered(list(dict.fromkeys(filter(_is_shown, chosen))))

    @cached_property
    def appendices(self) -> list[Appendix]:
        """One for each section that has more to show, in the order in which the prose first points at them."""
        placed = {entry.item for entry in self.body}
        rest = {
            each: [item for item in each.items if _is_shown(item) and item not in placed] for each in self.pack.sections
        }
        cited = [section for item in self._cited for section, items in rest.items() if item in items]
        wanted = [
            each for each, items in rest.items() if items or (each.introduction and placed.isdisjoint(each.items))
        ]
        sections = dict.fromkeys([*cited, *wanted])
        letters = map(_letter, range(len(sections)))
        return [
            Appendix(letter, section, self._numbered(rest[section], letter))
            for letter, section in zip(letters, sections, strict=True)
        ]

    def _numbered(self, items: list[Item], letter: str = "") -> list[Entry]:
        numbers: Counter[type] = Counter()
        entries = []
        for item in sorted(items, key=lambda item: not _is_printed(item)):  # so that print skips no number
            numbers[type(item)] += 1
            entries.append(Entry(item, numbers[type(item)], self.paths[item], letter))
        return entries

    @cached_property
    def _by_key(self) -> dict[str, Item]:
        return {f"@{_KINDS[type(item)][1]}-{item.name}": item for item in self.pack.items() if _is_shown(item)}

    @cached_property
    def _cited(self) -> list[Item]:
        pointers = (match for text in self._prose.values() for match in outside_quotes(_POINTER, text))
        keys = (key for match in pointers for key in match[1].split("; "))
        return list(dict.fromkeys(self._by_key[key] for key in keys if key in self._by_key))

    @property
    def _prose(self) -> dict[str, str]:
        pack = self.pack
        return {"Summary": pack.summary, "Data": pack.data, "Methods": pack.methods, "Results": pack.results}

    def apart(self) -> Iterator[tuple[str, list[Entry]]]:
        """The body as it stands at the back of a printed paper: its tables, its figures and its listings."""
        for kind, (name, _) in _KINDS.items():
            if entries := [entry for entry in self.body if type(entry.item) is kind and entry.is_printed]:
                yield f"{name}s", entries

    def introduction(self, entry: Entry) -> list[Paragraph]:
        """That of a section without an appendix, which stands before the section's first table, or else figure."""
        for section in set(self.pack.sections).difference(each.section for each in self.appendices):
            own = [each for _, entries in self.apart() for each in entries if each.item in section.items]
            if own[:1] == [entry]:
                return self.paragraphs(section.introduction)
        return []

    @property
    def chapters(self) -> dict[str, list[Paragraph]]:
        """The prose, by heading."""
        return {title: self.paragraphs(text) for title, text in self._prose.items() if text.strip()}

    def paragraphs(self, text: str) -> list[Paragraph]:
        """A text's paragraphs, with what its pointers point at. One to an item that is not shown falls away."""
        paragraphs = []
        for written in filter(None, map(str.strip, re.split(r"\n\s*\n", text))):
            paragraph: Paragraph = []
            end = 0
            for match in outside_quotes(_POINTER, written):
                paragraph.append(written[end : match.start()])
                targets = self._targets(match[1].split("; "))
                for place, target in enumerate(targets):
                    paragraph += ["; " if place else " (", target]
                paragraph.append(")" if targets else "")
                end = match.end()
            paragraphs.append([*paragraph, written[end:]])
        return paragraphs

    def _targets(self, keys: list[str]) -> list[Entry | Appendix]:
        entries = [self.entries[self._by_key[key]] for key in keys if key in self._by_key]
        own = sorted(
            (each for each in entries if not each.appendix), key=lambda each: (each.kind != "Table", each.number)
        )
        letters = {entry.appendix for entry in entries}
        return [*dict.fromkeys(own), *(appendix for appendix in self.appendices if appendix.letter in letters)]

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
    def cautions(self) -> list[str]:
        """The checks, for a reader who is not running the analysis and so needs no remedies."""
        checks = [f"{check.name} ({check.status}). {check.cause} {check.effect}".strip() for check in self.concerns]
        if self.passed:
            names = ", ".join(continued(check.name) for check in self.passed)
            checks.append(f"{'These checks' if len(self.passed) > 1 else 'This check'} found nothing: {names}.")
        return checks

    @property
    def notes(self) -> list[str]:
        """The notes that tell such a reader something more."""
        return without_repeats((note for note in self.pack.notes if not isinstance(note, Aside)), self.pack.checks)

    @property
    def notes_heading(self) -> str:
        """They are the last appendix."""
        return f"Appendix {_letter(len(self.appendices))}. Notes on the analysis"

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


def _is_shown(item: Item) -> bool:
    return not isinstance(item, Table) or item.in_report


def _is_printed(item: Item) -> bool:
    return not isinstance(item, Text) or item.text.count("\n") < _MOST_PRINTED_LINES


def _letter(place: int) -> str:
    return ascii_uppercase[place % 26] * (1 + place // 26)
