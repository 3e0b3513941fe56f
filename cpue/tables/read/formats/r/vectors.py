"""R's vectors as columns."""

import codecs
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.printing import number_text
from cpue.tables import limits
from cpue.tables.read.formats.decoding import decode_text
from cpue.tables.read.formats.labels import with_labels, with_stata_dates
from cpue.tables.read.formats.r.objects import Kind, RObject, Text
from cpue.tables.read.formats.r.streams import NA_INTEGER, is_na
from cpue.tables.read.formats.r.zones import find_zone, on_the_clock
from cpue.tables.read.state import Reading
from cpue.tables.read.values.conversion import Column

_DAY = 86_400
_LAST_SECOND = 253_402_300_800  # of the year 9999
_CLOCK = {"mday": _DAY, "hour": 3600, "min": 60, "sec": 1}


@dataclass(frozen=True)
class Converter:
    """`native` is the encoding of the R session that saved the file, if the file says."""

    reading: Reading
    native: str | None

    def expanded(self, vector: RObject) -> RObject:
        """A vector in full. R stores 1:n as its ends, and as.character(x) as x."""
        if vector.kind != Kind.COMPACT:
            return vector
        about, state = vector.items
        form = self.decoded(about.items[0].texts)[0] or ""
        if form in ("compact_intseq", "compact_realseq"):
            size, start, step = state.numbers
            limits.require_shape(int(size), 1, self.reading.name)
            full = RObject(Kind.INTEGER if form == "compact_intseq" else Kind.REAL, start + step * np.arange(int(size)))
        elif form == "deferred_string":
            source, penalty = (self.expanded(part) for part in state.items)
            full = RObject(Kind.STRINGS, texts=_as_character(source, int(penalty.numbers[0])))
        else:
            full = self.expanded(state.items[0]) if form.startswith("wrap_") else RObject(Kind.NULL)
        return replace(full, attributes=vector.attributes)

    def decoded(self, texts: list[Text]) -> list[str | None]:
        """Text that R did not mark is in the session's encoding."""
        unmarked = {text for text in set(texts) if isinstance(text, bytes)}
        encoding = self.reading.encoding or _unusual(self.native)
        words = {text: decode_text(text, self.reading.name, encoding) for text in unmarked}
        return [words[text] if isinstance(text, bytes) else text for text in texts]

    def texts(self, value: RObject, attribute: str) -> list[str | None]:
        """An attribute such as names, class or levels."""
        return self.decoded(self.expanded(value.attribute(attribute)).texts)

    def shape(self, value: RObject) -> list[int]:
        """The dimensions of a matrix or array; none for a vector."""
        return [int(size) for size in self.expanded(value.attribute("dim")).numbers]

    def margin(self, matrix: RObject, side: int) -> list[str | None]:
        """The names of a matrix's rows (0) or columns (1)."""
        margins = matrix.attribute("dimnames").items
        return self.decoded(self.expanded(margins[side]).texts) if margins else []

    def column(self, name: str, vector: RObject) -> pd.Series | None:
        """A column of one plain value a row, or None."""
        if (values := self._values(name, vector)) is None:
            return None
        return self._as_declared(pd.Series(values, name=name), vector).rename(name)

    def _as_declared(self, column: pd.Series, vector: RObject) -> pd.Series:
        """The packages haven and foreign keep SPSS's and Stata's missing codes, labels and formats as attributes."""
        if not vector.attributes or column.dtype not in (float, object):
            return column
        if codes := self._cells(vector.attribute("na_values")):
            column = column.mask(column.isin(codes))
        if bounds := self._cells(vector.attribute("na_range")):
            column = column.mask(column.between(*bounds))
        labels = vector.attributes.get("labels") or vector.attribute("value.labels")
        if names := self.texts(labels, "names"):
            return with_labels(column, dict(zip(self._cells(labels), map(str, names), strict=True)), self.reading)
        return with_stata_dates(column, next(iter(self.texts(vector, "format.stata")), None), self.reading)

    def _cells(self, vector: RObject) -> list:
        vector = self.expanded(vector)
        return self.decoded(vector.texts) if vector.kind == Kind.STRINGS else _floats(vector).tolist()

    def _values(self, name: str, vector: RObject) -> Column | None:
        vector = self.expanded(vector)
        classes = self.texts(vector, "class")
        if "POSIXlt" in classes:
            return self._broken_down_times(vector)
        if np.prod(self.shape(vector)[1:]) != 1:  # scale() returns a matrix of one column
            return None
        if vector.kind == Kind.STRINGS:
            return pd.Series(self.decoded(vector.texts), dtype=object)
        if vector.kind not in (Kind.LOGICAL, Kind.INTEGER, Kind.REAL):
            return None
        if "integer64" in classes:  # data.table keeps long ids in the bits of a double
            whole = vector.numbers.astype(float).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        values = _floats(vector)
        absent = np.isnan(values)
        if "factor" in classes:
            codes, levels = pd.factorize(np.array([None, *self.texts(vector, "levels")], dtype=object))
            codes = codes[np.nan_to_num(values).astype(int)]
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if "Date" in classes:
            return _times(np.floor(values) * _DAY)
        if "dates" in classes:  # chron counts days from a month, a day and a year
            month, day, year = [*map(int, vector.attribute("origin").numbers)] or (1, 1, 1970)
            return _times(values * _DAY + pd.Timestamp(year, month, day).timestamp())
        if "POSIXct" in classes:
            return self._local_times(values, next(iter(self.texts(vector, "tzone")), None))
        if vector.kind == Kind.LOGICAL:
            return pd.arrays.BooleanArray(values != 0, absent) if absent.any() else values != 0
        if "difftime" in classes or "ITime" in classes:
            units = next(iter(self.texts(vector, "units")), "secs")
            self.reading.notes.append(f'Column "{name}" of {self.reading.name} is a length of time, in {units}.')
        return values

    def _local_times(self, seconds: Floats, zone: str | None) -> Column:
        """Clock times in the column's own zone, which decides the day."""
        name = self.reading.name
        if not zone and np.any(seconds % _DAY > 0):
            self.reading.warn(
                f"{name} has date-times without a time zone, which are read as UTC, so those near midnight may fall "
                "on another day than in R. Save them with a time zone, or as dates."
            )
        if not zone:
            return _times(seconds)
        if (found := find_zone(zone)) is None:
            raise DataError(f'{name} has the unknown time zone "{zone}". Save the column as dates.')
        return _times(on_the_clock(seconds, found))

    def _broken_down_times(self, vector: RObject) -> Column:
        """A POSIXlt holds the clock time itself, with years from 1900 and months from 0."""
        fields = dict(zip(self.texts(vector, "names"), map(self.expanded, vector.items), strict=True))
        months = 12 * (_floats(fields["year"]) - 70) + _floats(fields["mon"])
        first_day = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[s]")
        within = sum(seconds * _floats(fields[part]) for part, seconds in _CLOCK.items()) - _DAY
        return _times(np.where(np.isnan(months), np.nan, first_day.astype(float)) + within)


