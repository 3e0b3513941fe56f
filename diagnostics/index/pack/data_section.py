"""The pack's account of the data: what was left out, and what remained."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.formula.values import as_factor, from_series
from cpue.support.arrays import Bools
from cpue.tables.columns import find_column, label
from diagnostics.contents import Plot, Section, Table
from diagnostics.index import data_tables
from diagnostics.index.figures import data as figures
from diagnostics.index.figures import spread
from diagnostics.index.figures.marks import capitalized
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.prose.words import in_units, of_species, with_noun
from diagnostics.index.pack.roles import guess_column
from diagnostics.index.pack.withholding import in_published_years

_UNKNOWN = "(not given)"
_POOLED = "(withheld cells together)"
_MOST_AREAS = 12  # beyond which a table of pairs cannot be read
_LENGTHS = {"min_length": "Shortest", "max_length": "Longest", "sd_length": "SD of length", "measured": "Fish measured"}


def data_section(analysis: Analysis) -> Section:
    """Tables and figures of the trips that the model used."""
    data = _Data(analysis)
    pieces = {
        "The record of filters": data.filters,
        "The summary by year": data.by_year,
        "The tables by area": data.by_area,
        "The figures of sample sizes": data.sample_sizes,
        "The figures of nominal CPUE": data.nominal,
        "The share of trips at the bag limit": data.bag_limits,
    }
    introduction = f"Unless a caption says otherwise, these are the {data.noun} in the model."
    return Section("The data in detail", gather(pieces), introduction)


def _with_unknowns(table: pd.DataFrame, *columns: str | None) -> pd.DataFrame:
    """The model may use rows that lack a column which is only shown. They get a level, so that the totals are its."""
    filled = {}
    for name in (name for name in columns if name and table[name].isna().any()):
        factor = as_factor(from_series(table[name]))
        levels = list(dict.fromkeys([*factor.levels, _UNKNOWN]))
        codes = np.where(factor.codes < 0, levels.index(_UNKNOWN), factor.codes)
        filled[name] = pd.Categorical.from_codes(codes, pd.Index(levels))
    return table.assign(**filled) if filled else table


class _Data:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.context = analysis.context
        self.table = _with_unknowns(analysis.model.parts.table, self.context.area, self.context.month)
        self.fleet = replace(analysis.catching_fleet, records=self.table)
        self.step = analysis.step
        self.noun = self.context.noun
        self.year = str(find_column(self.table, analysis.model.year))

    def rows(self, *columns: str | None) -> pd.DataFrame:
        """No more than a figure needs, since it may be sent to another process."""
        return self.table[list(dict.fromkeys(filter(None, columns)))].assign(cpue=self.analysis.cpue)

    def screened(self, first: str, second: str | None = None) -> tuple[pd.DataFrame, int]:
        """The rows of the cells that may be shown, and the number of other cells."""
        columns = list(dict.fromkeys(filter(None, [first, second])))
        rows, hidden = self.rows(*columns), self.fleet.hidden(columns, with_totals=True)
        hidden |= any(map(self.context.identifies, columns))
        return rows[~hidden], len(rows.loc[hidden, columns].drop_duplicates())

    def filters(self) -> Items:
        table = self.analysis.filters()
        yield Table(
            "filters",
            f"The {self.noun} that each step removed.",
            table.assign(step=[with_noun(step, self.context) for step in table["step"]]),
            {"removed": ",d", "rows_left": ",d"},
            headings={"rows_left": f"{capitalized(self.noun)} left"},
            in_report=len(table) > 1,
            withheld=0,
        )

    def by_year(self) -> Items:
        lengths = self.context.lengths
        if lengths is not None:
            caption = f"The lengths of all the {self.context.species or 'fish'} that were measured."
            yield Plot("lengths", caption, partial(spread.plot_length_frequency, lengths))
        if (collected := guess_column(self.table.select_dtypes("number"), "catch")) is None:
            return
        if self.context.confidential:  # nothing tells which vessels the fish came from
            lengths = None
        known = self.table[[self.year]].assign(**{collected: self.table[collected].fillna(0)})
        table = data_tables.survey_summary(known, lengths, year=self.year, catch=collected)
        table, withheld = self.fleet.blanked(table, {"year": self.year})
        caption = f"The {self.noun} and their total catch{of_species(self.context)} in each {self.step}"
        caption += "." if lengths is None else ", with the fish that were measured and their lengths."
        headings = {"stations": capitalized(self.noun), "collected": "Total catch", **_LENGTHS}
        yield Table("summary_by_year", caption, table, headings=headings, withheld=withheld)

    def by_area(self) -> Items:
        if (area := self.context.area) is None or self.context.identifies(area):
            return
        names = {"year": self.year, "area": area}
        table = data_tables.positives_table(self.rows(self.year, area), **names)
        hidden = self._hidden_cells(table, area)
        if hidden.any():
            table = table.astype(dict.fromkeys(table.columns[1:], "Int64")).mask(hidden)
        caption = f"The {self.noun} with a catch{of_species(self.context)}, by {self.step} and {area}."
        as_typed = {name: name for name in table.columns[1:]}
        yield Table("positives_by_area", caption, table, headings=as_typed, withheld=int(hidden.sum()))
        rows, withheld = self.screened(self.year, area)
        rows = rows[rows[area].astype(object) != _UNKNOWN]
        if 2 <= rows[area].nunique() <= _MOST_AREAS:
            caption = (
                f"Correlations between the nominal series of each {area}. A star marks one above zero at the 5% level."
            )
            table = data_tables.area_correlations(rows, **names)
            yield Table("area_correlations", caption, table, headings=as_typed, withheld=withheld)

    def _hidden_cells(self, positives: pd.DataFrame, area: str) -> Bools:
        """The thin cells of a table of years by areas, and the totals that would give them away."""
        thin = self.fleet.thin_keys([self.year, area], with_totals=True)
        years, areas = positives.iloc[:-1, 0].map(label), positives.columns[1:-1]
        hidden = np.zeros(positives.shape, bool)
        hidden[:-1, 1:-1] = [[(year, name) in thin for name in areas] for year in years]
        hidden[:-1, 1:-1] |= [(name,) in self.fleet.thin_keys([area], with_totals=True) for name in areas]
        hidden[-1] = hidden.any(axis=0)
        return hidden

    def sample_sizes(self) -> Items:
        area, month = self.context.area, self.context.month
        layouts = {"year": (self.year, area)}
        if month:
            layouts["month"] = month, area
        for name in self._changing_factors():
            layouts.setdefault(name, (self.year, name))
        for name, (along, by) in layouts.items():
            rows, withheld = self._pooled(along, by)
            caption = f"All {self.noun}, and those with a catch, by {self.step if along == self.year else along}"
            caption += f" and {by}." if by else "."
            axis = {"year" if along == self.year else "month": along}
            draw = partial(figures.plot_sample_sizes, rows, **axis, by=by, cpue="cpue", noun=self.noun)
            yield Plot(f"trips_by_{name}", caption, draw, withheld=withheld if len(rows) else None)

    def _pooled(self, along: str, by: str | None) -> tuple[pd.DataFrame, int]:
        """As `screened`, with the withheld cells as one more level, so that the bars still add up to the totals."""
        rows, withheld = self.screened(along, by)
        if not (withheld and by) or by == along or self.context.identifies(along):
            return rows, withheld
        rows, hidden = self.rows(along, by), self.fleet.hidden([along, by], with_totals=True)
        hidden |= self.context.identifies(by)
        rows[by] = rows[by].map(label).astype(object).mask(hidden, _POOLED)
        return rows[~replace(self.fleet, records=rows).hidden([along, by])], withheld

    def nominal(self) -> Items:
        area, vessel = self.context.area, self.context.vessel
        cpue = f"ominal CPUE{of_species(self.context)}"
        overall, years = self.screened(self.year)
        by_area, cells = self.screened(self.year, area)
        caption = f"N{cpue} and the share of {self.noun} with a catch, by {self.step}{f' and {area}' if area else ''}."
        series = figures.nominal_series(overall, by_area, self.year, area if len(by_area) else None)
        draw = partial(figures.draw_nominal, *series, f"Mean CPUE{in_units(self.context)}", self.noun)
        yield Plot("nominal", caption, draw, withheld=years + cells if area else years)
        if anglers := guess_column(self.table.select_dtypes("number"), "anglers"):
            rows, withheld = self.screened(anglers)
            rows = rows.dropna()
            caption = f"The number of {anglers}, and how n{cpue} and the share with a catch change with it."
            draw = partial(spread.plot_cpue_by, rows, anglers, noun=self.noun)
            yield Plot("anglers", caption, draw, withheld=withheld if len(rows) else None)
        if vessel:
            caption = (
                f"Each vessel's number of {self.noun}, n{cpue} and share with a catch. The bar spans the quartiles, "
                "and the white mark is the median."
            )
            draw = partial(spread.plot_vessels, self.rows(vessel).dropna(), vessel=vessel, noun=self.noun)
            yield Plot("vessels", caption, draw)

    def bag_limits(self) -> Items:
        if (shares := self.context.bag_limits) is None:
            return
        caption = f"The share of {self.noun} that reached the bag limit, among all that were read."
        shares, _ = in_published_years(shares, self.analysis.main.index)
        shown = shares.dropna(subset="share")
        withheld = len(shares) - len(shown)
        yield Plot("bag_limits", caption, partial(figures.plot_bag_limits, shown), withheld=withheld)
        yield Table("bag_limits", caption, shares, {"share": ".2%"}, in_report=False, withheld=withheld)

    def _changing_factors(self) -> list[str]:
        """The model's other factors with few levels, such as the trip type."""
        shown = (self.year, self.context.area, self.context.month, self.context.vessel)
        columns = self.analysis.model.positive.frame.columns
        used = (str(find_column(self.table, name)) for name in columns if name[0] != "(")
        text = self.table.select_dtypes(exclude="number")
        return [name for name in used if name not in shown and name in text and text[name].nunique() <= 4][:3]
