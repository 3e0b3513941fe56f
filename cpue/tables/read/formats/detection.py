"""Tell a file's format from its content, and hand it to its reader."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cpue.errors import CpueError, CpueWarning, DataError, OptionError
from cpue.support.dialect import option
from cpue.support.files import PathLike
from cpue.support.messages import quoted
from cpue.tables import limits
from cpue.tables.read.formats.decoding import read_bytes, unpacked
from cpue.tables.read.formats.delimited import read_delimited
from cpue.tables.read.formats.r.frames import read_r
from cpue.tables.read.formats.scanning import Content
from cpue.tables.read.formats.sheets.workbooks import is_workbook, read_workbook
from cpue.tables.read.formats.statistical import read_labelled, read_parquet, read_transport
from cpue.tables.read.parts import TablePart
from cpue.tables.read.state import Reading

# Not .xls: databases often export tab-separated text under that name.
_BINARY_SUFFIXES = (
    *(".xlsx", ".xlsm", ".xlsb", ".ods", ".rds", ".rdata", ".rda"),
    *(".sas7bdat", ".xpt", ".dta", ".sav", ".zsav", ".parquet", ".zip"),
)
DATA_SUFFIXES = (".csv", ".tsv", ".gz", ".xls", ".por", *_BINARY_SUFFIXES)


class _Format(NamedTuple):
    name: str
    signature: bytes
    read: Callable[[bytes, Reading], list[TablePart]]
    has_members: bool = False


def read_file(path: PathLike, reading: Reading) -> list[TablePart]:
    """The table in a file, or its chosen sheets."""
    content = read_bytes(path)
    if (file := Path(path).expanduser()).is_file() and file.stat().st_size == len(content):
        reading.plain_path = file
    return _read(content, file.suffix, reading)


def _read(content: Content, suffix: str, reading: Reading) -> list[TablePart]:
    form = next((form for form in _FORMATS if re.match(form.signature, content[:1000], re.DOTALL)), None)
    if reading.sheets and not (form and form.has_members):
        kind = form.name if form else "text"
        raise OptionError(
            f"{reading.name} is a {kind} file, which has no sheets. Leave out the option {option('sheet')}."
        )
    if form is None:
        if content[:14] == b"**COMPRESSED**":
            raise DataError(f"{reading.name} is from SAS's PROC CPORT, which only SAS reads. Save it as .sas7bdat.")
        if suffix.lower() in _BINARY_SUFFIXES:
            raise DataError(
                f"{reading.name} is not a {suffix.lower()} file inside. Save it again, or if it is text, as .csv."
            )
        return [TablePart.of(read_delimited(content, reading), reading)]
    try:
        return form.read(bytes(content), reading)
    except (CpueError, CpueWarning, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise DataError(
            f"{reading.name} does not fit in memory. Export only what the analysis needs, as CSV."
        ) from None
    except BaseException as error:  # each library has its own errors, and a panic in Rust is not an Exception
        other_cause = "protected by a password" if form.read in (read_workbook, _read_zip) else "cut short"
        raise DataError(
            f"Cannot read {reading.name} as {form.name} data ({str(error)[:200] or type(error).__name__}). "
            f"It may be damaged or {other_cause}. Save it again, or export it as CSV."
        ) from error


def _read_zip(content: bytes, reading: Reading) -> list[TablePart]:
    """A workbook, or else the chosen files of an archive."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if is_workbook(archive):
            return read_workbook(content, reading)
        if reading.member is not None:
            raise DataError(f"{reading.name} holds an archive within an archive. Unpack it and name the data file.")
        chosen = _chosen_files(archive, reading)
        limits.require_bytes(sum(archive.getinfo(name).file_size for name in chosen), reading.name)
        readings = [replace(reading.of_member(name, chosen), sheets=[], plain_path=None) for name in chosen]
        return [
            part
            for name, each in zip(chosen, readings, strict=True)
            for part in _read(unpacked(archive.read(name), each.name), PurePosixPath(name).suffix, each)
        ]


def _chosen_files(archive: zipfile.ZipFile, reading: Reading) -> list[str]:
    """A README beside the data is passed over, unless it is named."""
    names = sorted(name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX|~\$)", name))
    tables = [name for name in names if name.lower().endswith(DATA_SUFFIXES)]
    if not tables or reading.sheets not in ([], ["*"]):
        return reading.choose("file", names)
    if others := [name for name in names if name not in tables]:
        reading.notes.append(f"Passed over {quoted(others)} in {reading.name}.")
    return reading.choose("file", tables)


_FORMATS = (
    _Format("Excel or zip", rb"PK\x03\x04", _read_zip, has_members=True),
    _Format("Excel", rb"\xd0\xcf\x11\xe0", read_workbook, has_members=True),
    _Format(
        "R", rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n", read_r, True
    ),
    _Format("SAS", rb"\0{12}\xc2\xea\x81\x60", partial(read_labelled, "sas7bdat")),
    _Format("SAS transport", rb"HEADER RECORD\*{7}LIB", read_transport, has_members=True),
    _Format("Stata", rb"<stata_dta>|[h-s][\x01\x02]\x01", partial(read_labelled, "dta")),
    _Format("SPSS", rb"\$FL[23]@", partial(read_labelled, "sav")),
    _Format("SPSS", rb".{0,200}SPSS PORT FILE", partial(read_labelled, "por")),
    _Format("Parquet", rb"PAR1[\0-\x08\x15]", read_parquet),
)
