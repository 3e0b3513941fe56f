"""A finished index: its table, how it was made, and the layouts of the working papers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cpue.errors import OptionError, warn
from cpue.formula.levels import level_values
from cpue.index.annual import whole_years
from cpue.index.guesses import INDEX_GUESSES
from cpue.index.request import OPTIONS, Request
from cpue.index.spread import Spread
from cpue.index.years import TimeAxis, in_year_order
from cpue.support.arrays import Floats
from cpue.support.files import PathLike, write_csv
from cpue.support.lognormal import log_sd
from cpue.support.messages import notes_paragraphs, require_choice
from cpue.support.notebook import html_page
from cpue.support.plotting import Figure, plotted
from cpue.support.signposts import Signposted

Z = 1.96
_NEARLY_NORMAL = 500  # degrees of freedom
_INGRAM = {
    "year": "Survey Year",
    "frequency": "Frequency",
    "n": "N",
    "index": "Index",
    "scaled_nominal": "Scaled Nominal",
}
_INGRAM |= {"scaled_index": "Scaled Index", "cv": "CV", "lcl": "LCL", "ucl": "UCL"}


class Indexable(Protocol):
    """What an index needs of its model, to make itself again."""

    def update(self, *formula: Any, **changes: Any) -> Indexable:
        """The model with some changes."""

    def inherit(self, request: Request) -> Request:
        """As much of another model's request as applies to this one."""

    def answer(self, request: Request) -> Index:
        """The index that was asked for."""


