"""What a pack is made of: captioned tables, plots and text, checks, and the sections that hold them.

Every item has `withheld`: how many of its cells or points were left out because too few vessels are behind them. Zero
says that all that it shows rests on enough vessels. None says that nobody has looked, and a confidential pack then
leaves the whole item out.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from textwrap import fill
from typing import TYPE_CHECKING

import pandas as pd

from cpue.errors import CpueError
from cpue.support.findings import Finding
from cpue.support.messages import count
from cpue.support.spelling import printable
from diagnostics.confidential.rules import Confidentiality
from diagnostics.output.formatting import flat_table, printed_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 79


@dataclass(frozen=True, eq=False)
class Table:
    """A captioned table. An index that has a name, or holds text, becomes its first columns.

    `formats` maps a column to a format such as ".4f", ",.0f" or ".1%", or is one format for every column of decimals.
    It shapes what is shown; the CSV file and the workbook keep every digit. `brief` names the columns to print in a
    terminal, if all would be too wide.

    In a report, `headings` gives the words for a column's name and `labels` those for a cell's text, and the columns in
    `omit` are left out. With `in_report` false, the table is only a file and a sheet. `steps` names the columns of our
    own labels such as "+ area", which the CSV file need not guard as it does users' text.
    """

    name: str
    caption: str
    table: pd.DataFrame
    formats: Mapping[str, str] | str = field(default_factory=dict)
    brief: Sequence[str] = ()
    _: KW_ONLY
    headings: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    omit: Sequence[str] = ()
    in_report: bool = True
    steps: Sequence[str] = ()
    withheld: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", flat_table(self.table))

    def __str__(self) -> str:
        printed = printed_table(self.table[list(self.brief)] if self.brief else self.table, self.formats)
        return f"{fill(self.caption, _WIDTH)}\n\n{printed.to_string(index=False) if len(printed) else '(no rows)'}"


@dataclass(frozen=True, eq=False)
class Plot:
    """A captioned figure, not yet drawn.

    `draw` takes no arguments and returns a figure made with `diagnostics.style`. It may be sent to another process, so
    make it a `functools.partial` of a module-level function over small tables, rather than over a fitted model.
    If an `optional` one cannot be drawn, a note says so and the rest of the pack is written.
    """

    name: str
    caption: str
    draw: Callable[[], "Figure"]
    optional: bool = False
    _: KW_ONLY
    withheld: int | None = None


@dataclass(frozen=True)
class Text:
    """Captioned text that keeps its layout, such as a model's summary."""

    name: str
    caption: str
    text: str
    _: KW_ONLY
    withheld: int | None = None


Item = Table | Plot | Text


@dataclass(frozen=True, eq=False)
class Section:
    """Tables, plots and text under one heading, after an optional paragraph.

    A paper puts the items that its prose cites after that prose, and the rest in an appendix. With `supporting`, even
    the cited ones stay there.
    """

    title: str
    items: Sequence[Item]
    introduction: str = ""
    _: KW_ONLY
    supporting: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """The results of one run.

    Blank lines divide `summary`, `data`, `methods` and `results` into paragraphs. In them, "[@tbl-index; @fig-index]"
    becomes "(Table 1; Figure 1)", for the items of that name. `headings` serves all tables, beneath each one's own.
    `files` maps a relative path to the content of a further file.
    """

    title: str
    _: KW_ONLY
    subtitle: str = ""
    author: str = ""
    summary: str = ""
    data: str = ""
    results: str = ""
    headline: Sequence[Item] = ()
    checks: Sequence[Finding] = ()
    methods: str = ""
    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()
    files: Mapping[str, str | bytes] = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=dict)
    confidential: Confidentiality | None = None

    def __post_init__(self) -> None:
        # Names may come from users' scenarios and columns, so each is made a distinct file name that any system takes.
        taken: set[tuple[type, str]] = set()
        headline = tuple(_with_file_name(item, taken) for item in self.headline)
        sections = tuple(
            replace(section, items=tuple(_with_file_name(item, taken) for item in section.items))
            for section in self.sections
            if section.items or section.introduction
        )
        object.__setattr__(self, "headline", headline)
        object.__setattr__(self, "sections", sections)
        object.__setattr__(self, "notes", tuple(dict.fromkeys(self.notes)))

    def items(self) -> Iterator[Item]:
        """Every table, plot and text, in the report's order."""
        yield from self.headline
        for section in self.sections:
            yield from section.items

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables, by name."""
        return {item.name: item.table for item in self.items() if isinstance(item, Table)}

    @property
    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """What draws each figure, by name: `pack.figures["index"]()`."""
        return {item.name: item.draw for item in self.items() if isinstance(item, Plot)}

    def __repr__(self) -> str:
        return f"<Pack {self.title!r}: {count(len(self.tables), 'table')}, {count(len(self.figures), 'figure')}>"

    def __str__(self) -> str:
        shown = [str(item) for item in self.headline if isinstance(item, Table)]
        concerns = "\n".join(check.wrapped() for check in self.checks if check.status != "ok")
        return printable("\n\n".join(filter(None, [self.title, *shown, concerns])))


def literal(text: str) -> str:
    """Users' text for a pack's prose, in which nothing can be taken for a pointer. A word joiner is not printed."""
    return text.replace("[@", "[\N{WORD JOINER}@")


def excuse(what: str, error: Exception) -> str:
    """The note that stands in for a part of a pack."""
    reason = str(error) if isinstance(error, CpueError) else f"A fault in cpue ({type(error).__name__}: {error})."
    return f"{what} could not be made. {reason}"


def _with_file_name(item: Item, taken: set[tuple[type, str]]) -> Item:
    stem = re.sub(r"[^\w-]+", "_", item.name).strip("_-")[:60] or "untitled"
    if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE):  # devices on Windows
        stem += "_1"
    name, copy = stem, 1
    while (type(item), name.casefold()) in taken:
        copy += 1
        name = f"{stem}_{copy}"
    taken.add((type(item), name.casefold()))
    return item if name == item.name else replace(item, name=name)
