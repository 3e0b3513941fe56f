"""One file or sheet of a table, from its raw cells to typed columns."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpue.errors import DataError, OptionError
from cpue.support.dialect import option
from cpue.support.messages import quoted
from cpue.tables import limits
from cpue.tables.read.grid import CellGrid
from cpue.tables.read.layout import trim_columns
from cpue.tables.read.state import Reading
from cpue.tables.read.values.conversion import Rules, convert_grid, convert_typed


@dataclass(frozen=True)
class TablePart:
    """`cells` is a grid of text, or a DataFrame from a source that stores types. `rows` labels them in messages."""

    reading: Reading
    cells: CellGrid | pd.DataFrame
    given_names: list[Hashable]
    names: list[Hashable]
    rows: pd.Index
    from_file: bool

    @classmethod
    def of(cls, cells: CellGrid | pd.DataFrame, reading: Reading, *, from_file: bool = True) -> "TablePart":
        """R, SAS and Parquet files number their rows from 1, as R shows them. A DataFrame keeps its index."""
        names: list[Hashable]
        if isinstance(cells, CellGrid):
            cells = trim_columns(cells, reading)
            names = list(cells.names)
            rows = pd.Index(cells.rows, copy=False)
        else:
            if reading.header or reading.skip_rows or (reading.sheets and not from_file):
                raise OptionError(
                    f"{reading.name} has its own column names and rows. Leave out sheet, header and "
                    f"{option('skip_rows')}."
                )
            limits.require_shape(len(cells), len(cells.columns), reading.name)
            names = [name.strip() if isinstance(name, str) else name for name in cells.columns]
            rows = pd.RangeIndex(1, len(cells) + 1) if from_file else cells.index
        return cls(reading, cells, names, _new_names(names, reading), rows, from_file)

    def require_data(self) -> None:
        """Refuse a part without rows or columns."""
        if not self.names or self.rows.empty:
            found = f"the column names {quoted(self.names, 4)} but no rows of data" if self.names else "no columns"
            raise DataError(
                f"{self.reading.name} has {found}. Check the export, and the options {option('sheet')} and "
                f"{option('header')}."
            )

    def full_labels(self) -> pd.Index:
        """Labels such as "trips2003.csv:17", for a table of several parts."""
        numbers = pa.array(np.asarray(self.rows)).cast(pa.string())
        return pd.Index(pc.binary_join_element_wise(self.reading.name, numbers, ":").to_pandas())

    def typed(self, rules: Rules) -> pd.DataFrame:
        """The table."""
        if isinstance(self.cells, CellGrid):
            columns = convert_grid(self.cells, self.names, self.rows, rules, self.reading)
        else:
            given = self.cells.set_axis(self.rows).set_axis(self.names, axis=1)
            columns = [
                convert_typed(column, rules, self.reading, from_file=self.from_file) for _, column in given.items()
            ]
        columns = [column.array if isinstance(column, pd.Series) else column for column in columns]
        table = pd.DataFrame(dict(enumerate(columns)), copy=not self.from_file)
        table.index = self.rows
        table.columns = pd.Index(self.names)
        return table


def _new_names(names: list[Hashable], reading: Reading) -> list[Hashable]:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        reading.warn(f"{reading.name} has more than one column called {quoted(repeated)}. Rename them to use them.")
    renamed = reading.renamed(names)
    if clashes := [name for name, times in Counter(renamed).items() if times > 1 and name not in repeated]:
        raise OptionError(
            f"rename would give {reading.name} two columns called {quoted(clashes)}. Rename the other one too."
        )
    return renamed
