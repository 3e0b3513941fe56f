"""What our own fitted models offer their users, beyond the protocol: R's accessors, predictions and tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.formula.design.frame import Frame, model_frame
from cpue.formula.design.matrix import ModelMatrix
from cpue.formula.language.expansion import read_formula
from cpue.models.effects import fixed_effects
from cpue.models.families.base import Family, Sample
from cpue.models.families.predictive import Predictive
from cpue.models.guesses import FIT_GUESSES
from cpue.models.inference.limits import Parm, chosen_coefficients, limits_table, wald_limits
from cpue.models.inference.means import marginal_means
from cpue.models.inference.wald import coefficient_table, type3
from cpue.models.numerics.bordered import Inverse
from cpue.models.numerics.working_columns import Basis
from cpue.models.prediction import warn_inestimable, warn_no_mean
from cpue.models.protocol import Coefficients, Effect, LogLikelihood, Shortcuts
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, require_choice
from cpue.support.notebook import html_page
from cpue.support.plotting import Figure, plotted
from cpue.support.printing import Printout
from cpue.support.signposts import Signposted
from cpue.tables.sources import TableLike, as_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Signposted):
    """A fitted model. `beta` and `covariance` are in the solver's working columns; `coef` and `vcov` are in R's."""

    frame: Frame
    family: Family
    sample: Sample
    basis: Basis
    beta: Floats
    eta: Floats
    converged: bool
    runaway: Bools  # rows that the fixed terms predict perfectly
    notes: tuple[str, ...]

    _SIGNPOSTS: ClassVar[Mapping[str, str]] = FIT_GUESSES

    @property
    def covariance(self) -> Floats:
        """The covariance of `beta`."""
        raise NotImplementedError

    @property
    def compact_covariance(self) -> Inverse:
        """The same, in a form that need not be a dense square."""
        return Inverse.of(self.covariance)

    @property
    def dispersion(self) -> float:
        """The dispersion that `summary` reports."""
        raise NotImplementedError

    @property
    def loglik(self) -> float:
        """The log-likelihood; NaN for a quasi family."""
        raise NotImplementedError

    @property
    def parameters(self) -> int:
        """The number of parameters that the AIC counts."""
        return self.rank + self.family.extra_parameters

    @property
    def deviance(self) -> float:
        """The misfit that `summary` reports."""
        raise NotImplementedError

    @property
    def likelihood(self) -> LogLikelihood:
        """The log-likelihood at its best dispersion, and which one it is."""
        raise NotImplementedError

    @property
    def coefficients(self) -> Coefficients:
        """The fixed and latent coefficients, with their errors."""
        raise NotImplementedError

    @property
    def effects(self) -> Sequence[Effect]:
        """The addends of the linear predictor."""
        return fixed_effects(self.frame.design)

    @property
    def effective_df(self) -> float:
        """How many coefficients the linear predictor is worth."""
        return float(self.rank)

    @property
    def description(self) -> str:
        """How it was fitted, where the family and formula do not say."""
        return ""

    @property
    def shortcuts(self) -> Shortcuts | None:
        """Fast deletions, where the model has them."""
        return None

    def moments(self, etas: Mapping[str, Floats]) -> tuple[Floats, Floats | float]:
        """The expected response and the dispersion, at any values of the linear predictors."""
        return self.family.link.inverse(etas["mean"]), self.dispersion

    def predictive(self) -> Predictive:
        """The distribution of each row, given any latent effects."""
        return Predictive.of(self.family, self.sample, self.mu, self.dispersion)

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same kind of model, with the same settings, on another frame."""
        raise NotImplementedError

    def summary(self) -> Printout:
        """The fit, laid out as R's `summary`."""
        raise NotImplementedError

    @property
    def formula(self) -> str:
        """The formula, with its terms written out."""
        return str(self.frame.formula)

    @property
    def terms(self) -> list[str]:
        """The labels of the fixed terms."""
        return [str(term) for term in self.frame.formula.terms]

    @property
    def data(self) -> pd.DataFrame:
        """The rows used."""
        return self.frame.data.copy()

    @property
    def rank(self) -> int:
        """The number of coefficients that are not aliased."""
        return self.basis.rank

    @cached_property
    def nobs(self) -> int:
        """The number of rows with a weight above zero."""
        return int(np.count_nonzero(self.sample.weights))

    @property
    def df_residual(self) -> int:
        """The residual degrees of freedom."""
        return self.nobs - self.rank

    @property
    def theta(self) -> float | None:
        """The negative binomial's shape; None for other families."""
        return self.family.shapes.get("theta")

    @property
    def power(self) -> float | None:
        """The Tweedie's power; None for other families."""
        return self.family.shapes.get("power")

    @property
    def aic(self) -> float:
        """R's AIC; NaN for a quasi family."""
        return 2 * self.parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """R's BIC; NaN for a quasi family."""
        return float(np.log(self.nobs)) * self.parameters - 2 * self.loglik

    @property
    def coef(self) -> pd.Series:
        """The coefficients, with R's names and order, and NaN where aliased."""
        return pd.Series(self.basis.original(self.beta) + self._aliased, list(self.frame.design.names), name="coef")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients, with NaN where aliased."""
        names, values = list(self.frame.design.names), self.basis.original(self.basis.original(self.covariance).T)
        return pd.DataFrame(values + np.add.outer(self._aliased, self._aliased), names, names)

    @property
    def se(self) -> pd.Series:
        """The standard errors of the coefficients."""
        names = list(self.frame.design.names)
        each = self.basis.functions(sparse.eye_array(len(names), format="csr"))
        return pd.Series(np.sqrt(self.compact_covariance.variances(each)) + self._aliased, names, name="se")

    @property
    def wald_df(self) -> float | None:
        """The degrees of freedom of the coefficients' t tests; None where they are z tests."""
        return None

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients with their Wald tests and limits, as broom's `tidy` lays them out.

        Args:
            level: The confidence level of the limits.

        Returns:
            A row for each coefficient, with the columns estimate, se, statistic, p, lower and upper.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> list(fit.coef_table())
            ['estimate', 'se', 'statistic', 'p', 'lower', 'upper']
        """
        coef, se = self.coef, self.se
        table = coefficient_table(coef, se, self.wald_df).set_axis(["estimate", "se", "statistic", "p"], axis=1)
        table["lower"], table["upper"] = wald_limits(coef, se, level, self.wald_df)
        return table

    def confint(self, parm: Parm = None, level: float = 0.95) -> pd.DataFrame:
        """Wald limits of the coefficients, from the normal distribution, as glmmTMB's `confint` gives by default.

        Args:
            parm: The names of some coefficients. By default, all.
            level: The confidence level.

        Returns:
            A row for each coefficient, with R's columns, such as "2.5 %" and "97.5 %".

        Examples:
            >>> import cpue
            >>> fit = cpue.glmm("cpue > 0 ~ depth + (1 | year)", cpue.datasets.simulate_logbook(), "binomial")
            >>> list(fit.confint("depth", level=0.9))
            ['5 %', '95 %']
        """
        names = chosen_coefficients(self.coef, parm)
        return limits_table(names, *wald_limits(self.coef[names], self.se[names], level, None), level)

    def plot(self) -> Figure:
        """Draw the residuals, as `diagnostics.plot_residuals` does.

        Returns:
            The matplotlib figure. A notebook shows it, and its `savefig` saves it.

        Examples:
            >>> import cpue
            >>> cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook()).plot().savefig("residuals.png")
        """
        return plotted("plot_residuals", self)

    @cached_property
    def mu(self) -> Floats:
        """The fitted means, as an array."""
        return self.family.link.inverse(self.eta)

    @cached_property
    def matrix(self) -> ModelMatrix:
        """The model matrix in working columns."""
        return self.basis.working(self.frame.matrix)

    @property
    def fitted(self) -> pd.Series:
        """The fitted means, on the index of the rows used."""
        return self._by_row(self.mu, "fitted")

    def residuals(self, type: str = "deviance") -> pd.Series:
        """The "deviance", "pearson", "working" or "response" residuals, on the index of the rows used.

        Args:
            type: Which of those four.

        Returns:
            One residual for each row.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> len(fit.residuals("pearson"))
            2000
        """
        require_choice("type of residual", type, ("deviance", "pearson", "working", "response"))
        y, weights, values = self.sample.y, self.sample.weights, self.sample.y - self.mu
        if type == "deviance":
            values = np.sign(values) * np.sqrt(np.maximum(weights * self.family.unit_deviance(y, self.mu), 0))
        elif type == "pearson":
            values = values * np.sqrt(weights / self.family.unit_variance(self.mu))
        elif type == "working":
            values = values / self.family.link.slope(self.eta)
        return self._by_row(values, type)

    def predict(self, new: TableLike | None = None, type: str = "link", se: bool = False) -> pd.Series | pd.DataFrame:
        """Predictions on the "link" or "response" scale; with `se`, the columns fit and se.

        A row with a missing value is NaN. So is one that aliasing leaves undetermined, where R gives some number.

        Args:
            new: A table with the predictors. By default, the rows used.
            type: "link" or "response".
            se: Whether to add standard errors.

        Returns:
            A Series on the table's index, or with `se` a table.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> list(fit.predict({"area": ["north"], "depth": [40]}, se=True))
            ['fit', 'se']
        """
        require_choice("type of prediction", type, ("link", "response"))
        rows: Ints
        table = None if new is None else as_table(new)
        if table is None:
            index, rows, matrix = self.frame.index, np.arange(len(self.frame)), self.matrix
            eta = matrix.dot(self.beta) + self.sample.offset
        else:
            rows, original, offset = self.frame.new_matrix(table)
            estimable = self.basis.estimable_rows(original)
            if not estimable.all():
                warn_inestimable(table.index[rows[~estimable]])
            index, matrix = table.index, self.basis.working(original)
            eta = np.where(estimable, matrix.dot(self.beta) + offset, np.nan)
        link, result = self.family.link, np.full((len(index), 2), np.nan)
        if type == "response" and link.name == "1/mu^2" and (invalid := eta <= 0).any():
            warn_no_mean(index[rows[invalid]])
            eta = np.where(invalid, np.nan, eta)
        result[rows, 0] = link.inverse(eta) if type == "response" else eta
        if not se:
            return pd.Series(result[:, 0], index, name="fit")
        spread = np.where(np.isnan(eta), np.nan, np.sqrt(np.maximum(self.compact_covariance.quadratic(matrix), 0)))
        result[rows, 1] = spread * abs(link.slope(eta)) if type == "response" else spread
        return pd.DataFrame(result, index, ["fit", "se"])

    def update(self, formula: str) -> Self:
        """Refit with a changed formula, such as ". ~ . - area". As in R, the complete rows are found again.

        Args:
            formula: The new formula, in which a dot stands for that side of the old one.

        Returns:
            The new fit.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> fit.update(". ~ . - area").terms
            ['depth']
        """
        frame = self.frame
        changed = read_formula(formula, previous=frame.formula)
        return self.refit(model_frame(changed, frame.source, frame.weights_node, frame.factors))

    def type3(self) -> pd.DataFrame:
        """Wald tests of each term under sum-to-zero coding, as SAS's type 3 tests and `car::Anova`.

        Returns:
            A row for each term, with its chi-square and F tests.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> fit.type3()["df"].tolist()
            [2, 1]
        """
        return type3(self)

    def marginal_means(
        self, by: str | Sequence[str], margins: str = "equal", at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Link-scale means as emmeans gives them, NaN where not estimable.

        Other factors are averaged with "equal" or "proportional" `margins`, nested ones within their parent. Covariates
        stand at their mean and offsets at zero. `at` sets a column to one or several values.

        Args:
            by: The predictor, or predictors, whose levels get a mean each.
            margins: "equal" or "proportional".
            at: Values for some predictors, as in `{"depth": [20, 60]}`.

        Returns:
            A row for each mean, with its estimate and standard error.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> fit.marginal_means("area")["area"].tolist()
            ['central', 'north', 'south']
        """
        return marginal_means(self, [by] if isinstance(by, str) else list(by), margins, at or {})

    def notebook_blocks(self) -> list[str | pd.DataFrame | None]:
        """What a notebook shows under the formula."""
        family = f"The family is {self.family.name}, with the {self.family.link} link."
        aic = "" if np.isnan(self.aic) else f" The AIC is {self.aic:.1f}."
        return [f"{family} There are {count(self.nobs, 'row')}.{aic}", self.coef_table()]

    def _repr_html_(self) -> str:
        return html_page(self.formula, self.notebook_blocks(), self.notes)

    def _by_row(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self.frame.index, name=name, copy=True)

    @cached_property
    def _aliased(self) -> Floats:
        """NaN for each aliased column and 0 for the others, to add to a result."""
        marks = np.full(len(self.frame.design.names), np.nan)
        marks[self.basis.kept] = 0
        return marks
