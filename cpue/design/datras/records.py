"""Split exchange files into their haul (HH), length (HL) and age (CA) records, under our names for the fields.

DATRAS has renamed most fields, so a file has a row of old names or of new ones before each block. One that was made for
upload may have neither, and its fields are then known by their order.
"""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cpue.errors import DataError
from cpue.support.messages import quoted
from cpue.tables import limits
from cpue.tables.read.formats.decoding import decode_text, read_bytes

KINDS = ("HH", "HL", "CA")

# Our name, then the old and the new ones, in the order of a file without names. "-" is a field that we do not rename.
_SHARED = """record RecordType RecordHeader, quarter, country, vessel Ship Platform, gear, -, -, -,
    station StNo StationName, haul HaulNo HaulNumber, year"""
_SPECIES = "-, code SpecCode SpeciesCode"
_LENGTH = "length_code LngtCode LengthCode, length LngtClass LngtClas LengthClass"
_IN_ORDER = {
    "HH": f"""{_SHARED}, month, day, time TimeShot StartTime, depth_stratum Stratum DepthStratum,
        minutes HaulDur HaulDuration, day_night DayNight, lat ShootLat ShootLatitude, lon ShootLong ShootLongitude,
        -, -, rectangle StatRec StatisticalRectangle, depth BottomDepth, validity HaulVal HaulValidity, -,
        species_recorded StdSpecRecCode StandardSpeciesCode, -, data_type DataType, -, -, -, distance, -, -, -, -, -,
        door_spread DoorSpread, wing_spread WingSpread""",
    "HL": f"""{_SHARED}, {_SPECIES}, validity SpecVal SpeciesValidity, sex SpeciesSex, total TotalNo TotalNumber,
        category CatIdentifier SpeciesCategory, measured NoMeas SubsampledNumber, factor SubFactor SubsamplingFactor, -,
        grams CatCatchWgt SpeciesCategoryWeight, {_LENGTH}, number HLNoAtLngt NumberAtLength""",
    "CA": f"""{_SHARED}, {_SPECIES}, -, area AreaCode, {_LENGTH}, sex IndividualSex, maturity IndividualMaturity,
        plus PlusGr AgePlusGroup, age AgeRings IndividualAge, number CANoAtLngt NoAtALK NumberAtLength,
        grams IndWgt IndividualWeight""",
}
_ANYWHERE = "survey DATRASSurvey, aphia ValidAphiaID Valid_Aphia AphiaID, name ScientificName_WoRMS"
_NEEDED = {
    "HH": ("minutes", "validity", "data_type"),
    "HL": ("factor", "length_code", "length", "number"),
    "CA": ("length_code", "length", "age"),
}
_HEADER = re.compile(
    r'^(?:"?[\w.]{0,9}"?[,;\t])?"?Record(?:Type|Header)"?[ ]*([,;\t]).*$', re.IGNORECASE | re.MULTILINE
)
_RECORD = re.compile(r'\s*"?(HH|HL|CA)"?[ ]*([,;\t])')
_MISSING = r"^(|NA|NULL|-9(\.0*)?)$"


def read_records(paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
    """The records of each kind in all the files, as text, with -9 as missing. Each row's label is its file and line."""
    blocks: dict[str, list[pd.DataFrame]] = {kind: [] for kind in KINDS}
    texts = [each for path in paths for each in _texts(path)]
    for name, text in texts:
        for kind, block in _blocks(text, name):
            origin = f" of {name}" if len(texts) > 1 else ""
            blocks[kind].append(block.set_axis(block.index.astype(str) + origin) if origin else block)
    if not blocks["HH"]:
        raise DataError(
            f"There are no hauls (HH records) in {quoted(name for name, _ in texts)}. Download them with the rest, and "
            "if they are in a file of their own, list it too."
        )
    every_field = {kind: [names[0] for names in _fields(kind) if names[0] != "-"] for kind in KINDS}
    tables = {kind: pd.concat(found or [pd.DataFrame()]) for kind, found in blocks.items()}
    return {
        kind: table.reindex(columns=list(dict.fromkeys([*every_field[kind], *table.columns]))).astype("string")
        for kind, table in tables.items()
    }


def _fields(kind: str) -> list[list[str]]:
    return [field.split() for field in f"{_IN_ORDER[kind]}, {_ANYWHERE}".split(",")]


def _texts(path: Path) -> Iterator[tuple[str, str]]:
    """A file's name and text, or those of each exchange file in a download's zip."""
    content = bytes(read_bytes(path))
    if not content.startswith(b"PK"):
        yield path.name, _decoded(content, path.name)
        return
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if each.filename.lower().endswith((".csv", ".txt"))]
            limits.require_bytes(sum(each.file_size for each in members), path.name)
            contents = {each.filename: archive.read(each) for each in members if "__MACOSX" not in each.filename}
    except DataError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError, OverflowError) as error:
        raise DataError(f"Cannot unpack {path.name} ({error}). It may be cut short, so download it again.") from None
    texts = {name: _decoded(member, name) for name, member in contents.items()}
    found = [(name, text) for name, text in texts.items() if _HEADER.match(text.lstrip()) or _RECORD.match(text)]
    if not found:
        raise DataError(f"{path.name} holds no DATRAS exchange file. Download the product called Exchange Data.")
    yield from found


