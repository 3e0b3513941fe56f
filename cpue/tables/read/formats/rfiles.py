"""Read a data frame saved by R's `saveRDS` or `save`.

rdata parses the file. Only the wanted data frame is then converted, and nothing in the file is ever run.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.tables import limits
from cpue.tables.read.formats.decoding import decode_text
from cpue.tables.read.state import Reading

_UNBOUND, _NULL = 252, 254  # type codes in R's serialization


def read_r(content: bytes, reading: Reading) -> pd.DataFrame:
    """The chosen data frame. Factors keep their levels' order."""
    root = _parse(content, reading.name)
    objects = dict(_pairs(root)) if content.startswith(b"RD") else _members(root, reading)
    frames = {name: value for name, value in objects.items() if "data.frame" in _texts(value, "class", reading)}
    frame = frames[reading.choose("data frame", list(frames))[0]]
    names = _texts(frame, "names", reading)
    if frame.value:
        limits.require_shape(len(frame.value[0].value), len(names), reading.name)
    columns = {}
    for position, (name, vector) in enumerate(zip(names, frame.value, strict=True)):
        if vector.info.type.name in ("LGL", "INT", "REAL", "STR") and _is_one_column(vector):
            columns[position] = _column(vector, reading)
        else:
            reading.warn(f'Left out column "{name}" of {reading.name}, which is a list or a matrix.')
    return pd.DataFrame(columns).set_axis([names[position] for position in columns], axis=1)


def _parse(content: bytes, name: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def expand(kind: bytes, state: Any) -> Any:
        limits.require_shape(int(state.value[0]), 1, name)  # R stores 1:1e10 in a few bytes
        return DEFAULT_ALTREP_MAP[kind](state)

    sequences = {kind: partial(expand, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    expanders: dict[bytes, Any] = {**DEFAULT_ALTREP_MAP, **sequences}
    with warnings.catch_warnings(action="ignore"):
        try:
            return parse_data(content, extension=".rds", altrep_constructor_dict=expanders).object
        except ValueError as error:
            if not str(error).startswith(f"{_UNBOUND} ") or b"X\n" not in content[:7]:
                raise
            return _parse_with_models(content, expanders)


def _parse_with_models(content: bytes, expanders: Any) -> Any:
    """A fitted `glm` holds R's marker for an unbound value, which rdata does not know. It is read as NULL."""
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            start = self.file.tell()
            if info_int is None and self.file.read(4) == _UNBOUND.to_bytes(4):
                self.file.seek(start)
                self.file.write(_NULL.to_bytes(4))
            self.file.seek(start)
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    body = memoryview(content)[content.index(b"X\n") + 2 :]
    return Parser(body, expand_altrep=True, altrep_constructor_dict=expanders).parse_all().object


def _members(root: Any, reading: Reading) -> dict[str, Any]:
    """What an .rds file offers: itself, or the members of a named list."""
    names = _texts(root, "names", reading)
    if root.info.type.name == "VEC" and names and "data.frame" not in _texts(root, "class", reading):
        return dict(zip(names, root.value, strict=True))
    return {reading.name: root}


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of one of R's linked lists."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _attribute(value: Any, name: str) -> Any:
    return dict(_pairs(value.attributes)).get(name)


def _texts(value: Any, attribute: str, reading: Reading) -> list[Any]:
    found = _attribute(value, attribute)
    return _strings(found, reading) if found is not None and found.info.type.name == "STR" else []


def _strings(vector: Any, reading: Reading) -> list[str | None]:
    raw = [cell.value for cell in vector.value]
    decoded = {text: decode_text(text, reading.name, reading.encoding) for text in set(raw) - {None}}
    return [decoded.get(text) for text in raw]


def _is_one_column(vector: Any) -> bool:
    shape = _attribute(vector, "dim")
    return shape is None or np.prod(shape.value[1:]) == 1  # scale() returns a matrix of one column


def _column(vector: Any, reading: Reading) -> Any:
    kind, classes = vector.info.type.name, _texts(vector, "class", reading)
    if kind == "STR":
        return pd.Series(_strings(vector, reading), dtype=object)
    absent, stored = np.ma.getmaskarray(vector.value), np.ma.getdata(vector.value)
    if kind == "LGL":
        return pd.arrays.BooleanArray(stored.astype(bool), absent) if absent.any() else stored.astype(bool)
    if "factor" in classes:
        codes, levels = pd.factorize(np.array([None, *_texts(vector, "levels", reading)], dtype=object))
        return pd.Categorical.from_codes(codes[np.where(absent, 0, stored)], levels, ordered="ordered" in classes)
    if "integer64" in classes:  # data.table keeps long ids in the bits of a double
        whole = stored.astype(float).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    values = np.where(absent | np.isnan(stored), np.nan, stored)
    if "Date" in classes:
        return pd.to_datetime(values, unit="D")
    return _local_times(values, vector, reading) if "POSIXct" in classes else values


def _local_times(seconds: Any, vector: Any, reading: Reading) -> pd.DatetimeIndex:
    """Clock times in the column's own zone, which decides the day."""
    zone = next(iter(_texts(vector, "tzone", reading)), None)
    if not zone:
        reading.warn(
            f"{reading.name} has date-times without a time zone, which are read as UTC, so those near midnight may "
            "fall on another day than in R. Save them with a time zone, or as dates."
        )
    try:
        return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone or "UTC").tz_localize(None)
    except KeyError:
        raise DataError(f'{reading.name} has the unknown time zone "{zone}". Save the column as dates.') from None
