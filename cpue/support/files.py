"""Write files whole or not at all, with users' text kept as text."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from uuid import uuid4

import pandas as pd

from cpue.errors import OutputError

PathLike = str | os.PathLike[str]

_SPREADSHEET_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_STEP = re.compile(r"[+-] [^\"'!]+")
_SIGNED_NUMBER = re.compile(r"\s*[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Replace `path` in one step, so that a failure leaves any earlier file whole. Text is written as UTF-8."""
    path = Path(path)
    draft = path.parent / f".{uuid4().hex[:12]}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(
            f"Cannot write {path}: {error.strerror}. Close it if another program has it open, or choose another place."
        ) from error
    return path


def csv_bytes(table: pd.DataFrame, steps: Collection[str] = ()) -> bytes:
    """A table, without its index, as CSV that both R and Excel open correctly.

    The columns in `steps` hold our own labels such as "+ area", which stay as they are.
    """
    safe = table.rename(columns=_as_plain_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            guard = _as_step if table.columns[position] in steps else _as_plain_text
            safe.isetitem(position, safe.iloc[:, position].astype("category").map(guard, na_action="ignore"))
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read accents; older R trips on it, so plain ASCII goes without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_csv(table: pd.DataFrame, path: PathLike) -> Path:
    """Write a table, without its index, as CSV."""
    return write_file(path, csv_bytes(table))


def _as_step(cell: object) -> object:
    """A term may hold a user's words, but without quotes or "!" they can reach nothing outside the sheet."""
    return cell if isinstance(cell, str) and _STEP.fullmatch(cell) else _as_plain_text(cell)


def _as_plain_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _SPREADSHEET_FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
