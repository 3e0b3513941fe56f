"""Decide whether a column of text holds numbers, codes, logical values or words, and say so where in doubt."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpue.errors import DataError
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.tables.columns import NUMBER
from cpue.tables.meanings import names_code, names_quantity
from cpue.tables.read.grid import may_contain
from cpue.tables.read.layout import TOTAL
from cpue.tables.read.state import Reading
from cpue.tables.read.values.text_column import MISSING, SHEET_ERRORS, TextColumn

_DRESSED_NUMBER = r"^[$€£<>~(]? ?[+-]?\d+([., ]\d{3})*([.,]\d+)?( ?[%°)-]| ?[a-z]{1,6}| °?[A-Z]{1,2})?$"


def holds_codes(column: TextColumn, reading: Reading) -> bool:
    """Whether cells that could be numbers would lose something by it: vessel 007, rectangle 37E5, a 17-digit id."""
    if names_quantity(column.name) or not column.marks or column.absent.all():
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
    padded[padded] = pc.utf8_is_digit(column.cells.filter(pa.array(padded))).to_numpy(zero_copy_only=False)
    if padded.any() and not names_code(column.name):
        reading.warn(
            f'Column "{column.name}" has leading zeros ({column.cite(padded)}), so it is kept as text and a model '
            f"takes it as a factor. Name it in the option {option('numeric')} if it holds amounts, or in the option "
            f"{option('text')} if codes."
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
    proofs = reading.proofs | {min(column.marks): column.name for column in columns if len(column.marks) == 1}
    if reading.sep is None:  # a sheet's number cells say nothing about how its text cells were typed
        proofs.pop(".", None)
    if len(proofs) == 2:
        reading.warn(
            f'Column "{proofs["."]}" is read with decimal points and column "{proofs[","]}" with decimal commas. If '
            f"one of them is not numbers, name it in the option {option('text')}."
        )
    return [
        _settle(column, set(proofs), reading) if column.two_ways.any() else max(column.marks, default=None)
        for column in columns
    ]


def _settle(column: TextColumn, proven: set[str], reading: Reading) -> str:
    written = "," if (column.matches(",") & column.two_ways).any() else "."
    mark = min(proven) if len(proven) == 1 else None
    if mark == "." or mark == written or (written == "." and not proven and not _could_be_european(column, reading)):
        return mark or "."
    found = f'Column "{column.name}" has {column.cite(column.two_ways)}'
    if mark is None and (proven or reading.sep != ","):
        raise DataError(
            f'{found}, where "{written}" could mark decimals or thousands. Set the option {option("decimal")} to "." '
            'or ",", whichever marks decimals in this file.'
        )
    reading.warn(f'{found}, where "{written}" is taken to mark thousands. The option {option("decimal")} settles it.')
    return mark or "."


def _could_be_european(column: TextColumn, reading: Reading) -> bool:
    """Semicolons suggest it, and so does 450 beside 1.200 where commas were free to be used."""
    return reading.sep == ";" or (reading.sep != "," and bool(column.matches(r"^[1-9]\d\d$").any()))


def as_numbers(column: TextColumn, mark: str, reading: Reading) -> Floats:
    """A number for each cell."""
    if not column.plain:
        _sheet_errors(column, reading)
    return column.numbers(mark)


def _sheet_errors(column: TextColumn, reading: Reading) -> Bools:
    """The cells, such as #DIV/0!, in which a formula failed."""
    if not may_contain(column.cells, "#"):
        return np.zeros(len(column.cells), bool)
    if (errors := column.matches(SHEET_ERRORS) & ~column.among(column.missing)).any():
        reading.warn(f'Column "{column.name}" has the spreadsheet error {column.cite(errors)}, taken as missing.')
    return errors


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
            f"in the option {option('not_missing')}; if not, listing it in the option {option('missing')} ends this "
            "warning."
        )
    return declared | assumed | _sheet_errors(column, reading)


def not_numbers(column: TextColumn, reading: Reading) -> Bools:
    """The cells that keep a column from being numbers."""
    failures = [column.misfits(mark) for mark in reading.decimal or ".,"]
    return min(failures, key=lambda failed: failed[column.codes].sum())


def warn_if_nearly_numbers(column: TextColumn, reading: Reading) -> None:
    """One slip of the keyboard would otherwise turn depth into a factor."""
    head = column.cells[:5000]
    if names_code(column.name) or not pc.any(pc.match_substring_regex(head, f"{_DRESSED_NUMBER}|^{NUMBER}$")).as_py():
        return
    failed, present = not_numbers(column, reading), ~column.absent
    dressed = column.matches(_DRESSED_NUMBER) & failed
    # Two labels such as "4 hr" and "8 hr" are levels; many such values are amounts with their unit.
    numeric = (present & ~failed) | (dressed & (dressed.sum() > 2 or (present & ~failed).any()))
    if failed.any() and numeric[column.codes].sum() >= present[column.codes].sum() / 2:
        reading.warn(
            f'Column "{column.name}" looks like numbers but has {column.cite(failed)}, so it is kept as text and a '
            f"model would take it as a factor. Correct the cells, list them in the option {option('missing')}, check "
            f"the option {option('decimal')}, or name the column in the option {option('text')}."
        )


def warn_of_subtotals(column: TextColumn, reading: Reading) -> None:
    """A subtotal in mid-table would count as a very good trip."""
    if not isinstance(column.codes, slice) and (totals := column.matches(TOTAL)).any():
        reading.warn(
            f'Column "{column.name}" has {column.cite(totals)}. If those rows add up other rows, remove them or list '
            f"them in the option {option('skip_rows')}; if not, name the column in the option {option('text')}."
        )
