"""An index for each length class or age, from each tow's numbers in it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue.design.files import stock_synthesis_rows
from cpue.errors import OptionError
from cpue.index.exchange.exports import index_files
from cpue.index.result import Index, Z
from cpue.index.spread import quantiles_of
from cpue.support.arrays import Floats
from cpue.support.files import PathLike, write_file
from cpue.support.lognormal import log_sd
from cpue.support.messages import notes_paragraphs, require_choice
from cpue.support.notebook import html_page

_OF_BOTH_PROGRAMS = ("fleet", "month", "fishing_year", "years")


@dataclass(frozen=True, eq=False, repr=False)
class ClassIndices(Mapping[Any, Index]):
    """An `Index` for each class, as in `indices[3]`, or with sexes `indices["F", 3]`.

    `table` has a row for each year and class: its `index`, its `cv`, and its `proportion` of the year's fish. `kind` is
    "length" or "age". `vpa.indices_at_age` takes indices at age as they are.
    """

    series: Mapping[Any, Index]
    table: pd.DataFrame
    kind: str
    sample_sizes: pd.DataFrame
    method: tuple[str, ...]
    notes: tuple[str, ...]

    def __getitem__(self, key: Any) -> Index:
        return self.series[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.series)

    def __len__(self) -> int:
        return len(self.series)

    def at_age(self) -> pd.DataFrame:
        """The table that an assessment tunes to.

        Returns:
            Year, age, index and cv, with the plus group written as "10+".

        Examples:
            >>> import cpue
            >>> fish = {"tow": [1, 1, 2, 2], "length": [22, 31, 24, 38], "age": [1, 2, 1, 2]}
            >>> ages = cpue.composition(fish, {"tow": [1, 2], "year": 2020}, bins=[20, 30]).at_age("age")
            >>> ages.indices().at_age()["age"].tolist()
            ['1', '2+']
        """
        if self.kind != "age" or "sex" in self.table:
            raise OptionError("An assessment tunes to indices at age of both sexes together. Make those, from at_age.")
        bins = self.table["bin"]
        ages = bins.astype(str).mask(bins == bins.max(), f"{bins.max()}+")
        return self.table.assign(age=ages)[["year", "age", "index", "cv"]]

    def files(self, program: str, *, stem: str | None = None, name: str = "Survey", **options: Any) -> dict[str, str]:
        """The text of what `write` writes, by file name.

        Args:
            program: "sam" or "stock_synthesis".
            stem: The start of the file's name.
            name: The survey's name in SAM's file.
            **options: Those of `Composition.write`.

        Returns:
            Each file's text.

        Examples:
            >>> import cpue
            >>> tows = {"tow": [1, 2], "year": 2020}
            >>> lengths = cpue.composition({"tow": [1, 1, 2], "length": [22, 31, 38]}, tows, bins=[20, 30])
            >>> list(lengths.indices().files("stock_synthesis"))
            ['lengths_stock_synthesis.dat']
        """
        require_choice("program", program, ("stock_synthesis", "sam"))
        if program == "stock_synthesis":
            rows = stock_synthesis_rows(self.table, self.sample_sizes, self.kind, **options)
            return {f"{stem or self.kind + 's'}_stock_synthesis.dat": rows}
        for given in options:
            require_choice("option for SAM", given, _OF_BOTH_PROGRAMS)
        at_age = self.at_age().assign(age=self.table["bin"])
        return index_files({name: at_age}, "sam", stem=stem or "index_at_age", **options)

    def write(self, program: str, out: PathLike, **options: Any) -> list[Path]:
        """Write the index at age for SAM, or the proportions as Stock Synthesis's rows, into a folder.

        Args:
            program: "sam" or "stock_synthesis".
            out: The folder.
            **options: Those of `files`.

        Returns:
            The paths.

        Examples:
            >>> import cpue
            >>> fish = {"tow": [1, 1, 2, 2], "length": [22, 31, 24, 38], "age": [1, 2, 1, 2]}
            >>> ages = cpue.composition(fish, {"tow": [1, 2], "year": 2020}, bins=[20, 30]).at_age("age")
            >>> ages.indices().write("sam", "assessment", month=9)[0].name
            'index_at_age_sam.dat'
        """
        return [write_file(Path(out, name), text) for name, text in self.files(program, **options).items()]

    def __repr__(self) -> str:
        wide = widened(self.table, "index").to_string(float_format="{:,.4g}".format, na_rep="NA")
        return "\n\n".join([f"Indices by {self.kind}", wide, " ".join(self.method), *notes_paragraphs(self.notes)])

    def _repr_html_(self) -> str:
        return html_page(f"Indices by {self.kind}", [widened(self.table, "index"), " ".join(self.method)], self.notes)


def widened(table: pd.DataFrame, value: str) -> pd.DataFrame:
    """A table of classes as years by bins, with the sexes added up."""
    summed = table.groupby(["year", "bin"], sort=False)[value].sum(min_count=1).unstack()
    return summed.reindex(table["year"].unique()).rename_axis(index="year", columns=None)


def with_further_error(index: Index, squared_cvs: pd.Series) -> Index:
    """The index with an independent error in each year, given on the years' labels."""
    table = index.table.copy()
    extra: Floats = squared_cvs.reindex(table["year"].astype(str)).fillna(0).to_numpy()
    cv = np.sqrt(table["cv"] ** 2 + extra)
    weights = (table["index"] / table["index"][cv.notna()].sum()).where(cv.notna(), 0).to_numpy()
    # The log of a scaled index moves with its own year's error, less the weighted mean of all the years' errors.
    of_scaled = extra * (1 - 2 * weights) + extra @ weights**2
    table["cv"], table["se"] = cv, cv * table["index"]
    table["scaled_cv"] = np.sqrt(np.maximum(table["scaled_cv"] ** 2 + of_scaled, 0))
    factor = np.exp(quantiles_of(index.table).fillna(Z) * log_sd(cv))
    table["lcl"], table["ucl"] = table["scaled_index"] / factor, table["scaled_index"] * factor
    covariance = index.covariance
    if covariance is not None:
        covariance = covariance + np.diag(squared_cvs.reindex(covariance.index.astype(str)).fillna(0))
    return replace(index, table=table, covariance=covariance, variance=f"{index.variance}, plus the key's error")
