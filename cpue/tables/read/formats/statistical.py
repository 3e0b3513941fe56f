"""Read SAS, Stata and SPSS files through pyreadstat, and Parquet through pyarrow."""

import io
import re
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from cpue.support.dialect import option
from cpue.support.messages import listing, name_rows
from cpue.tables import limits
from cpue.tables.columns import label
from cpue.tables.read.parts import TablePart
from cpue.tables.read.state import Reading

_CARD = 80  # a SAS transport file is made of records of this many bytes
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD")


def read_labelled(form: str, content: bytes, reading: Reading) -> list[TablePart]:
    """`form` is the suffix that pyreadstat knows the format by."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{form}")
    options = {} if form == "por" else {"encoding": reading.encoding}
    _, about = read(io.BytesIO(content), metadataonly=True, **options)
    limits.require_shape(about.number_rows or 0, about.number_columns or 0, reading.name)
    table, about = read(io.BytesIO(content), dates_as_pandas_datetime=True, **options)
    for name, labels in about.variable_value_labels.items():
        table[name] = _with_labels(table[name], labels, reading)
    return [TablePart.of(table, reading)]


def read_transport(content: bytes, reading: Reading) -> list[TablePart]:
    """The chosen data sets of a SAS library. pyreadstat would run a second one on into the rows of the first."""
    starts = [found.start() for found in _MEMBER.finditer(content) if found.start() % _CARD == 0]
    members = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        size = 32 if b"V8" in content[start : start + _CARD] else 8
        name = content[start + 2 * _CARD + 8 :][:size].decode("latin-1").strip()
        members[name] = content[: starts[0]] + content[start:end]
    chosen = reading.choose("data set", list(members))
    return [part for name in chosen for part in _read_member(members[name], reading.of_member(name, chosen))]


def _read_member(content: bytes, reading: Reading) -> list[TablePart]:
    """The format does not record its encoding, and SAS on Windows writes Windows-1252."""
    try:
        return read_labelled("xport", content, reading)
    except UnicodeDecodeError:
        if reading.encoding:
            raise
        reading.encoding = "cp1252"
        return read_labelled("xport", content, reading)


def _with_labels(column: pd.Series, labels: Mapping[object, str], reading: Reading) -> pd.Series:
    """A column whose every value has a label is a factor. A few labels among amounts mark special values."""
    is_labelled = column.isin(list(labels))
    if {label(code) for code in column[is_labelled].unique()} <= reading.missing:
        return column
    used = sorted(column[is_labelled].unique())
    names = [labels[code] for code in used]
    shown = listing([f'{label(code)} for "{name}"' for code, name in zip(used, names, strict=True)], 4)
    if (is_labelled | column.isna() | (column == "")).all():
        if len(set(names)) < len(names):
            return column
        reading.notes.append(f'Column "{column.name}" has its labels in place of its codes ({shown}).')
        return pd.Series(pd.Categorical.from_codes(pd.Index(used).get_indexer(column), names), column.index)
    reading.warn(
        f'Column "{column.name}" has {shown} in {name_rows(column.index[is_labelled] + 1)}. Its other values have no '
        "label, so all are used as they stand. If those stand for missing values, list them in the option "
        f"{option('missing')}."
    )
    return column


def read_parquet(content: bytes, reading: Reading) -> list[TablePart]:
    """A named pandas index becomes a column."""
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content))
    limits.require_shape(file.metadata.num_rows, file.metadata.num_columns, reading.name)
    stored = file.read()
    stored.validate(full=True)
    stored = stored.drop_columns([name for name in stored.column_names if name.startswith("__index_level_")])
    # Databases export amounts as decimals, which pandas would hold as Python objects.
    fields = [field.with_type(pa.float64()) if pa.types.is_decimal(field.type) else field for field in stored.schema]
    return [TablePart.of(stored.cast(pa.schema(fields)).to_pandas(date_as_object=False, ignore_metadata=True), reading)]
