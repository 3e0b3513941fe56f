"""An index from elsewhere, such as the last assessment's, to show beside this one."""

import pandas as pd
from pydantic import Field

from cpue.errors import OptionError, warn
from cpue.index.exchange.imports import SUFFIXES, read_index
from cpue.support.messages import quoted
from cpue.tables.columns import find_column, folded, label, match_column
from cpue.tables.meanings import names_year
from cpue_cli.recipe import DataFile
from cpue_cli.recipe.record import is_record


class Previous(DataFile):
    """A table by year, an assessment's data file, or the record of an earlier run."""

    series: str | int | None = Field(
        default=None,
        description="Of several series, this one is used. Give its name, or its number in an assessment's file.",
    )
    value: str | None = Field(
        default=None, description="This column holds the index, if it is not called scaled_index or index."
    )

    @property
    def is_run(self) -> bool:
        """Whether it is the record of a run."""
        return is_record(self.paths[0])

    def index_table(self, name: str = "") -> pd.DataFrame | None:
        """The chosen series, or else the one with this name; or None, with a note, if that leaves several."""
        path = self.paths[0]
        if path.suffix.lower() in SUFFIXES:
            if self.has_options or len(self.paths) > 1:
                raise OptionError(f"{path.name} is an assessment's file, so it takes only the key series.")
            return self._one_series(read_index(path, series=self.value if self.series is None else self.series), name)
        table = self.read()
        column = self.value
        if self.series is not None and (names := match_column(table.columns, "series")) is not None:
            labels = table[names].map(label)
            table = table[labels == find_column(pd.DataFrame(columns=labels.unique()), self.series)]
        elif self.series is not None:  # each series has a column
            column = column or str(self.series)
        year = match_column(table.columns, "year") or find_column(table, next(filter(names_year, table), "year"))
        others = [each for each in table.columns if each != year]
        values = column or match_column(others, "scaled_index") or match_column(others, "index")
        values = values or (match_column(others, name) if name else None)
        if values is None and len(others) != 1:
            self._note_choices(others)
            return None
        chosen = table.assign(year=table[year], index=table[find_column(table, values or others[0])])
        return self._one_series(chosen.filter(["series", "year", "index"]), name)

    def _one_series(self, table: pd.DataFrame, name: str) -> pd.DataFrame | None:
        if "series" in table and table["series"].nunique() > 1:
            if (is_named := table["series"].map(label).map(folded) == folded(name)).any():
                return table[is_named]
            self._note_choices(list(table["series"].unique()))
            return None
        return table

    def _note_choices(self, names: list[str]) -> None:
        warn(
            f"{self.file_names} has several series ({quoted(names, 20)}), so the index is compared with none. Choose "
            'one with --previous-series, or in a recipe with previous = { file = "...", series = "..." }.'
        )