@dataclass(frozen=True, eq=False, repr=False)
class Index(Signposted):
    """A standardized index.

    `table` has a row for each year. `cv` describes `index`; `scaled_cv` describes `scaled_index`, whose 95% limits
    `lcl` and `ucl` come from `cv`. `areas` has each area's own index. After a jackknife, `influential` lists the rows
    or groups that move the index most. `failed` lists the replicates that had no result, with the reason. A model
    with fields or a smooth of position also has the stock's `centre` of gravity and the effective area `occupied`.
    `covariance` is that of the log index, between the steps that have an estimate. `parts` has a delta model's own
    series of `presence` and of the `positive` catch rate. It remembers the `model` and the options that made it.
    """

    table: pd.DataFrame
    title: str
    variance: str
    method: tuple[str, ...]
    notes: tuple[str, ...]
    areas: pd.DataFrame | None = None
    influential: pd.DataFrame | None = None
    failed: pd.DataFrame | None = None
    centre: pd.DataFrame | None = None
    occupied: pd.DataFrame | None = None
    model: Indexable | None = None
    request: Request | None = None
    covariance: pd.DataFrame | None = None
    parts: pd.DataFrame | None = None

    _SIGNPOSTS: ClassVar[Mapping[str, str]] = INDEX_GUESSES

    @classmethod
    def of(
        cls,
        years: pd.DataFrame,
        index: Floats,
        spread: Spread,
        title: str,
        method: Sequence[str],
        notes: Sequence[str],
        areas: pd.DataFrame | None = None,
        z: Floats | float = Z,
    ) -> Index:
        """Lay out the estimated years beside those that have only counts."""
        estimated = years["estimated"].to_numpy()
        n, positives, nominal = (years[name].to_numpy() for name in ("n", "positives", "nominal"))
        columns = np.full((3, len(years)), np.nan)
        columns[0, (positives == 0) & np.asarray(years.get("whole", True))] = 0
        columns[:, estimated] = index, spread.se, spread.scaled_se
        quantiles = np.full(len(years), z)
        if spread.df is not None:
            quantiles[estimated] = np.fmax(quantiles[estimated], stdtrit(spread.df, 0.975))
            if (df := np.nanmedian(spread.df)) < _NEARLY_NORMAL:
                method = [
                    *method,
                    f"The limits use Student's t, on about {df:.0f} degrees of freedom (Satterthwaite 1946).",
                ]
        values, se, scaled_se = columns
        with np.errstate(invalid="ignore", divide="ignore"):  # a year may have no rows, or no fish
            cv = se / values
            scaled, lcl, ucl = scaled_with_limits(values, cv, quantiles)
            table = pd.DataFrame(
                {
                    "year": level_values(years.index),
                    "n": n,
                    "positives": positives,
                    "frequency": positives / n,
                    "nominal": nominal,
                    "index": values,
                    "se": se,
                    "cv": cv,
                    "scaled_nominal": nominal / np.nanmean(nominal[estimated]),
                    "scaled_index": scaled,
                    "scaled_cv": scaled_se / scaled,
                    "lcl": lcl,
                    "ucl": ucl,
                }
            )
        if areas is not None and (unsampled := list(years.index[n == 0])):
            areas = areas.copy()
            areas.attrs["unsampled"] = unsampled  # so that `write_index` leaves them out
        return cls(
            table,
            title,
            spread.method,
            tuple(method),
            tuple(dict.fromkeys([*notes, *_unknown_level(table)])),
            areas,
            spread.influential,
            spread.failed,
            covariance=_log_covariance(spread.covariance, index, pd.Index(table["year"])[estimated]),
        )

    @property
    def time(self) -> TimeAxis:
        """The steps in order, with their years and seasons, and which of them were sampled."""
        return TimeAxis.of(self.table["year"], self.table["n"].fillna(1) > 0)  # a withheld step was sampled

    def annual(self, seasons: Sequence[str] | None = None) -> Index:
        """The index of whole years, from one of quarters, months or seasons.

        Each year is the mean of its seasons, and its CV allows for their covariance. A year that lacks a season has no
        index, and a warning names it. An index of years is returned as it is.

        Args:
            seasons: The seasons that make up a year, as in `["Q2", "Q3"]`. By default, all of `index.time.seasons`.

        Returns:
            An index with a row for each year.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook()
            >>> trips["step"] = trips["year"] + (trips.index % 4 + 0.5) / 4
            >>> index = cpue.delta_glm("cpue ~ step + area", trips, year="step").index()
            >>> len(index.table), len(index.annual().table)
            (40, 10)
        """
        if not (axis := self.time).seasons:
            return self
        whole = whole_years(self.table, self.covariance, self.variance, axis, seasons)
        method, notes = [*self.method, whole.method], [*self.notes, *whole.notes]
        return Index.of(whole.years, whole.index, whole.spread, self.title, method, notes, z=whole.quantiles)

    def remake(self, model: Indexable | None = None, **changes: Any) -> Index:
        """The index made again in the same way, but from another model or with some things changed.

        Args:
            model: Another model. By default, this index's own.
            **changes: Arguments of the model's `update`, and options of its `index`. An area that the new model lacks
                falls away, with its weights.

        Returns:
            The new index.

        Examples:
            >>> import cpue
            >>> index = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook()).index(area="area")
            >>> south = index.remake(formula=". ~ . - area", subset="area == 'south'", family="gamma")
            >>> south.model.formula
            'cpue ~ year'
        """
        model = model or self.model
        if model is None or self.request is None:
            raise OptionError("This index cannot be made again from a model alone. Call the function that made it.")
        if of_model := {name: value for name, value in changes.items() if name not in OPTIONS}:
            model = model.update(**of_model)
        of_index = {name: value for name, value in changes.items() if name in OPTIONS}
        return model.answer(model.inherit(self.request).changed(**of_index))

    def plot(self) -> Figure:
        """Draw the scaled index with its limits and the nominal series, as `diagnostics.plot_index` does.

        Returns:
            The matplotlib figure. A notebook shows it, and its `savefig` saves it.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> model.index().plot().savefig("index.png", dpi=200)
        """
        return plotted("plot_index", self)

    def table4(self) -> pd.DataFrame:
        """The table in the layout of Ingram's Table 4.

        Returns:
            A row for each year, under Ingram's headings.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> list(model.index().table4())[:4]
            ['Survey Year', 'Frequency', 'N', 'Index']
        """
        return self.table[list(_INGRAM)].rename(columns=_INGRAM)

    def to_csv(self, path: PathLike, layout: str = "full") -> Path:
        """Save the table as a CSV file.

        Args:
            path: The file.
            layout: "full" for every column, or "table4" for Ingram's layout.

        Returns:
            The file's path.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> model.index().to_csv("index.csv").name
            'index.csv'
        """
        require_choice("layout", layout, ("full", "table4"))
        return write_csv(self.table if layout == "full" else self.table4(), path)

    def __repr__(self) -> str:
        method = "\n".join(fill(line, 100, subsequent_indent="  ") for line in self._described())
        table = self.table4().to_string(
            index=False, na_rep="NA", float_format=_five_places, formatters={"Index": self._index_text}
        )
        return "\n\n".join([self.title, table, method, *notes_paragraphs(self.notes)])

    def _repr_html_(self) -> str:
        shown = self.table4()
        for name in shown.select_dtypes(float):
            shown[name] = shown[name].map(self._index_text if name == "Index" else _five_places, na_action="ignore")
        return html_page(self.title, [shown, " ".join(self._described())], self.notes)

    def _described(self) -> list[str]:
        return [*self.method, f"CVs: {self.variance}."]

    def _index_text(self, value: float) -> str:
        """Five decimals, as Ingram prints, or as many more as give small indices five digits."""
        places = max(5, 4 - int(np.floor(np.log10(self.table["index"].max()))))
        return f"{value:.{places}f}"


