"""Take a table in any form that a function accepts one."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from cpue.support.files import PathLike
from cpue.tables.columns import in_memory
from cpue.tables.read.table import read_table

TableLike: TypeAlias = pd.DataFrame | PathLike | Mapping[str, Any]


def as_table(data: TableLike) -> pd.DataFrame:
    """A DataFrame as it is, a dict of columns wrapped, or a file read and indexed by its own row numbers."""
    if isinstance(data, str | os.PathLike):
        return read_table(data, row_numbers=True)
    return in_memory(data)
