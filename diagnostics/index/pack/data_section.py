"""The pack's account of the data: what was left out, and what remained."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from cpue.errors import quietly
from cpue.formula.design.frame import model_frame
from cpue.tables.columns import find_column
from diagnostics.contents import Plot, Section, Table
from diagnostics.index import data_tables
from diagnostics.index.figures import data as figures
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.roles import guess_column

_MOST_AREAS = 12  # beyond which a table of pairs cannot be read


def data_section(analysis: Analysis) -> Section:
    """Tables and figures of the trips that the model used."""
    data = _Data(analysis)
    pieces = {
        "The record of filters": data.filters,
        "The summary by year": data.by_year,
        "The tables by area": data.by_area,
        "The figures of the data": data.figures,
        "The share of trips at the bag limit": data.bag_limits,
    }
    return Section("Data", gather(pieces), f"Unless a caption says otherwise, these are the {data.noun} in the model.")


class _Data:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.context, self.model = analysis, analysis.context, analysis.model
        self.table, self.noun = self.model.parts.table, self.context.noun
        self.year = str(find_column(self.table, self.model.year))

    @cached_property
    def cpue(self) -> pd.Series:
        """The response, for a unit of effort if the model has an offset."""
        formula, response = self.model.specification.catch, self.model.parts.cpue
        with quietly():
            offset = model_frame(formula, self.table).offset if formula.offsets else 0
        return pd.Series(response / np.exp(offset), self.table.index)

    def rows(self, *columns: str | None) -> pd.DataFrame:
        """No more than a figure needs, since it may be sent to another process."""
        return self.table[list(dict.fromkeys(filter(None, columns)))].assign(cpue=self.cpue.to_numpy())

    def filters(self) -> Items:
        formats = {"removed": ",d", "rows_left": ",d"}
        yield Table("filters", f"The {self.noun} that each step removed.", self.analysis.filters(), formats)

    def by_year(self) -> Items:
        lengths, amounts = self.context.lengths, self.table.select_dtypes("number")
        collected = guess_column(amounts, "catch")
        if lengths is not None:
            caption = "The lengths of all the fish that were measured."
            yield Plot("lengths", caption, partial(figures.plot_length_frequency, lengths))
        if collected is None:
            return
        table = data_tables.survey_summary(self.table, lengths, year=self.year, catch=collected)
        caption = f'By year, the {self.noun} and the sum of {collected} ("collected")'
        caption += "." if lengths is None else ", with the fish measured and their lengths (as Ingram's Table 1)."
        yield Table("summary_by_year", caption, table)

    def by_area(self) -> Items:
        if (area := self.context.area) is None:
            return
        rows, names = self.rows(self.year, area), {"year": self.year, "area": area}
        caption = f"Positive {self.noun} by year and {area} (as Conn's Table 2)."
        yield Table("positives_by_area", caption, data_tables.positives_table(rows, **names))
        if 2 <= rows[area].nunique() <= _MOST_AREAS:
            caption = (
                f"Correlations between the yearly series of each {area}. A star marks one above zero at the 5% level "
                "(as Conn's Table 3)."
            )
            yield Table("area_correlations", caption, data_tables.area_correlations(rows, **names))

    def figures(self) -> Items:
        year, area, month, vessel = self.year, self.context.area, self.context.month, self.context.vessel
        rows, and_area = self.rows(year, area), f" and {area}" if area else ""
        sizes = partial(figures.plot_sample_sizes, cpue="cpue", noun=self.noun)
        counted = f"All and positive {self.noun}"
        yield Plot("trips_by_year", f"{counted} by year{and_area}.", partial(sizes, rows, year=year, by=area))
        if month:
            draw = partial(sizes, self.rows(month, area), month=month, by=area)
            yield Plot("trips_by_month", f"{counted} by {month}{and_area}.", draw)
        for name in self._changing_factors():
            draw = partial(sizes, self.rows(year, name), year=year, by=name)
            yield Plot(f"trips_by_{name}", f"{counted} by year and {name}.", draw)
        draw = partial(figures.plot_nominal, rows, year=year, by=area, noun=self.noun)
        yield Plot("nominal", f"Nominal CPUE and the share positive, by year{and_area}.", draw)
        if anglers := guess_column(self.table.select_dtypes("number"), "anglers"):
            caption = f"The number of {anglers}, and how nominal CPUE and the share positive change with it."
            yield Plot("anglers", caption, partial(figures.plot_cpue_by, self.rows(anglers), anglers, noun=self.noun))
        if vessel:
            caption = (
                f"Each {vessel}'s {self.noun}, nominal CPUE and share positive. The bar spans the quartiles, and "
                "the white mark is the median."
            )
            draw = partial(figures.plot_vessels, self.rows(vessel), vessel=vessel, noun=self.noun)
            yield Plot("vessels", caption, draw)

    def bag_limits(self) -> Items:
        if (shares := self.context.bag_limits) is not None:
            caption = "The share of trips that reached the bag limit, among all that were read."
            yield Plot("bag_limits", caption, partial(figures.plot_bag_limits, shares))
            yield Table("bag_limits", caption, shares, {"share": ".2%"})

    def _changing_factors(self) -> list[str]:
        """The model's other factors with few levels, such as the trip type."""
        shown = (self.year, self.context.area, self.context.month, self.context.vessel)
        used = (str(find_column(self.table, name)) for name in self.model.positive.frame.columns if name[0] != "(")
        text = self.table.select_dtypes(exclude="number")
        return [name for name in used if name not in shown and name in text and text[name].nunique() <= 4][:3]