def _unusual(native: str | None) -> str | None:
    """UTF-8 and Windows-1252 are told apart by their content, which is safer than the session's word."""
    try:
        known = codecs.lookup(native or "ascii").name
    except LookupError:
        return None
    return None if known in ("ascii", "utf-8", "cp1252", "iso8859-1") else known


def _floats(vector: RObject) -> Floats:
    with np.errstate(invalid="ignore"):
        values = vector.numbers.astype(float)
        return np.where(np.isnan(values) | ((values == NA_INTEGER) & (vector.kind != Kind.REAL)), np.nan, values)


def _times(seconds: Floats) -> np.ndarray:
    """In microseconds, which reach a mistyped year such as 0203. An infinite date is missing."""
    is_known = np.abs(seconds) < _LAST_SECOND
    times = np.round(np.where(is_known, seconds, 0) * 1e6).astype(np.int64).astype("datetime64[us]")
    times[~is_known] = np.datetime64("NaT", "us")
    return times


def _as_character(source: RObject, penalty: int) -> list[Text]:
    """R writes whole numbers in full, and others with 15 digits. NA stays NA."""
    values, codes = np.unique(_floats(source), return_inverse=True)
    is_real = source.kind == Kind.REAL
    words = [number_text(value, penalty=penalty) if is_real or np.isnan(value) else str(int(value)) for value in values]
    absent = is_na(source.numbers) if is_real else source.numbers == NA_INTEGER
    return np.array([*words, None], object)[np.where(absent, -1, codes)].tolist()
