"""Read SAS, Stata and SPSS files through pyreadstat, and Parquet through pyarrow."""

import io
import re

import pyarrow as pa

from cpue.errors import DataError
from cpue.support.messages import count
from cpue.tables import limits
from cpue.tables.read.formats.labels import as_typed, with_labels, with_stata_dates
from cpue.tables.read.parts import TablePart
from cpue.tables.read.state import Reading

_CARD = 80  # a SAS transport file is made of records of this many bytes
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(?:V8 +HEADER RECORD!{7}(?: *(?P<count>\d{1,15}))?| +HEADER RECORD)")


def read_labelled(form: str, content: bytes, reading: Reading) -> list[TablePart]:
    """`form` is the suffix that pyreadstat knows the format by."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{form}")
    options = {} if form == "por" else {"encoding": reading.encoding}
    _, about = read(io.BytesIO(content), metadataonly=True, **options)
    limits.require_shape(about.number_rows or 0, about.number_columns or 0, reading.name)
    table, about = read(io.BytesIO(content), dates_as_pandas_datetime=True, **options)
    if form == "xport":
        _require_whole_rows(content, len(table), sum(about.variable_storage_width.values()), reading)
    for name in table if form == "dta" else ():
        if about.readstat_variable_types[name] == "float" and table[name].dtype.kind == "f":
            table[name] = as_typed(table[name])
        table[name] = with_stata_dates(table[name], about.original_variable_types[name], reading)
    for name, labels in about.variable_value_labels.items():
        table[name] = with_labels(table[name], labels, reading)
    return [TablePart.of(table, reading)]


def read_transport(content: bytes, reading: Reading) -> list[TablePart]:
    """The chosen data sets of a SAS library. pyreadstat would run a second one on into the rows of the first."""
    if len(content) % _CARD and len(content.rstrip(b"\r\n\x1a")) % _CARD:
        raise _cut_short(reading, f"its last record has {len(content) % _CARD} of its {_CARD} bytes")
    content = content[: len(content) // _CARD * _CARD]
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


def _require_whole_rows(content: bytes, rows: int, width: int, reading: Reading) -> None:
    """Only blanks may follow the last row. Version 8 may also say how many rows there are."""
    heading = next(found for found in _ROWS.finditer(content) if found.start() % _CARD == 0)
    if content[heading.start() + _CARD + rows * width :].strip(b" "):
        raise _cut_short(reading, f"it ends in the middle of row {rows + 1:,}")
    declared = int(heading["count"] or 0)
    if (len(content) - heading.start() - _CARD) < declared * width:
        raise _cut_short(reading, f"it has {rows:,} of its {count(declared, 'row')}")


def _cut_short(reading: Reading, sign: str) -> DataError:
    return DataError(f"{reading.name} was cut short: {sign}. Copy or export it again.")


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
    table = stored.cast(pa.schema(fields)).to_pandas(date_as_object=False, ignore_metadata=True)
    for position, field in enumerate(fields):
        if pa.types.is_float32(field.type):
            table.isetitem(position, as_typed(table.iloc[:, position]))
    return [TablePart.of(table, reading)]
