"""The section [outputs] of an index recipe, and the assessment files that it asks for."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
from pydantic import Field, field_validator

from cpue.errors import OptionError
from cpue.index.exchange.exports import assessment_files, plain_months, year_range
from cpue.index.result import Index
from cpue.support.dialect import option
from cpue.tables.columns import label
from cpue_cli.recipe import Settings

Program = Literal["stock_synthesis", "bam", "jabba", "vpa2box", "sam", "spict"]

MAIN = ""  # the name of a series' own table, among those of its areas and scenarios


class Outputs(Settings):
    """What is written."""

    table_only: bool = Field(default=False, description="If true, only index.csv and its plot are written.")
    programs: list[Program] | None = Field(
        default=None,
        description="These programs get an index file, and one that cannot hold the index is an error. By default, "
        "all that can hold it get one.",
    )
    fleet: int = Field(
        default=1, ge=1, description="The series has this number in Stock Synthesis and VPA-2BOX. Several count up."
    )
    month: float | dict[str, float] = Field(
        default=7.0,
        description="A yearly index is taken in this month, and named seasons in those of a table. With 1000 added, "
        "Stock Synthesis keeps a fishing fleet's rows at their times; for quarters or months, give just 1000.",
    )
    years: tuple[int, int] | None = Field(
        default=None, description="These are the assessment's first and last year. Others stay out of its files."
    )
    fishing_year: Literal["first", "last"] | dict[str, int] | None = Field(
        default=None,
        description='A label such as 2003/04 becomes its "first" or "last" year, or the year that a table gives it.',
    )
    value: Literal["index", "scaled_index"] = Field(
        default="index", description="The index files hold this column of values."
    )
    cv: Literal["cv", "scaled_cv"] = Field(default="cv", description="They hold this column of CVs.")
    annual: bool = Field(default=False, description="If true, they hold whole years in place of seasons.")
    areas: bool = Field(default=False, description="If true, they hold each area too, as a series of its own.")
    scenarios: bool = Field(default=False, description="If true, they hold each scenario too.")

    @field_validator("month")
    @classmethod
    def _within_the_year(cls, month: float | dict[str, float]) -> float | dict[str, float]:
        plain_months(month)
        return month

    @field_validator("years")
    @classmethod
    def _in_order(cls, years: tuple[int, int] | None) -> tuple[int, int] | None:
        return year_range(years)

    @field_validator("areas")
    @classmethod
    def _have_their_own_cvs(cls, areas: bool, info: Any) -> bool:
        if areas and (info.data.get("annual") or info.data.get("cv") == "scaled_cv"):
            raise ValueError('Areas have neither whole years nor a "scaled_cv". Leave out annual and cv, or areas.')
        return areas

    def exported(self, indices: Mapping[str, Index]) -> dict[str, pd.DataFrame]:
        """The tables for assessments, from the main index and then the scenarios, all as they are published."""
        main, *_ = indices.values()
        chosen = {MAIN: main} | (dict(list(indices.items())[1:]) if self.scenarios else {})
        tables = {name: (index.annual() if self.annual else index).table for name, index in chosen.items()}
        if not self.areas:
            return tables
        if main.areas is None:
            raise OptionError(
                f"The index has no areas that can be published. Name their column in the option {option('area')}, or "
                "leave out areas under [outputs]."
            )
        counts = dict(zip(main.table["year"].map(label), main.table["n"], strict=True))
        areas = main.areas.assign(n=main.areas["year"].map(label).map(counts))
        return tables | {f"area {name}": rows.drop(columns="area") for name, rows in areas.groupby("area", sort=False)}

    def files(self, series: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, str]:
        """The files that hold each series' exported tables. One without any keeps its number from the others."""
        tables, numbers = {}, {}
        number = self.fleet
        for name, own in series.items():
            for part, table in own.items():
                whole_name = f"{name} {part}".strip() or "index"
                tables[whole_name], numbers[whole_name] = table, number
                number += 1
            number += 0 if own else max(map(len, series.values()))
        programs = self.programs if not self.table_only else self.programs or []
        options = self.model_dump(include={"month", "years", "fishing_year", "value", "cv"})
        return assessment_files(tables, programs, fleet=numbers, **options)
