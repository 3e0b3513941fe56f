"""A fitted index model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import OptionError, warn
from cpue.formula.design.rows import Rows
from cpue.formula.language.expansion import read_formula
from cpue.formula.language.terms import Formula
from cpue.index.checks.misleading import misleading
from cpue.index.estimation.correction import corrected_means, has_fields
from cpue.index.estimation.distribution import centre_and_extent
from cpue.index.estimation.lo import lo_index
from cpue.index.estimation.prediction import predict
from cpue.index.families import DELTA_FAMILIES, FAMILIES_WITH_ZEROS, CatchFamily
from cpue.index.fitting.specification import Specification
from cpue.index.guesses import MODEL_GUESSES
from cpue.index.parts import Parts
from cpue.index.population.assembly import estimator_of
from cpue.index.population.region import with_cells
from cpue.index.population.request import Request
from cpue.index.population.weights import AreaWeights
from cpue.index.result import Index, Spread
from cpue.index.variance.methods import Variance
from cpue.index.years import in_year_order
from cpue.models.base import Fit
from cpue.models.effects import rank_of
from cpue.simulation.draws import Seed
from cpue.support.arrays import Floats
from cpue.support.messages import continued, count, notes_paragraphs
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
            area_weights: A mapping, or a table with the columns area, weight and optionally year. Without it, areas
                weigh the same, or as their cells do in a grid.
            empty_cells: What to do where a cell has no rows: "error", "main_effects" or "reweight".
            variance: "delta", "jackknife" or "bootstrap".
            group: A column, such as the vessel, whose levels are left out or drawn whole.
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
        method = Variance(variance, group, exact, replicates, seed, n_jobs, progress)
        request = with_cells(Request(area, area_weights, empty_cells, grid, cell_area, total, at), self.parts)
        with one_blas_thread():  # the same last digits here as in a worker
            estimator = estimator_of(self.parts, request)
            index = estimator.index()
            spread = method.spread(self.specification, self.parts, estimator, request)
            described, means = estimator.method, None
            if bias_correct and has_fields(estimator):
                means = corrected_means(estimator)
                index, spread = _corrected(index, estimator.summed(means), spread)
                described += ("The index was corrected for bias as by Thorson and Kristensen (2016).",)
            doubts = [warn(str(doubt)) for doubt in misleading(self.parts, estimator, request)]
            notes = (*self.notes, *estimator.notes, *spread.notes, *doubts)
            result = Index.of(
                self.parts.years, index, spread, self._title(), described, notes, estimator.by_area(means)
            )
            centre, occupied = centre_and_extent(estimator, request.cell_area is not None, self.parts.domain)
        return replace(result, centre=centre, occupied=occupied)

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
        if self.specification.is_poisson_linked:
            raise OptionError("Lo's method has no Poisson link. Refit with the logit link, or call index().")
        if self.family != "lognormal":
            raise OptionError(f'Lo\'s method is for the lognormal family, not "{self.family}". Refit, or call index().')
        with one_blas_thread():
            return lo_index(self.parts, covariance, self._title(), self.notes)

    def update(
        self,
        formula: str | Formula | None = None,
        *,
        presence: str | Formula | None = None,
        family: str | None = None,
        same_rows: bool = False,
    ) -> IndexModel:
        """Refit with other terms or another family.

        Args:
            formula: A change such as ". ~ . - year:area". It applies to both parts, unless `presence` is given.
            presence: A change to the presence part's terms, such as "~ . + depth".
            family: Another family.
            same_rows: Whether to start from the rows used here. Otherwise missing values and sparse levels are
                judged anew.

        Returns:
            The new model.

        Examples:
            >>> import cpue
            >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
            >>> model.update(". ~ . + depth", family="gamma").formula
            'cpue ~ year + area + depth'
        """
        old = self.specification
        catch = old.catch if formula is None else read_formula(formula, previous=old.catch)
        binary = old.presence
        if binary is None and presence is not None:
            raise OptionError("A single model has no presence part. Use delta_glm.")
        if binary is not None and presence is not None:
            binary = presence_formula(presence, binary)
        elif binary is not None and formula is not None:
            binary = replace(read_formula(formula, previous=binary), response=None, offsets=binary.offsets)
        choices = DELTA_FAMILIES + (FAMILIES_WITH_ZEROS if binary is None else ())
        new = replace(
            old,
            catch=catch,
            presence=binary,
            family=old.family if family is None else CatchFamily.named(family, choices),
        )
        if not same_rows:
            return IndexModel.fit(new, self.source)
        parts, before = new.fit(self.parts.table), self.parts.years
        years = in_year_order(pd.concat([parts.years, before[~before.index.isin(parts.years.index)]]))
        return IndexModel(new, replace(parts, years=years, notes=self.parts.notes + parts.notes), self.source)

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
        lines = [f"{self._title()}: {count(len(self.parts.table), 'row')}, {count(len(self.parts.years), 'year')}"]
        for name, fit in self._fits().items():
            details = f"{fit.family.name}, {fit.family.link} link, {rank_of(fit):,} coefficients"
            lines.append(f"{name}: {fit.frame.formula}  ({details})")
        lines.append(f"AIC on the CPUE scale: {number(self.aic, 7)}")
        return "\n\n".join(["\n".join(lines), *notes_paragraphs(self.notes)])

    def _repr_html_(self) -> str:
        blocks: list[str | pd.DataFrame | None] = [f"The AIC on the CPUE scale is {number(self.aic, 7)}."]
        for name, fit in self._fits().items():
            blocks += [f"{name}: {fit.formula}", *fit.notebook_blocks()]
        return html_page(self._title(), blocks, self.notes)

    def _title(self) -> str:
        family = self.family.replace("_", " ").replace("gaussian", "Gaussian")
        family = f"zero-inflated {family}" if self.specification.catch.zero else family
        title = family.capitalize() if self.specification.presence is None else f"Delta-{family}"
        if self.specification.is_poisson_linked:
            title = f"Poisson-link {continued(title)}"
        fields = "" if self.parts.domain is None else ", with fields"
        return f"{title} model of {self.specification.catch.response}{fields}"

    def _fits(self) -> dict[str, Fit]:
        return {"Presence": self.presence, "Positive": self.positive} if self.presence else {"Catch": self.positive}


def _corrected(plain: Floats, corrected: Floats, spread: Spread) -> tuple[Floats, Spread]:
    """As in sdmTMB, the CVs stay those of the plain index."""
    ratio = corrected / plain
    scaled_ratio = ratio * plain.mean() / corrected.mean()
    return corrected, replace(spread, se=spread.se * ratio, scaled_se=spread.scaled_se * scaled_ratio)


def presence_formula(text: str | Formula | None, default: Formula) -> Formula:
    """The presence part's right side. A dot stands for `default`, and any response is ours to supply."""
    if text is None:
        return default
    written = f"~ {text}" if isinstance(text, str) and "~" not in text else text
    return replace(read_formula(written, previous=default), response=None)
