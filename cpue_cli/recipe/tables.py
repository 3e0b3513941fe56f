"""A table in a recipe: its files, how to read them, and what to join, compute and filter."""

import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Self

import pandas as pd
from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo, model_validator

import cpue
from cpue.errors import CpueError, warn
from cpue.formula.functions.columns import computed_column, condition_met
from cpue.support.messages import count, listing
from cpue.support.options import as_list
from cpue.tables.preparation.steps import Preparation, prepare
from cpue.tables.read.patterns import files_named, is_pattern
from cpue_cli.recipe.base import Settings, checked_options, from_folder, locate
from cpue_cli.recipe.datras import DatrasTable

Tables = dict[str, pd.DataFrame]  # by their files and the options that they were read with

_READ: ContextVar[Tables | None] = ContextVar("tables that have been read", default=None)


def _locate_all(given: Path | list[Path], info: ValidationInfo) -> Path | list[Path]:
    """A pattern stays a pattern, so that a recipe takes in next year's file."""

    def located(path: Path) -> Path:
        if not is_pattern(path):
            return locate(path, info)
        files_named(from_folder(path, info))
        return from_folder(path, info)

    if given == []:
        raise ValueError("Name at least one file.")
    return list(map(located, given)) if isinstance(given, list) else located(given)


InputPaths = Annotated[Path | list[Path], AfterValidator(_locate_all)]


class DataFile(Settings):
    """A table to read: just its path, or a section with `file` and any keyword option of `cpue.read_table`."""

    model_config = ConfigDict(extra="allow")

    file: InputPaths = Field(
        description='The file to read. A list of files, or a pattern such as "trips*.csv", is stacked by column name.'
    )
    datras: DatrasTable | None = Field(
        default=None,
        description='The files are ICES DATRAS exchange files, as in { table = "hauls", species = 126436 }.',
    )
    join: "Join | list[Join]" = Field(
        default_factory=list,
        description="These tables add their columns by a key. Each has a file, the key `on` and any reading options.",
    )
    compute: dict[str, str] = Field(
        default_factory=dict,
        description="Each name becomes a column, computed in turn by its R expression once the tables are joined.",
    )
    filter: str | list[str] = Field(
        default_factory=list,
        description="Only the rows that meet this R condition, or all of a list of them, are kept. It is applied last.",
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        """The section's own keys, then the reader's options."""
        return list(dict.fromkeys([*super().known_keys(), *list(inspect.signature(cpue.read_table).parameters)[1:]]))

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_paths(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str | os.PathLike | list) else given

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if options := self.model_extra:
            if self.datras:
                raise ValueError(f"DATRAS files have a fixed format, so leave out {listing(options)}.")
            options.update(checked_options(cpue.read_table, options, supplied=["source"]))
        return self

    @property
    def paths(self) -> list[Path]:
        """Each file of the table."""
        return [path for given in as_list(self.file) for path in files_named(given)]

    @property
    def file_names(self) -> str:
        """The files as they were named, for messages."""
        return listing([path.name for path in as_list(self.file)], 4)

    @property
    def has_options(self) -> bool:
        """Whether anything is said about how to read or change the table."""
        return bool(self.model_extra or self.datras or self.join or self.compute or self.filter)

    def source(self) -> Path | pd.DataFrame:
        """A bare path as it is, for a function that reads more than tables; anything else as a table."""
        paths = self.paths
        return self.read() if self.has_options or len(paths) > 1 else paths[0]

    def read(self) -> pd.DataFrame:
        """The table, indexed by the file's row numbers so that messages name rows as a spreadsheet does."""
        if not (self.join or self.compute or self.filter):
            return self._as_saved()
        extended = self.extended()
        filtered = self.filtered(extended)
        for step in filtered.record[len(extended.record) :].itertuples():
            if step.removed:
                warn(f"{step.description}: {step.rows_out:,} of the {count(step.rows_in, 'row')} of {self.file_names}.")
        return filtered.table

    def preload(self) -> None:
        """Within `reading_once`, read the files now."""
        self._as_saved()
        for other in self.join if isinstance(self.join, list) else [self.join]:
            other.preload()

    def extended(self) -> Preparation:
        """All the rows, with the joined and the computed columns."""
        steps = prepare(self._as_saved())
        for other in self.join if isinstance(self.join, list) else [self.join]:
            with blamed_on(f"Joining {other.file_names} to {self.file_names}"):
                steps = steps.join(other.read(), other.on, columns=other.columns, name=other.file_names)
        for name, expression in self.compute.items():
            with blamed_on(f'Computing "{name}" for {self.file_names}'):
                steps = steps.compute(name, computed_column(expression, steps.table), expression)
        return steps

    def filtered(self, steps: Preparation) -> Preparation:
        """The rows that meet every condition."""
        for condition in as_list(self.filter):
            with blamed_on(f"The filter of {self.file_names}"):
                steps = steps.where(condition_met(condition, steps.table), f"Kept the rows where {condition}")
        return steps

    def _as_saved(self) -> pd.DataFrame:
        if self.datras:
            return self.datras.read(self.paths)
        options = dict(self.model_extra or {})
        options.setdefault("row_numbers", True)
        if (tables := _READ.get()) is None:
            return cpue.read_table(self.paths, **options)
        if (key := repr([self.paths, options])) not in tables:
            tables[key] = cpue.read_table(self.paths, **options)
        return tables[key].copy(deep=False)


class Join(DataFile):
    """A table with one row for each key, such as a vessel register."""

    on: str | list[str] | dict[str, str] = Field(
        description="The key is this column, or these columns, of both tables. Where the tables name it differently, "
        'pair the names, as in { vessel = "boat_id" }.'
    )
    columns: str | list[str] | None = Field(default=None, description="Only these columns are added.")


DataFile.model_rebuild()


@contextmanager
def reading_once(tables: Tables) -> Iterator[None]:
    """Meanwhile, take each table from among these, or else read it and add it to them."""
    token = _READ.set(tables)
    try:
        yield
    finally:
        _READ.reset(token)


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    """Begin any error with the part of the recipe that led to it."""
    try:
        yield
    except CpueError as error:
        error.args = (f"{place}: {error}",)
        raise
