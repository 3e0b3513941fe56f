"""The largest tables that are read. Past these, a file is more likely a mistake than a logbook."""

from cpue.errors import DataError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 400_000_000
MAX_SHEET_CELLS = 30_000_000  # each is a Python object on its way, and costs over 100 bytes

_WAY_OUT = "Export only the rows and columns that the analysis needs."


def require_bytes(size: int, name: str) -> None:
    """Refuse a file that is, or unpacks to, too many bytes."""
    if size > MAX_BYTES:
        raise DataError(f"{name} holds more than the limit of {MAX_BYTES:,} bytes. {_WAY_OUT}")


def require_shape(rows: int, columns: int, name: str) -> None:
    """Refuse a table that is too long or too wide."""
    _require(rows, "rows", MAX_ROWS, name)
    _require(columns, "columns", MAX_COLUMNS, name)
    _require(rows * columns, "cells", MAX_CELLS, name)


def require_sheet(rows: int, columns: int, name: str) -> None:
    """Refuse a sheet with too many rows and columns in use."""
    _require(columns, "columns", MAX_COLUMNS, name)
    require_sheet_cells(rows * columns, name)


def require_sheet_cells(cells: int, name: str) -> None:
    """Refuse a sheet of too many cells. A text file may have more."""
    _require(cells, "cells in a sheet", MAX_SHEET_CELLS, name)


def _require(size: int, unit: str, limit: int, name: str) -> None:
    if size > limit:
        raise DataError(f"{name} has {size:,} {unit}, and the limit is {limit:,}. {_WAY_OUT}")
