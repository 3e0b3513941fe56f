"""The largest tables that are read. Past these, a file is more likely a mistake than a logbook."""

from cpue.errors import DataError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 400_000_000

_WAY_OUT = "Export only the rows and columns that the analysis needs."


def require_bytes(size: int, name: str) -> None:
    """Refuse a file that is, or unpacks to, too many bytes."""
    if size > MAX_BYTES:
        raise DataError(f"{name} holds more than the limit of {MAX_BYTES:,} bytes. {_WAY_OUT}")


def require_shape(rows: int, columns: int, name: str) -> None:
    """Refuse a table that is too long or too wide."""
    _require(rows, "rows", MAX_ROWS, name)
    _require(columns, "columns", MAX_COLUMNS, name)
    require_cells(rows * columns, name)


def require_cells(cells: int, name: str) -> None:
    """Refuse a table of too many cells, empty ones included."""
    _require(cells, "cells", MAX_CELLS, name)


def _require(size: int, unit: str, limit: int, name: str) -> None:
    if size > limit:
        raise DataError(f"{name} has {size:,} {unit}, and the limit is {limit:,}. {_WAY_OUT}")
