"""A fitted index model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import pandas as pd
from numpy.typing import ArrayLike

from cpue.formula.design.rows import PerRow, Rows, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.language.terms import Formula
from cpue.index.estimation.prediction import predict
from cpue.index.fitting.changes import changed
from cpue.index.fitting.specification import Specification
from cpue.index.guesses import MODEL_GUESSES
from cpue.index.making import make_index, scaled_values, settled
from cpue.index.parts import Parts
from cpue.index.population.weights import AreaWeights
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.index.years import in_year_order
from cpue.models.base import Fit
from cpue.models.effects import rank_of
from cpue.models.inference.axes import find_axis
from cpue.simulation.draws import Seed
from cpue.support.messages import count, notes_paragraphs
from cpue.support.notebook import html_page
from cpue.support.parallel import one_blas_thread
from cpue.support.plotting import Figure, plotted
from cpue.support.printing import Printout, number
from cpue.support.signposts import Signposted
from cpue.tables.sources import TableLike, as_table

_PART_AND_TERM = ["part", "term"]


@dataclass(frozen=True, eq=False, repr=False)
class IndexModel(Signposted):
    """What `delta_glm` and `single_glm` return."""

    specification: Specification
    parts: Parts
    source: Rows

    _SIGNPOSTS: ClassVar[Mapping[str, str]] = MODEL_GUESSES

    @classmethod
    def fit(cls, specification: Specification, source: Rows) -> IndexModel:
        """Fit a specification to the chosen rows."""
        return cls(specification, specification.fit(source.table), source)

    @property
    def presence(self) -> Fit | None:
        """The binomial part; None in a single model, or where the data have no zeros."""
        return cast(Fit, self.parts.presence.fit) if self.parts.presence else None

    @property
    def positive(self) -> Fit:
        """The model of positive CPUE, on the scale on which it is fitted; in a single model, of all CPUE."""
        return cast(Fit, self.parts.catch.fit)

    @property
    def family(self) -> str:
        """The family's name."""
        return self.specification.family.name

    @property
    def formula(self) -> str:
        """The formula of CPUE."""
        return str(self.specification.catch)

    @property
    def year(self) -> str:
        """The name of the year column."""
        return self.parts.year

    @property
    def data(self) -> pd.DataFrame:
        """The rows used, zeros included."""
        return self.parts.table.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was left out or is in doubt."""
        fits = self._fits().values()
        return tuple(
            dict.fromkeys([*self.source.notes, *self.parts.notes, *(note for fit in fits for note in fit.notes)])
        )

    @property
    def aic(self) -> float:
        """The AIC of both parts on the CPUE scale, comparable between families."""
        return sum(2 * part.fit.likelihood.df - 2 * part.loglik for part in self.parts)

    @property
    def coef(self) -> pd.Series:
        """The coefficients of each part, as in `model.coef["presence"]`. A single model's one part is "catch"."""
        return pd.concat({name.lower(): fit.coef for name, fit in self._fits().items()}, names=_PART_AND_TERM)

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """Each part's coefficients, with their Wald tests and limits.

        Args:
            level: The confidence level of the limits.

        Returns:
            A row for each part and coefficient, with the columns estimate, se, statistic, p, lower and upper.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> model.coef_table().loc["presence"].shape
            (12, 6)
        """
        tables = {name.lower(): fit.coef_table(level) for name, fit in self._fits().items()}
        return pd.concat(tables, names=_PART_AND_TERM)

    def plot(self) -> Figure:
        """Draw the residuals of the catch part, as `diagnostics.plot_residuals` does. The index has its own `plot`.

        Returns:
            The matplotlib figure. A notebook shows it, and its `savefig` saves it.

        Examples:
            >>> import cpue
            >>> cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook()).plot().savefig("residuals.png")
        """
        return plotted("plot_residuals", self)

    def index(
        self,
        *,
        area: str | None = None,
        area_weights: AreaWeights = None,
        empty_cells: str = "error",
        variance: str = "delta",
        group: str | None = None,
        exact: bool = False,
        replicates: int = 500,
        seed: Seed = 1,
        n_jobs: int = 1,
        progress: bool = True,
        grid: TableLike | None = None,
        cell_area: str | ArrayLike | None = None,
        total: bool = False,
        at: Mapping[str, object] | None = None,
        bias_correct: bool = True,
    ) -> Index:
        """The standardized index: expected CPUE over a reference population that is the same in every year.

        Without a grid, factors are averaged with equal weights and covariates stand at their means. The area, and
        anything that is crossed with year, is summed on the scale of CPUE. `index.method` says what was done.

        Args:
            area: A factor of the model or a column of the grid. Each of its levels also gets an index of its own.
            area_weights: A mapping, a table with the columns area, weight and optionally year, or "equal". Without it,
                areas weigh the same, or as their cells do in a grid.
            empty_cells: What to do where a cell has no rows: "error", "main_effects" or "reweight".
            variance: "delta", "sandwich", "jackknife" or "bootstrap".
            group: A column, such as the vessel or the trip, whose levels each count as one unit.
            exact: Solve every deletion of the jackknife to convergence, and not only those that could move a CV.
            replicates: The number of bootstrap replicates.
            seed: The seed of the bootstrap.
            n_jobs: The number of parallel workers, or -1 for every core.
            progress: Whether to show a progress bar.
            grid: A table or file with a row for each cell, or "observed" for the rows used, of all years. With a year
                column, each year has its own cells. Variables that it lacks are averaged. GeoJSON polygons are cut
                into cells. A model with fields has its sampled footprint by default.
            cell_area: The grid's column of cell areas, or the areas themselves. Without it, cells weigh the same.
            total: Sum area times CPUE over the cells, in place of taking their weighted mean.
            at: A value for some predictors, as in `{"depth": 100}`.
            bias_correct: In a model with fields, correct for the index's curvature in the latent effects.

        Returns:
            The index. Its `table` has a row for each year.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area + depth", cpue.datasets.simulate_logbook(), "gamma")
            >>> cells = {"area": ["north", "south"], "depth": [30, 55], "km2": [120, 400]}
            >>> model.index(grid=cells, cell_area="km2").table["year"].tolist()[:3]
            [2011, 2012, 2013]
        """
        return self.answer(
            Request(
                area=area,
                area_weights=area_weights,
                empty_cells=empty_cells,
                variance=variance,
                group=group,
                exact=exact,
                replicates=replicates,
                seed=seed,
                n_jobs=n_jobs,
                progress=progress,
                grid=grid,
                cell_area=cell_area,
                total=total,
                at=at,
                bias_correct=bias_correct,
            )
        )

    def answer(self, request: Request) -> Index:
        """The index that was asked for, which remembers this model and the request."""
        request = settled(request, self.parts)
        return replace(make_index(self.specification, self.parts, request, self.notes), model=self, request=request)

    def scaled(self, request: Request, is_refit: bool = True) -> pd.Series:
        """Only the scaled values of that index, by year."""
        return scaled_values(self.specification, self.parts, request, is_refit)

    def inherit(self, request: Request) -> Request:
        """Another model's request, without an area that this one has lost, and so without its weights."""
        columns = [name for part in self.parts for name in part.predictor_columns]
        if isinstance(request.grid, pd.DataFrame):
            columns += list(request.grid.columns)
        if not request.area or self.parts.domain or find_axis(dict.fromkeys(columns), request.area):
            return request
        is_a_term = any(str(node) == request.area for fit in self.parts.fits for node in fit.frame.predictors)
        return request if is_a_term else replace(request, area=None, area_weights=None)

    def predict(self, new: TableLike | None = None, se: bool = False) -> pd.Series | pd.DataFrame:
        """Expected CPUE for one unit of effort: the chance of a catch times the mean positive CPUE.

        A random term counts where the table has its groups' columns, and is zero otherwise. Other predictors that the
        table lacks are averaged as in the index, with a warning.

        Args:
            new: A table with the year and the predictors. By default, the rows used.
            se: Whether to add standard errors, by the delta method.

        Returns:
            A Series on the table's index, or with `se` a table with the columns fit and se. A row with a missing value,
            or one that the data leave undetermined, is NaN.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + depth", cpue.datasets.simulate_logbook())
            >>> model.predict({"year": [2015, 2015], "depth": [30, 60]}, se=True).shape
            (2, 2)
        """
        with one_blas_thread():
            return predict(self.parts, self.parts.table if new is None else as_table(new), se)

    def lo_index(self, covariance: bool = True) -> Index:
        """The delta-lognormal index of Lo et al. (1992), as Ingram computes it.

        Args:
            covariance: Whether the variance has the covariance of the two parts. NOAA's R port leaves it out.

        Returns:
            The index, with the same table as that of `index`.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> len(model.lo_index().table)
            10
        """
        return self.answer(Request(lo=True, covariance=covariance))

    def update(
        self,
        formula: str | Formula | None = None,
        *,
        presence: str | Formula | None = None,
        family: str | None = None,
        same_rows: bool = False,
        data: TableLike | None = None,
        subset: PerRow = None,
        **settings: Any,
    ) -> IndexModel:
        """Refit with other terms, another family, other rows or other settings, all in one step.

        Args:
            formula: A change such as ". ~ . - year:area". It applies to both parts, unless `presence` is given.
            presence: A change to the presence part's terms, such as "~ . + depth".
            family: Another family. The model gains or loses its presence part, and loses a `ziformula` or
                `dispformula`, as that family requires.
            same_rows: Whether to start from the rows used here. Otherwise missing values and sparse levels are
                judged anew.
            data: Other rows, in place of those that the model was given.
            subset: A further condition that the rows must meet.
            **settings: New values of `weights`, `censored`, `ziformula`, `dispformula`, `fields`, `presence_link`,
                `min_positives`, `maxit`, `method` and `gamma`, or of any option of `cpue.Fields`. None takes one away.

        Returns:
            The new model.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> model.update(". ~ . + depth", family="gamma").formula
            'cpue ~ year + area + depth'
        """
        table = data if data is not None else self.parts.table if same_rows else self.source.table
        rows = choose_rows(table, subset, settings.get("weights"), censored=settings.get("censored"))
        per_row = [name for name in ("weights", "censored") if name in settings]
        has_new_columns = any(not isinstance(settings[name], str | None) for name in per_row)
        settings |= {name: getattr(rows, name) for name in per_row}
        new = changed(self.specification, self.parts, formula, presence, family, settings)
        if data is not None:
            return IndexModel.fit(new, screened(rows, new.catch, new.presence, year=new.year))
        rows = replace(rows, notes=self.source.notes + rows.notes)
        if subset is not None or not same_rows:
            return IndexModel.fit(new, rows)
        # Values that were given row by row are known only for these rows, so a later update must start from them too.
        return IndexModel(new, _with_history(new.fit(rows.table), self.parts), rows if has_new_columns else self.source)

    def summary(self) -> Printout:
        """Each part's summary, laid out as R's.

        Returns:
            The text.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> "--- Presence ---" in model.summary()
            True
        """
        summaries = [f"--- {name} ---\n\n{fit.summary()}" for name, fit in self._fits().items()]
        return Printout("\n\n".join([repr(self), *summaries]))

    def __repr__(self) -> str:
        lines = [
            f"{self.specification.title}: {count(len(self.parts.table), 'row')}, {count(len(self.parts.years), 'year')}"
        ]
        for name, fit in self._fits().items():
            details = f"{fit.family.name}, {fit.family.link} link, {rank_of(fit):,} coefficients"
            lines.append(f"{name}: {fit.frame.formula}  ({details})")
        lines.append(f"AIC on the CPUE scale: {number(self.aic, 7)}")
        return "\n\n".join(["\n".join(lines), *notes_paragraphs(self.notes)])

    def _repr_html_(self) -> str:
        blocks: list[str | pd.DataFrame | None] = [f"The AIC on the CPUE scale is {number(self.aic, 7)}."]
        for name, fit in self._fits().items():
            blocks += [f"{name}: {fit.formula}", *fit.notebook_blocks()]
        return html_page(self.specification.title, blocks, self.notes)

    def _fits(self) -> dict[str, Fit]:
        return {"Presence": self.presence, "Positive": self.positive} if self.presence else {"Catch": self.positive}


def _with_history(parts: Parts, before: Parts) -> Parts:
    """A refit to the rows that were used keeps the counts of the years that were left out, and the notes on them."""
    absent = before.years[~before.years.index.isin(parts.years.index) & (before.years["n"] > 0)]
    years = in_year_order(pd.concat([parts.years, absent.assign(estimated=False)]))
    return replace(parts, years=years, notes=tuple(dict.fromkeys(before.notes + parts.notes)))
