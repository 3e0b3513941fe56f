"""Tell a file's format from its content, and hand it to its reader."""

import io
import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa

from cpue.errors import CpueError, CpueWarning, DataError, OptionError
from cpue.support.files import PathLike
from cpue.tables import limits
from cpue.tables.read.formats.decoding import read_bytes
from cpue.tables.read.formats.delimited import read_delimited
from cpue.tables.read.formats.excel import read_sheet
from cpue.tables.read.formats.rfiles import read_r
from cpue.tables.read.formats.scanning import Content
from cpue.tables.read.grid import Grid
from cpue.tables.read.parts import Part
from cpue.tables.read.state import Reading

_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".rds", ".rdata", ".rda", ".sas7bdat", ".parquet")


def read_file(path: PathLike, reading: Reading) -> list[Part]:
    """The table in a file, or its chosen sheets."""
    content = read_bytes(path)
    kind, reader = _format(content)
    if reading.sheets and reader not in (read_sheet, read_r):
        raise OptionError(f"{reading.name} is a {kind} file, which has no sheets. Leave out the option sheet.")
    if reader is read_delimited:
        # Not .xls: databases often export tab-separated text under that name.
        if (suffix := Path(path).suffix.lower()) in _BINARY_SUFFIXES:
            raise DataError(f"{reading.name} is not a {suffix} file inside. Save it again, or if it is text, as .csv.")
        if (file := Path(path).expanduser()).is_file() and file.stat().st_size == len(content):
            reading.plain_path = file
        return [Part.of(read_delimited(content, reading), reading)]
    try:
        found = reader(bytes(content), reading)
        return found if isinstance(found, list) else [Part.of(found, reading)]
    except (CpueError, CpueWarning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has its own errors, and a panic in Rust is not an Exception
        causes: dict[object, str] = {
            read_sheet: "or protected by a password. Save it again",
            read_r: "or hold fitted models that cannot be read. Save the data frame alone with saveRDS",
        }
        raise DataError(
            f"Cannot read {reading.name} as {kind} data ({str(error)[:200] or type(error).__name__}). "
            f"It may be damaged {causes.get(reader, 'or cut short. Save it again')}, or export it as CSV."
        ) from error


def _format(content: Content) -> tuple[str, Callable[[bytes, Reading], Grid | pd.DataFrame | list[Part]]]:
    signatures = {
        rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("Excel", read_sheet),
        rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n": ("R", read_r),
        rb"\0{12}\xc2\xea\x81\x60": ("SAS", _read_sas),
        rb"PAR1[\0-\x08\x15]": ("Parquet", _read_parquet),
    }
    return next((found for magic, found in signatures.items() if re.match(magic, content)), ("text", read_delimited))


def _read_sas(content: bytes, reading: Reading) -> pd.DataFrame:
    import pyreadstat

    _, about = pyreadstat.read_sas7bdat(io.BytesIO(content), metadataonly=True, encoding=reading.encoding)
    limits.require_shape(about.number_rows or 0, about.number_columns or 0, reading.name)
    table, _ = pyreadstat.read_sas7bdat(io.BytesIO(content), dates_as_pandas_datetime=True, encoding=reading.encoding)
    return table


def _read_parquet(content: bytes, reading: Reading) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content))
    limits.require_shape(file.metadata.num_rows, file.metadata.num_columns, reading.name)
    stored = file.read()
    stored.validate(full=True)
    stored = stored.drop_columns([name for name in stored.column_names if name.startswith("__index_level_")])
    # Databases export amounts as decimals, which pandas would hold as Python objects.
    fields = [field.with_type(pa.float64()) if pa.types.is_decimal(field.type) else field for field in stored.schema]
    return stored.cast(pa.schema(fields)).to_pandas(date_as_object=False, ignore_metadata=True)
