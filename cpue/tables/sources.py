"""Take a table in any form that a function accepts one."""

from collections.abc import Mapping
from typing import TypeAlias, cast

import pandas as pd
from numpy.typing import ArrayLike

from cpue.support.files import PathLike
from cpue.tables.columns import in_memory
from cpue.tables.read.table import names_files, read_table

TableLike: TypeAlias = pd.DataFrame | PathLike | list[PathLike] | Mapping[str, ArrayLike]


def as_table(data: TableLike) -> pd.DataFrame:
    """A DataFrame as it is, a dict of columns wrapped, or files read and indexed by their own row numbers."""
    if names_files(data):
        return read_table(cast(PathLike, data), row_numbers=True)
    return in_memory(data)