def _decoded(content: bytes, name: str) -> str:
    return decode_text(content, name).replace("\r\n", "\n").replace("\r", "\n")


def _blocks(text: str, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    headers = list(_HEADER.finditer(text))
    starts = [header.start() for header in headers]
    yield from _unnamed_blocks(text[: starts[0] if starts else None], name)
    for header, (start, end) in zip(headers, pairwise([*starts, len(text)]), strict=True):
        try:
            names = [each.strip() for each in next(csv.reader([header[0]], delimiter=header[1]))]
        except csv.Error as error:
            raise DataError(f"{name} has a row of names that cannot be read ({error}). Download it again.") from None
        line = text.count("\n", 0, start) + 2
        table = _parsed(text[header.end() + 1 : end], len(names), header[1], name, line)
        column = next((place for place, each in enumerate(names) if each.casefold().startswith("record")), 0)
        if (unknown := ~table[column].isin(KINDS)).any():
            raise DataError(_no_record(table.index[unknown.to_numpy()][0], name))
        for kind, rows in table.groupby(column):
            yield str(kind), _renamed(rows, str(kind), names, name)


def _unnamed_blocks(text: str, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for _, group in groupby(numbered, key=lambda each: each[1].lstrip(' "')[:2]):
        numbers, lines = zip(*group, strict=True)
        if not (first := _RECORD.match(lines[0])):
            raise DataError(_no_record(numbers[0], name))
        kind, width = first[1], lines[0].count(first[2]) + 1
        table = _parsed("\n".join(lines), width, first[2], name, numbers[0])
        if len(table) and not table[1].str.fullmatch("[1-4]").fillna(False).all():
            raise DataError(f"{name} has no row of names, and its second field is not the quarter. Add the names.")
        ordered = [field.split()[0] for field in _IN_ORDER[kind].split(",")]
        yield kind, _renamed(table, kind, (ordered + ["-"] * width)[:width], name)


def _no_record(line: object, name: str) -> str:
    return f"Line {line} of {name} is no HH, HL or CA record, so it is not a DATRAS exchange file, or is damaged."


def _parsed(text: str, width: int, delimiter: str, name: str, first_line: int) -> pd.DataFrame:
    """Cells of text, on the numbers of their lines."""
    limits.require_shape(text.count("\n"), width, name)
    lines = [number for number, line in enumerate(text.split("\n"), first_line) if line]
    names = [str(place) for place in range(width)]
    if not text.strip():
        return pd.DataFrame(columns=range(width), dtype="string")
    try:
        cells = pyarrow.csv.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        cells = None
    if cells is None or len(cells) != len(lines):
        rows = enumerate(text.split("\n"), first_line)
        odd = next((number for number, line in rows if line and line.count(delimiter) != width - 1), first_line)
        raise DataError(
            f"Line {odd} of {name} does not have the {width} fields of its block. The file may be cut short or edited, "
            "so download it again."
        )
    cleaned = pa.table(dict(zip(names, map(_cleaned, cells.columns), strict=True)))
    table = cleaned.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
    return table.set_axis(range(width), axis=1).set_axis(lines)


def _cleaned(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.match_substring_regex(cells, _MISSING), None, cells)


def _renamed(rows: pd.DataFrame, kind: str, names: Sequence[str], file: str) -> pd.DataFrame:
    """A haul keeps its other fields, under the names that the file gives them."""
    fields = {names[0]: names for names in _fields(kind)}
    ours = {_plain(each): name for name, spellings in fields.items() for each in spellings}
    found: dict[str, int] = {}
    for place, name in enumerate(names):
        if name not in ("", "-") and (kind == "HH" or _plain(name) in ours):
            found.setdefault(ours.get(_plain(name), name), place)
    if absent := [fields[name] for name in ("year", "haul", *_NEEDED[kind]) if name not in found]:
        wanted = " or ".join(absent[0][1:] or ["Year"])
        raise DataError(f"The {kind} records of {file} lack the field {wanted}. Download the whole exchange file.")
    return rows[list(found.values())].set_axis(list(found), axis=1)


def _plain(name: str) -> str:
    return name.casefold().replace("_", "")
