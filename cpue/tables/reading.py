"""Read an analyst's file into a table."""

import pandas as pd

from cpue.errors import DataError
from cpue.files import PathLike


def read_table(source: PathLike | pd.DataFrame) -> pd.DataFrame:
    """Read a CSV file, or copy a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return source.copy()
    try:
        return pd.read_csv(source)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {source}: {error}") from error
