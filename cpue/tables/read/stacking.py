"""Stack several files or sheets by column name, and say how they differ."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, quietly
from cpue.support.dialect import option
from cpue.support.messages import count, listing, quoted, suggestion
from cpue.tables import limits
from cpue.tables.columns import distinct, label, match_column
from cpue.tables.read.parts import TablePart
from cpue.tables.read.state import Reading
from cpue.tables.read.values.conversion import Rules, convert_typed

_KINDS = {"b": "TRUE and FALSE", "i": "numbers", "u": "numbers", "f": "numbers", "M": "dates", "m": "durations"}


def lined_up(parts: list[TablePart], reading: Reading) -> list[TablePart]:
    """The parts that have rows, with each column under the name that it first had."""
    if empty := [part.reading.name for part in parts if part.rows.empty]:
        reading.warn(f"Left out {listing(empty)}, with column names but no rows of data.")
    known: list[Hashable] = []
    aligned: list[TablePart] = []
    for part in (part for part in parts if len(part.rows)):
        if repeated := [name for name, times in Counter(part.names).items() if times > 1]:
            raise DataError(f"{part.reading.name} cannot be stacked while it has two columns {quoted(repeated)}.")
        unmatched = [name for name in known if name not in part.names]
        earlier = {match_column([new for new in part.names if new not in known], old): old for old in unmatched}
        names = [earlier.get(name, name) for name in part.names]
        if known and set(names).isdisjoint(known):
            raise DataError(
                f"{part.reading.name} has none of the columns of {aligned[0].reading.name}, but {quoted(names, 4)}. "
                f"Leave it out, or match the columns with the option {option('rename')}."
            )
        _note_layout(part, names, known, reading)
        known += [name for name in names if name not in known]
        aligned.append(replace(part, names=names, rows=part.full_labels()))
    limits.require_shape(sum(len(part.rows) for part in aligned), len(known), reading.name)
    _warn_of_absent_columns(aligned, known, reading)
    return aligned


def stacked(parts: list[TablePart], rules: Rules, reading: Reading) -> pd.DataFrame:
    """One table of parts that are lined up. Each has its own separator, decimal mark and encoding."""
    each = replace(rules, compare_levels=False)  # spellings are compared once, across the parts
    tables = [part.typed(each) for part in parts]
    if mixed := _mixed_columns(parts, tables, reading):
        with quietly():  # read again from the cells, so that vessel 12 and vessel 007 both keep their spelling
            again = [replace(part, reading=replace(part.reading, notes=[])) for part in parts]
            tables = [part.typed(replace(each, text={*each.text, *mixed})) for part in again]
    rows = tables[0].index.append([table.index for table in tables[1:]])
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.names):
        column = _joined([table.get(name) for table in tables], [len(table) for table in tables], name in mixed)
        column = column.set_axis(rows).rename(name)
        is_words = column.dtype.kind == "O"
        columns[name] = convert_typed(column, rules, reading, from_file=True) if is_words else column.array
    sizes = [f"{part.reading.name} ({count(len(part.rows), 'row')})" for part in parts]
    reading.notes.append(f"Stacked {listing(sizes, 60)}.")
    return pd.DataFrame(columns, index=rows, copy=False)


def _note_layout(part: TablePart, names: list[Hashable], known: list[Hashable], reading: Reading) -> None:
    if changes := [f'"{own}" as "{name}"' for own, name in zip(part.names, names, strict=True) if own != name]:
        reading.notes.append(f"Took {listing(changes)} in {part.reading.name}.")
    if [name for name in names if name in known] != [name for name in known if name in names]:
        reading.notes.append(f"{part.reading.name} has its columns in another order. They were matched by name.")


def _warn_of_absent_columns(parts: list[TablePart], known: list[Hashable], reading: Reading) -> None:
    lacking: dict[tuple[str, ...], list[Hashable]] = {}
    for name in known:
        if without := tuple(part.reading.name for part in parts if name not in part.names):
            lacking.setdefault(without, []).append(name)
    for without, names in lacking.items():
        others = [name for group in lacking.values() if group is not names for name in group]
        reading.warn(
            f"There is no column {quoted(names)} in {listing(without)}, so those rows have no value for "
            f"it.{suggestion(names[0], others)} If it has another name there, match the two with the option "
            f"{option('rename')}."
        )


def _mixed_columns(parts: list[TablePart], tables: list[pd.DataFrame], reading: Reading) -> set[Hashable]:
    """The columns whose type is not the same in all parts that have values in them."""
    kinds: dict[Hashable, dict[str, list[str]]] = {}
    for part, table in zip(parts, tables, strict=True):
        for name, column in table.items():
            if column.notna().any():
                kind = _KINDS.get(column.dtype.kind, "text")
                kinds.setdefault(name, {}).setdefault(kind, []).append(part.reading.name)
    mixed = {name: found for name, found in kinds.items() if len(found) > 1}
    for name, found in mixed.items():
        places = " but ".join(f"{kind} in {listing(where, 3)}" for kind, where in found.items())
        reading.warn(
            f'Column "{name}" holds {places}, so it is kept as text and a model takes it as a factor. Name it in the '
            f"option {option('numeric')} if it holds amounts, or in the option {option('text')} if codes."
        )
    return set(mixed)


def _joined(pieces: list[pd.Series | None], sizes: list[int], as_text: bool) -> pd.Series:
    """A piece that is absent or empty takes the type of the others."""
    has_values = [piece is not None and bool(piece.notna().any()) for piece in pieces]
    filled = [piece for piece, kept in zip(pieces, has_values, strict=True) if kept and piece is not None]
    if not filled:
        return pd.Series(np.full(sum(sizes), np.nan))
    if as_text:
        filled = [_as_text(piece) for piece in filled]
    if all(isinstance(piece.dtype, pd.CategoricalDtype) for piece in filled):
        is_alike = all(piece.dtype == filled[0].dtype for piece in filled)
        values = pd.api.types.union_categoricals(filled, ignore_order=not is_alike)
    else:
        values = pd.concat(filled, ignore_index=True).array
    if all(has_values):
        return pd.Series(values)
    present = np.repeat(has_values, sizes)
    values = pd.array(values, dtype="boolean") if values.dtype.kind == "b" else values
    return pd.Series(values.take(np.where(present, np.cumsum(present) - 1, -1), allow_fill=True))


def _as_text(column: pd.Series) -> pd.Series:
    codes, values = distinct(column)
    return pd.Series(np.array([*map(label, values), None], dtype=object)[codes], dtype=object)
