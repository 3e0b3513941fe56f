"""The whole-number year, and any season within it, that each label of an index has in an assessment."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import OutputError
from cpue.index.years import TimeAxis
from cpue.support.dialect import option
from cpue.support.messages import listing, quoted, require_choice
from cpue.tables.columns import label
from cpue.tables.years import crosses_century, fishing_years

Years: TypeAlias = Literal["first", "last"] | Mapping[str, float] | Mapping[int, float] | None


def times_of(labels: Sequence[object], years: Years) -> pd.DataFrame:
    """The year, month and season of each label, in order of time and indexed by the label's place.

    `years` settles fishing years, or maps any label to a year. A month that the label does not tell is NaN.
    """
    if not isinstance(years, Mapping | None):
        require_choice("fishing_year", years, ("first", "last"))
    given = {label(key): label(year) for key, year in years.items()} if isinstance(years, Mapping) else {}
    texts = [label(one).strip() for one in labels]
    axis = TimeAxis.of([given.get(text, text) for text in texts])
    whole = [_whole_year(given.get(step.year, step.year) if step.season else step.year, years) for step in axis.steps]
    if unknown := [step.label for step, year in zip(axis.steps, whole, strict=True) if year is None]:
        raise OutputError(
            f"Assessment programs need whole-number years, and cannot take {quoted(unknown)}. Say which year each is: "
            f'{option("fishing_year", "first")} or "last" for labels like 2003/04, or a mapping from every label to '
            "its year."
        )
    if crosses_century(np.array(whole, float)):
        raise OutputError(
            f"The years {listing(texts)} have two digits, so an assessment would take them out of order. Write them "
            f"with four digits, or map each label to its year with the option {option('fishing_year')}."
        )
    seasons = pd.Categorical([step.season if axis.seasons else "" for step in axis.steps], axis.seasons or [""])
    return pd.DataFrame({"year": whole, "month": [step.month for step in axis.steps], "season": seasons}, axis.order)


def _whole_year(text: str, years: Years) -> int | None:
    if whole := re.fullmatch(r"(\d+)(\.0*)?", text):
        return int(whole[1])
    span = fishing_years(text)
    return span[years == "last"] if span and isinstance(years, str) else None
