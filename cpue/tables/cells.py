"""Decide whether columns of text hold numbers, logical values or words."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpue.arrays import Bools, Floats, Ints
from cpue.errors import DataError
from cpue.messages import name_rows, quoted
from cpue.tables.columns import NUMBER
from cpue.tables.meanings import names_code, names_quantity
from cpue.tables.options import Reading

MISSING = frozenset({"", "NA", ".", "#N/A", "NULL", "N/A", "n/a", "null", "NaN", "nan", "<NA>", "\\N"})
# Among numbers, these cannot be the name of an area or a gear.
_NOT_NUMBERS = r"(?i)^(na|nan|n/a|null|none|\.[a-z_])$"
_SHEET_ERRORS = r"^#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)$"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:[ '’]\d{{3}})+)(?:{mark}\d*)?"
_NUMBERS = {
    ".": "^(?:{}|{})$".format(NUMBER, _GROUPED.format(group=",", mark=r"\.")),
    ",": "^(?:{}|{})$".format(NUMBER.replace(r"\.", ","), _GROUPED.format(group=r"\.", mark=",")),
}
_DRESSED_NUMBER = r"^[$€£<>~(]? ?[+-]?\d+([.,]\d{3})*([.,]\d+)?( ?[%°)-]| ?[a-z]{1,6}| °?[A-Z]{1,2})?$"


def clean_text(values: pa.Array) -> pa.Array:
    """Without outer or invisible spaces, and with one spelling of each accent."""
    if not pc.all(pc.string_is_ascii(values), min_count=0).as_py():
        odd = str.maketrans("\xa0\u202f\u2009\u2212", "   -", "\ufeff\u200b")
        values = pa.array([normalize("NFC", value).translate(odd) for value in values.to_pylist()], pa.string())
    return pc.utf8_trim_whitespace(values)


def whole_if_possible(values: Floats) -> Floats | Ints:
    """Year 2003.0 is 2003."""
    is_whole = len(values) and np.abs(values).max() < 2**53 and (values == np.rint(values)).all()
    return values.astype(np.int64) if is_whole else values


@dataclass
class TextColumn:
    """A column as its distinct cells and each row's code, so that a cell is judged once however often it occurs."""

    name: Hashable
    cells: pa.Array
    codes: Ints
    rows: Collection[object]
    missing: Collection[str]

    @classmethod
    def encode(
        cls, name: Hashable, text: pa.ChunkedArray, rows: Collection[object], missing: list[str]
    ) -> "TextColumn":
        """From a cell for each row."""
        if len(text[:20_000].unique()) > 10_000:  # measurements: hashing them costs more than it saves
            return cls(name, clean_text(text.combine_chunks()), np.arange(len(text)), rows, missing)
        encoded = text.combine_chunks().dictionary_encode()
        return cls(name, clean_text(encoded.dictionary), encoded.indices.to_numpy(), rows, missing)

    def matches(self, pattern: str) -> Bools:
        """Which distinct cells fit a regular expression."""
        return pc.match_substring_regex(self.cells, pattern).to_numpy(zero_copy_only=False)

    def among(self, texts: Collection[str]) -> Bools:
        """Which distinct cells are among `texts`."""
        return pc.is_in(self.cells, pa.array(list(texts), pa.string())).to_numpy(zero_copy_only=False)

    def cite(self, chosen: Bools) -> str:
        """'"x" and "y" in rows 3 and 9'."""
        values = dict.fromkeys(cell[:40] for cell in self.cells.filter(pa.array(chosen))[:1000].to_pylist())
        return f"{quoted(values, 4)} in {name_rows(np.asarray(self.rows)[chosen[self.codes]])}"

    @cached_property
    def plain(self) -> Floats | None:
        """The numbers, if every cell is missing or as a computer writes one. This spares the slow patterns."""
        present = pc.if_else(pa.array(self.among([*MISSING, *self.missing])), pa.scalar(None, pa.string()), self.cells)
        try:
            present[:100].cast(pa.float64())  # a cast that fails is slow, so try a few first
            return present.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None

    @cached_property
    def absent(self) -> Bools:
        """The cells that are missing if this is a column of numbers."""
        if self.plain is not None:
            return np.isnan(self.plain)
        return self.among([*MISSING, *self.missing]) | self.matches(_NOT_NUMBERS) | self.matches(_SHEET_ERRORS)

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks with which every cell is a number."""
        if self.plain is not None:
            return frozenset(".," if self._all_fit(",") else ".")
        if self.absent.all() and not self.matches(_SHEET_ERRORS).any():
            return frozenset()  # a gear called "None" on every trip
        return frozenset(filter(self._all_fit, ".,"))

    def _all_fit(self, mark: str) -> bool:
        head = self.cells[:1000].filter(pa.array(~self.absent[:1000]))  # one misfit here spares a pass over the rest
        fits = pc.all(pc.match_substring_regex(head, _NUMBERS[mark]), min_count=0).as_py()
        return fits and bool((self.matches(_NUMBERS[mark]) | self.absent).all())

    @cached_property
    def two_ways(self) -> Bools:
        """The cells, such as 1,234 or 1.234, that the other decimal mark would change."""
        if len(self.marks) < 2:
            return np.zeros(len(self.cells), bool)
        return self.matches(r"\d[.,]\d") & ~self.absent

    def numbers(self, mark: str) -> Floats:
        """The distinct cells as numbers."""
        if self.plain is not None and (mark == "." or not self.two_ways.any()):
            return self.plain
        text = pc.if_else(pa.array(self.absent), pa.scalar(None, pa.string()), self.cells)
        for group in " '’" + ("," if mark == "." else "."):
            text = pc.replace_substring(text, group, "")
        return pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)


def holds_codes(column: TextColumn, reading: Reading) -> bool:
    """Whether cells that could be numbers would lose something by it: vessel 007, rectangle 37E5, a 17-digit id."""
    if not column.marks or column.absent.all() or names_quantity(column.name):
        return False
    present = ~column.absent
    head = column.cells[:1000].filter(pa.array(present[:1000])).to_pylist()
    if any(re.search(r"[.,]\d*[1-9]", cell) for cell in head):
        return names_code(column.name) and _spellings_collide(column)
    if all(re.fullmatch(r"\d\dE\d", cell) for cell in head) and column.matches(r"^\d\dE\d$")[present].all():
        return True
    lengths = pc.binary_length(column.cells).to_numpy()
    if lengths.max() > 15 and column.matches(r"^\d{16,}$").any():
        return True
    padded = pc.starts_with(column.cells, "0").to_numpy(zero_copy_only=False) & (lengths > 1) & present
    if padded.any():
        padded &= column.matches(r"^0\d+$")
    if padded.any() and not names_code(column.name):
        reading.warn(
            f'Column "{column.name}" has leading zeros ({column.cite(padded)}), so it is kept as text and a model '
            "takes it as a factor. Name it in the option numeric if it holds amounts, or in the option text if codes."
        )
    return bool(padded.any())


def _spellings_collide(column: TextColumn) -> bool:
    """Areas 5.1 and 5.10 are two areas."""
    spellings = column.cells.filter(pa.array(column.matches(r"[.,]\d*[1-9]"))).unique()
    return len(pc.utf8_rtrim(spellings, "0").unique()) < len(spellings)


def decimal_marks(columns: list[TextColumn], reading: Reading) -> list[str | None]:
    """The decimal mark of each column, or None where it is not numbers. Clear columns settle unclear ones."""
    if reading.decimal:
        return [reading.decimal if reading.decimal in column.marks else None for column in columns]
    proofs = {min(column.marks): column.name for column in columns if len(column.marks) == 1}
    if reading.sep is None:  # a sheet's number cells say nothing about how its text cells were typed
        proofs.pop(".", None)
    if len(proofs) == 2:
        reading.warn(
            f'Column "{proofs["."]}" is read with decimal points and column "{proofs[","]}" with decimal commas. '
            "If one of them is not numbers, name it in the option text."
        )
    return [
        _settle(column, set(proofs), reading) if column.two_ways.any() else max(column.marks, default=None)
        for column in columns
    ]


def _settle(column: TextColumn, proven: set[str], reading: Reading) -> str:
    written = "," if (column.matches(",") & column.two_ways).any() else "."
    mark = min(proven) if len(proven) == 1 else None
    if mark == "." or mark == written or (written == "." and not proven and reading.sep != ";"):
        return mark or "."
    found = f'Column "{column.name}" has {column.cite(column.two_ways)}'
    if mark is None and (proven or reading.sep != ","):
        raise DataError(
            f'{found}, where "{written}" could mark decimals or thousands. '
            'Set the option decimal to "." or ",", whichever marks decimals in this file.'
        )
    reading.warn(f'{found}, where "{written}" is taken to mark thousands. The option decimal settles it.')
    return mark or "."


def as_numbers(column: TextColumn, mark: str, reading: Reading) -> Floats:
    """A value for each row."""
    if column.plain is None and (errors := column.matches(_SHEET_ERRORS) & ~column.among(column.missing)).any():
        reading.warn(f'Column "{column.name}" has the spreadsheet error {column.cite(errors)}, taken as missing.')
    return column.numbers(mark)[column.codes]


def as_logical(column: TextColumn) -> pd.api.extensions.ExtensionArray | Bools | None:
    """TRUE and FALSE in any case, or T and F when both occur; else None."""
    if len(column.cells) > 50:
        return None
    absent = column.among([*MISSING, *column.missing])
    words = np.array(pc.utf8_lower(column.cells).to_pylist(), dtype=object)
    if absent.all() or not (set(words[~absent]) <= {"true", "false"} or set(words[~absent]) == {"t", "f"}):
        return None
    truth = np.isin(words, ["true", "t"])[column.codes]
    return pd.arrays.BooleanArray(truth, absent[column.codes]) if absent.any() else truth


def missing_words(column: TextColumn, not_missing: Collection[str], reading: Reading) -> Bools:
    """The missing cells of a column of words. NA could be a name, so its loss is reported."""
    declared = column.among(["", *column.missing])
    assumed = column.among(MISSING - set(not_missing)) & ~declared
    if (doubtful := assumed & column.among([mark for mark in MISSING if mark.isalpha()])).any():
        reading.warn(
            f'Column "{column.name}" has {column.cite(doubtful)}, taken as missing. If that is a real name, list it '
            "in the option not_missing; if not, listing it in the option missing ends this warning."
        )
    return declared | assumed


def not_numbers(column: TextColumn, reading: Reading) -> Bools:
    """The cells that keep a column from being numbers."""
    failures = [~column.matches(_NUMBERS[mark]) & ~column.absent for mark in reading.decimal or ".,"]
    return min(failures, key=lambda failed: failed[column.codes].sum())


def warn_if_nearly_numbers(column: TextColumn, reading: Reading) -> None:
    """One slip of the keyboard would otherwise turn depth into a factor."""
    if names_code(column.name) or not pc.any(pc.match_substring_regex(column.cells[:5000], r"\d")).as_py():
        return
    failed, present = not_numbers(column, reading), ~column.absent
    numeric = (~failed | column.matches(_DRESSED_NUMBER)) & present
    if failed.any() and numeric[column.codes].sum() >= present[column.codes].sum() / 2:
        reading.warn(
            f'Column "{column.name}" looks like numbers but has {column.cite(failed)}, so it is kept as text and a '
            "model would take it as a factor. Correct the cells, list them in the option missing, check the option "
            "decimal, or name the column in the option text."
        )