def _log_covariance(covariance: Floats | None, index: Floats, steps: pd.Index) -> pd.DataFrame | None:
    """By the delta method, so that its diagonal is the square of the CV."""
    if covariance is None:
        return None
    return pd.DataFrame(covariance / np.outer(index, index), index=steps, columns=steps.rename(None))


def _five_places(value: float) -> str:
    return f"{value:.5f}"


def _unknown_level(table: pd.DataFrame) -> list[str]:
    """An assessment model reads a CV as that year's own error, so a huge shared one would silence a good trend."""
    if not (table["cv"].to_numpy() > 1).any():
        return []
    cv, scaled_cv = table["cv"].median(), table["scaled_cv"].median()
    if not cv > max(1, 2 * scaled_cv):
        return []
    message = (
        f"The median CV is {cv:.2f}, but {scaled_cv:.2f} for the scaled index: most of the error is common to all "
        "years, so the index's level is unknown and its CVs overstate the error of the trend. Often a covariate's mean "
        "lies where the species is hardly caught. Keep only the rows in its range, or use scaled_index and scaled_cv."
    )
    return [warn(message)]


def scaled_with_limits(index: Floats, cv: Floats, z: Floats | float = Z) -> tuple[Floats, Floats, Floats]:
    """The index over its mean in the years that have a CV, and that ratio's lognormal limits."""
    scaled = index / index[~np.isnan(cv)].mean()
    factor = np.exp(z * log_sd(cv))
    return scaled, scaled / factor, scaled * factor


def scenario_table(scenarios: Mapping[str, Index]) -> pd.DataFrame:
    """Set several indices side by side, as in Conn's Table 4.

    Args:
        scenarios: Each index, under its name.

    Returns:
        A row for each year, with each scaled index and its CV in percent, and then the first one's nominal series.

    Examples:
        >>> import cpue
        >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
        >>> list(cpue.scenario_table({"Base": model.index(), "Lo": model.lo_index()}))
        ['Year', 'Base', 'Base CV (%)', 'Lo', 'Lo CV (%)', 'Nominal']
    """
    if not (
        isinstance(scenarios, Mapping) and scenarios and all(isinstance(item, Index) for item in scenarios.values())
    ):
        raise OptionError('Name each index, as in scenario_table({"No interaction": first, "Equal weights": second}).')
    tables = {name: index.table.set_index(index.table["year"].astype(str)) for name, index in scenarios.items()}
    if len({tuple(table.index[table["cv"].notna()]) for table in tables.values()}) > 1:
        warn("The scenarios cover different years, and each is scaled to the mean of its own.")
    columns = []
    for name, table in tables.items():
        columns += [table["scaled_index"].rename(name), (100 * table["cv"]).rename(f"{name} CV (%)")]
    side_by_side = in_year_order(
        pd.concat([*columns, next(iter(tables.values()))["scaled_nominal"].rename("Nominal")], axis=1)
    )
    side_by_side.insert(0, "Year", level_values(side_by_side.index), allow_duplicates=True)
    return side_by_side.reset_index(drop=True)
