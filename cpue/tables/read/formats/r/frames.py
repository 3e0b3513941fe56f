"""Find the tables among a file's objects, and convert the chosen ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from cpue.tables import limits
from cpue.tables.read.formats.r.objects import Kind, RObject, parse
from cpue.tables.read.formats.r.vectors import Converter
from cpue.tables.read.parts import TablePart
from cpue.tables.read.patterns import is_pattern
from cpue.tables.read.state import Reading

_DEEPEST = 4  # lists within lists


class _SavedTable(NamedTuple):
    name: str  # as R would reach it, such as example$tows
    value: RObject
    rank: tuple[bool, int]  # data frames come before matrices, and shallow ones before deep ones


def read_r(content: bytes, reading: Reading) -> list[TablePart]:
    """The chosen tables. Unless one is named, only the most prominent count: not those inside a fitted model."""
    root, native = parse(content)
    converter = Converter(reading, native)
    if content.startswith(b"RD"):
        objects = zip(converter.decoded(root.texts), root.items, strict=True)
        tables = [table for name, value in objects for table in _tables(str(name), value, 0, converter)]
    else:
        tables = list(_tables("", root, 0, converter))
    best = min((table.rank for table in tables), default=None)
    by_name = {
        table.name or reading.name: table.value
        for table in sorted(tables, key=lambda table: table.rank)
        if table.rank == best or (reading.sheets and reading.sheets != ["*"] and not _is_deep_pattern(table, reading))
    }
    chosen = reading.choose("data frame", list(by_name))
    if not reading.sheets and best is not None and best[1] > 0:
        reading.notes.append(f"Read {chosen[0]} of {reading.name}.")
    readings = [reading.of_member(name, chosen) for name in chosen]
    return [TablePart.of(_frame(by_name[str(each.member)], Converter(each, native)), each) for each in readings]


def _is_deep_pattern(table: _SavedTable, reading: Reading) -> bool:
    """A pattern reaches into lists only if it says so with a $."""
    return table.rank[1] > 0 and all(is_pattern(sheet) and "$" not in str(sheet) for sheet in reading.sheets)


def _tables(name: str, value: RObject, depth: int, converter: Converter) -> Iterator[_SavedTable]:
    classes = converter.texts(value, "class") + converter.texts(value, ".S3Class")
    if "data.frame" in classes:
        yield _SavedTable(name, value, (False, depth))
    elif len(converter.shape(value)) == 2 and value.kind != Kind.LIST and _margin(value, 1, converter):
        yield _SavedTable(name, value, (True, depth))
    elif value.kind == Kind.S4 and depth < _DEEPEST:  # such as sp's points with their data
        yield from _tables(f"{name}@data", value.attribute("data"), depth + 1, converter)
    elif value.kind in (Kind.LIST, Kind.COMPACT) and depth < _DEEPEST:
        members = value.items if value.kind == Kind.LIST else _wrapped_members(value)
        names = converter.texts(value, "names")
        for place, member in enumerate(members):
            own = names[place] if place < len(names) and names.count(names[place]) == 1 else None
            path = f"{name}${own}".removeprefix("$") if own else f"{name}[[{place + 1}]]"
            yield from _tables(path, member, depth + 1, converter)


def _wrapped_members(value: RObject) -> list[RObject]:
    state = value.items[1].items
    return state[0].items if state and state[0].kind == Kind.LIST else []


def _margin(matrix: RObject, side: int, converter: Converter) -> list[str | None]:
    margins = matrix.attribute("dimnames").items
    return converter.decoded(converter.expanded(margins[side]).texts) if margins else []


def _frame(table: RObject, converter: Converter) -> pd.DataFrame:
    reading = converter.reading
    table = converter.expanded(table)
    vectors = _matrix_columns(table, converter) if table.kind != Kind.LIST else None
    columns = []
    for name, vector in vectors or zip(converter.texts(table, "names"), table.items, strict=True):
        if (column := converter.column(str(name), vector)) is None:
            reading.warn(f'Left out column "{name}" of {reading.name}, which is a list or a matrix.')
            continue
        limits.require_shape(len(column), len(table.items), reading.name)
        columns.append(pd.Series(column, name="NA" if name is None else name))
    if len({len(column) for column in columns}) > 1:
        raise ValueError("its columns differ in length")
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _matrix_columns(matrix: RObject, converter: Converter) -> list[tuple[str | None, RObject]]:
    """Row names, which are often years, become a first column as they would in a CSV file."""
    rows, _ = converter.shape(matrix)
    bare = replace(matrix, attributes={})
    columns = [
        (name, replace(bare, numbers=bare.numbers[at * rows :][:rows], texts=bare.texts[at * rows : (at + 1) * rows]))
        for at, name in enumerate(_margin(matrix, 1, converter))
    ]
    row_names = _margin(matrix, 0, converter)
    return [("X", RObject(Kind.STRINGS, texts=list(row_names))), *columns] if row_names else columns
