"""The one gate through which a confidential pack is printed and written.

An item passes only if it says how much it has withheld, so one that is added without thought of vessels is left out
whole. Checks and notes are withheld by their subjects. Every text then loses the names of vessels and trips, whoever
wrote it.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from cpue.errors import OutputError
from cpue.support.messages import count
from cpue.tables.columns import label
from diagnostics.confidential.findings import screened_check, screened_note
from diagnostics.confidential.names import MARK, Names
from diagnostics.contents import Contents, Item, Plot, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyPack = TypeVar("AnyPack", bound=Contents)


def screened(pack: AnyPack) -> AnyPack:
    """A pack as it may be published.

    Args:
        pack: Any pack. One that is not confidential is returned as it is.

    Returns:
        The pack without what it must not show, and with a table that counts what was withheld.

    Examples:
        >>> from diagnostics.confidential.rules import Confidentiality
        >>> rules = Confidentiality(3, "vessel", Names.of([pd.Series(["Sea Hawk"], name="vessel")]))
        >>> screened(Contents("Without Sea Hawk", confidential=rules)).title
        'Without [withheld]'
    """
    if pack.confidential is None:
        return pack
    rules = pack.confidential
    least, names = rules.least, rules.names

    def passed(items: Sequence[Item]) -> list[Item]:
        return [_item(item, names) for item in items if item.withheld is not None]

    sections = [
        replace(
            section,
            title=names.struck(section.title),
            introduction=names.struck(section.introduction),
            items=passed(section.items),
        )
        for section in pack.sections
    ]
    prose = ("title", "subtitle", "author", "summary", "data", "methods", "results")
    texts = {name: names.struck(getattr(pack, name)) for name in prose}
    texts["data"] += (
        f"\n\nThese data are confidential, so no vessel or trip is named. Whatever rests on fewer than {least} vessels "
        "is withheld, and so is whatever would give it away, although the index used it. The file "
        "tables/withheld.csv lists the tables and figures that this affects."
    )
    return replace(
        pack,
        **texts,  # type: ignore[arg-type]
        headline=passed(pack.headline),
        sections=[*sections, Section("What was withheld", [_tally(pack, names, least)])],
        checks=[screened_check(check, rules) for check in pack.checks],
        notes=[shown for note in pack.notes if (shown := screened_note(note, rules))],
        headings=_words(pack.headings, names),
        files={names.struck(path): _file(path, content, names) for path, content in pack.files.items()},
        confidential=None,
    )


def _item(item: Item, names: Names) -> Item:
    caption = names.struck(item.caption)
    if item.withheld:
        caption += " Confidential values are withheld."
    item = replace(item, name=_name(item, names), caption=caption)
    if isinstance(item, Table):
        formats = item.formats
        return replace(
            item,
            table=_table(item.table, names),
            formats=formats if isinstance(formats, str) else {names.struck(str(key)): formats[key] for key in formats},
            headings=_words(item.headings, names),
            labels=_words(item.labels, names),
            omit=list(map(names.struck, item.omit)),
        )
    if isinstance(item, Plot):
        return replace(item, draw=partial(_figure, item.draw, names.of_fleet()))
    return replace(item, text=names.struck(item.text))


def _name(item: Item, names: Names) -> str:
    return names.struck(item.name).replace(MARK, MARK.strip("[]"))


def _words(words: Mapping[str, str], names: Names) -> dict[str, str]:
    return {names.struck(key): names.struck(text) for key, text in words.items()}


def _amount(item: Item) -> str:
    return "all" if item.withheld is None else count(item.withheld, "cell")


def _tally(pack: Contents, names: Names, least: int) -> Table:
    kinds = {Table: "Table", Plot: "Figure"}
    rows = [
        (kinds.get(type(item), "Listing"), _name(item, names), _amount(item))
        for item in pack.items()
        if item.withheld != 0
    ]
    caption = f"What was withheld, because it rests on fewer than {least} vessels or could give away what does."
    return Table(
        "withheld", caption, pd.DataFrame(rows, columns=["kind", "name", "withheld"]), in_report=False, withheld=0
    )


def _table(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    table = table.copy()
    for place, (name, column) in enumerate(table.items()):
        labels = names.labels_of(str(name))
        if labels and column.dropna().map(label).isin(labels).all():
            table.isetitem(place, MARK)
        elif not pd.api.types.is_numeric_dtype(column):
            struck = {text: names.struck(text) for text in column.dropna().unique() if isinstance(text, str)}
            if any(old != new for old, new in struck.items()):
                table.isetitem(place, column.astype(object).replace(struck))
    return table.rename(columns=names.struck)


def _figure(draw: Callable[[], Figure], names: Names) -> Figure:
    from matplotlib.text import Text

    figure = draw()
    for axes in figure.axes:
        ticks = [tick.get_text() for tick in (*axes.get_xticklabels(), *axes.get_yticklabels())]
        if any(names.struck(tick) != tick for tick in ticks):
            raise OutputError("Its axis names a vessel, and the data are confidential.")
    for text in figure.findobj(Text):
        text.set_text(names.struck(text.get_text()))
    return figure


def _file(path: str, content: str | bytes, names: Names) -> str:
    try:
        text = content if isinstance(content, str) else content.decode()
    except UnicodeDecodeError:
        raise OutputError(f"{path} is not text, so it cannot be searched for vessels' names. Leave it out.") from None
    if path.endswith(".json"):
        return json.dumps(names.struck_settings(json.loads(text)), indent=2) + "\n"
    return "".join(map(names.struck, text.splitlines(keepends=True)))
