"""Give each column its type, its missing values and its levels."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.messages import listing, name_rows, quoted
from cpue.support.options import as_list
from cpue.tables.columns import NUMBER, distinct, find_column, label
from cpue.tables.meanings import names_code
from cpue.tables.read.grid import CellGrid, as_arrow, is_parsed
from cpue.tables.read.state import Reading
from cpue.tables.read.values import inference
from cpue.tables.read.values.coordinates import as_degrees, holds_positions, minutes_message
from cpue.tables.read.values.suspects import missing_codes_message, similar_levels, similar_levels_message
from cpue.tables.read.values.text_column import TextColumn, clean_text, whole_if_possible

Names: TypeAlias = str | list[str] | None
Marks: TypeAlias = str | int | float | list[str | int | float]
Column: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray | pd.Series

_MOST_LEVELS = 50_000  # more distinct cells than this are ids or remarks, and are not compared


@dataclass(frozen=True)
class Rules:
    """The options that concern columns, with the names resolved."""

    missing: Mapping[Hashable, list[str]]
    not_missing: list[str]
    text: Collection[Hashable]
    numeric: Collection[Hashable]
    merge_similar: Collection[Hashable]
    compare_levels: bool = True

    @classmethod
    def resolve(
        cls,
        names: list[Hashable],
        missing: Marks | Mapping[str, Marks] | None,
        not_missing: Names,
        text: Names,
        numeric: Names,
        merge: bool | Names,
    ) -> "Rules":
        """From the arguments of `read_table`."""
        heading = pd.DataFrame(columns=names)

        def find(wanted: Names) -> set[Hashable]:
            return {find_column(heading, name) for name in as_list(wanted)}

        def texts(values: Marks | Names) -> list[str]:
            return [label(value).strip() for value in as_list(values)]

        if isinstance(missing, Mapping):
            marks = {find_column(heading, name): texts(values) for name, values in missing.items()}
        else:
            marks = dict.fromkeys(names, texts(missing))
        if both := find(text) & find(numeric):
            raise OptionError(f"Both text and numeric name {quoted(both)}. Choose one.")
        merged = names if merge is True else find(merge or None)
        return cls(marks, texts(not_missing), find(text), find(numeric), merged)


def convert_grid(grid: CellGrid, names: list[Hashable], rows: pd.Index, rules: Rules, reading: Reading) -> list[Column]:
    """The columns of a text file or sheet, whose types must be inferred. Messages use `names` and `rows`."""
    unparsed = {
        at: TextColumn.of(
            name, cells, rows, rules.missing.get(name, []), as_arrow(grid.parsed[at]) if grid.parsed else None
        )
        for at, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
        if not is_parsed(cells)
    }
    open_to_numbers = {at: column for at, column in unparsed.items() if not _stays_text(column, rules, reading)}
    marks = dict(zip(open_to_numbers, inference.decimal_marks(list(open_to_numbers.values()), reading), strict=True))

    def converted(at: int) -> Column:
        if at in marks:
            return _inferred(unparsed[at], marks[at], rules, reading)
        if at not in unparsed:
            return _parsed_numbers(grid, at, names[at], rows, rules, reading)
        return _words(unparsed[at], inference.missing_words(unparsed[at], rules.not_missing, reading), rules, reading)

    return [converted(at) for at in range(len(grid.names))]


def convert_typed(column: pd.Series, rules: Rules, reading: Reading, *, from_file: bool) -> Column:
    """A column that came with a type, which it keeps unless an option says otherwise."""
    name, kind = column.name, column.dtype.kind
    if kind in "iuf" and name not in rules.text:
        values = column.to_numpy(dtype=float, na_value=np.nan)
        checked = _checked(name, values, lambda chosen: name_rows(column.index[chosen]), rules, reading)
        if from_file and not (np.abs(values) >= 2**53).any():
            return whole_if_possible(checked)
        return column.array if checked is values else column.mask(np.isnan(checked)).array
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    held = pd.api.types.infer_dtype(column.cat.categories if is_factor else column)
    if held != "string" and name not in rules.text and name not in rules.numeric:
        declared = rules.missing.get(name)
        return column.mask(column.astype(object).map(label).isin(declared)).array if declared else column.array
    codes, values = (column.cat.codes.to_numpy(), column.cat.categories) if is_factor else distinct(column)
    texts = clean_text(pa.array([*(label(value) for value in values), ""], pa.string()))
    text = TextColumn(name, texts, np.where(codes < 0, len(values), codes), column.index, rules.missing.get(name, []))
    if name in rules.numeric:
        return _inferred(text, inference.decimal_marks([text], reading)[0], rules, reading)
    are_positions = name not in rules.text and not is_factor and holds_positions(text)
    if are_positions and (degrees := as_degrees(text, reading)) is not None:
        return degrees[text.codes]
    # Such a source has its own way to say missing, so "NA" here is a name.
    words = _words(text, text.among(["", *text.missing]), rules, reading, as_factor=is_factor)
    return pd.Categorical(words, ordered=True) if is_factor and column.cat.ordered else words


def _parsed_numbers(grid: CellGrid, at: int, name: Hashable, rows: pd.Index, rules: Rules, reading: Reading) -> Column:
    column = grid.parsed[at] if grid.parsed else pd.Series(np.array(grid.columns[at]))
    values = column.to_numpy()
    checked = _checked(name, values, lambda chosen: name_rows(rows[chosen]), rules, reading)
    final = checked if checked.dtype.kind == "i" else whole_if_possible(checked)
    return column if final is values else final


def _stays_text(column: TextColumn, rules: Rules, reading: Reading) -> bool:
    if column.name in rules.text or column.name in rules.numeric:
        return column.name in rules.text
    names = [*rules.not_missing, *(["NA"] if names_code(column.name) else [])]  # every trip may be in area "NA"
    return bool(names and column.among(names).all()) or inference.holds_codes(column, reading)


def _inferred(column: TextColumn, mark: str | None, rules: Rules, reading: Reading) -> Column:
    if mark:
        values = inference.as_numbers(column, mark, reading)
        return whole_if_possible(_checked(column.name, values, column.name_rows, rules, reading))[column.codes]
    are_positions = holds_positions(column)
    if are_positions and (degrees := as_degrees(column, reading)) is not None:
        return degrees[column.codes]
    if column.name in rules.numeric:
        raise DataError(
            f'Column "{column.name}" must hold numbers, but has '
            f"{column.cite(inference.not_numbers(column, reading))}. Correct the cells, list them in the option "
            f"{option('missing')}, or check the option {option('decimal')}."
        )
    if (logical := inference.as_logical(column)) is not None:
        return logical
    if not are_positions:
        inference.warn_if_nearly_numbers(column, reading)
    inference.warn_of_subtotals(column, reading)
    return _words(column, inference.missing_words(column, rules.not_missing, reading), rules, reading)


def _checked(name: Hashable, values: Floats, where: Callable[[Bools], str], rules: Rules, reading: Reading) -> Floats:
    """Blank the declared missing values, so that -9 also covers -9.0, and point out likely undeclared ones."""
    declared = [float(mark) for mark in rules.missing.get(name, []) if re.fullmatch(NUMBER, mark)]
    if declared and (found := np.isin(values, declared)).any():
        values = np.where(found, np.nan, values)
    for message in filter(None, [missing_codes_message(name, values, where), minutes_message(name, values)]):
        reading.warn(message)
    return values


def _words(column: TextColumn, absent: Bools, rules: Rules, reading: Reading, *, as_factor: bool = False) -> Column:
    levels = column.blanked(absent)
    merging = column.name in rules.merge_similar
    if rules.compare_levels and (merging or _are_few(levels)):
        groups = similar_levels(levels.unique().to_pylist())
        if groups and merging:
            levels = _merged(column, levels, groups, reading)
        elif groups:
            reading.warn(similar_levels_message(column.name, groups))
    if as_factor:
        codes, categories = pd.factorize(levels.to_numpy(zero_copy_only=False))
        return pd.Categorical.from_codes(codes[column.codes], categories)
    return column.spread(levels).to_pandas().array


def _are_few(levels: pa.Array) -> bool:
    return len(levels) <= _MOST_LEVELS or len(levels[: 2 * _MOST_LEVELS].unique()) <= _MOST_LEVELS


def _merged(column: TextColumn, levels: pa.Array, groups: list[list[str]], reading: Reading) -> pa.Array:
    """Each group takes its commonest spelling."""
    spellings = levels.to_pylist()
    rows = np.bincount(np.arange(len(spellings))[column.codes], minlength=len(spellings))
    uses = pd.Series(rows).groupby(np.array(spellings, object)).sum()
    chosen = {level: uses[sorted(group)].idxmax() for group in groups for level in group}
    changes = [f'"{old}" into "{new}"' for old, new in chosen.items() if old != new]
    reading.notes.append(f'Merged {listing(changes)} in column "{column.name}".')
    return pa.array([chosen.get(level, level) for level in spellings], pa.string())
