"""Find the tables among a file's objects, and convert the chosen ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from cpue.tables import limits
from cpue.tables.read.formats.r.objects import Kind, RObject, parse
from cpue.tables.read.formats.r.points import sf_positions, sp_positions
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
    elif len(converter.shape(value)) == 2 and value.kind != Kind.LIST and converter.margin(value, 1):
        yield _SavedTable(name, value, (True, depth))
    elif value.kind == Kind.S4 and "coords" in value.attributes and "data" in value.attributes:  # sp's points
        yield _SavedTable(f"{name}@data", value, (False, depth + 1))
    elif value.kind == Kind.S4 and depth < _DEEPEST:  # such as sp's polygons with their data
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


def _frame(table: RObject, converter: Converter) -> pd.DataFrame:
    reading = converter.reading
    if table.kind == Kind.S4 and "coords" in table.attributes:
        data = _frame(table.attribute("data"), converter)
        return _side_by_side([*(column for _, column in data.items()), *sp_positions(table, data, converter)])
    table = converter.expanded(table)
    vectors = _matrix_columns(table, converter) if table.kind != Kind.LIST else None
    names = converter.texts(table, "names")
    columns: list[pd.Series] = []
    for name, vector in vectors or zip(names, table.items, strict=True):
        if "sfc_POINT" in converter.texts(vector, "class"):
            columns += sf_positions(vector, [*names, *(column.name for column in columns)], converter)
        elif (column := converter.column("NA" if name is None else name, vector)) is None:
            reading.warn(f'Left out column "{name}" of {reading.name}, which is a list or a matrix.')
        else:
            limits.require_shape(len(column), len(table.items), reading.name)
            columns.append(column)
    return _side_by_side(columns)


def _side_by_side(columns: list[pd.Series]) -> pd.DataFrame:
    if len({len(column) for column in columns}) > 1:
        raise ValueError("its columns differ in length")
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _matrix_columns(matrix: RObject, converter: Converter) -> list[tuple[str | None, RObject]]:
    """Row names, which are often years, become a first column as they would in a CSV file."""
    rows, _ = converter.shape(matrix)
    bare = replace(matrix, attributes={})
    columns = [
        (name, replace(bare, numbers=bare.numbers[at * rows :][:rows], texts=bare.texts[at * rows : (at + 1) * rows]))
        for at, name in enumerate(converter.margin(matrix, 1))
    ]
    row_names = converter.margin(matrix, 0)
    return [("X", RObject(Kind.STRINGS, texts=list(row_names))), *columns] if row_names else columns
