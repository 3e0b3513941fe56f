"""The same fit under mgcv's conventions: its covariance, degrees of freedom, dispersion, likelihood and printouts."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from cpue.models.base import Fit
from cpue.models.effects import pearson_residuals
from cpue.models.families.base import RowParameters
from cpue.models.families.predictive import Predictive
from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.smooths.coefficients import BayesianCoefficients, Correction, Information
from cpue.models.latent.smooths.criteria import ErrorPoint, PredictionError
from cpue.models.latent.summary import side_lines, side_tables, smooth_grid, variances_text
from cpue.models.latent.views import GLMM
from cpue.models.numerics.shapes import solve_at_shape
from cpue.models.numerics.solver import Control
from cpue.models.protocol import LogLikelihood
from cpue.support.arrays import Floats
from cpue.support.messages import notes_paragraphs
from cpue.support.printing import Printout, coefficient_grid, number, together

_LEAST_SKEW = -0.9  # in Fletcher's estimator, as in mgcv


class GAM(GLMM):
    """What `cpue.gam` returns. `coef`, `se` and `vcov` are those of the parametric terms.

    Its likelihood is that of the rows given every coefficient. A model that mgcv lacks, such as one with extra zeros,
    is not *plain*, and keeps the engine's errors and dispersion.
    """

    as_mgcv: ClassVar[bool] = True

    @property
    def method(self) -> str:
        """How the smoothness was chosen: "REML", "ML", "GCV" or "UBRE"."""
        if self._is_gcv:
            return "GCV" if self.family.estimates_dispersion else "UBRE"
        return self.options.method

    @cached_property
    def score(self) -> float:
        """The criterion that was minimized: minus the log of the marginal likelihood, or the GCV or UBRE score."""
        estimate, gamma = self.estimate, self.options.gamma
        if self._is_gcv:
            return ErrorPoint(PredictionError(estimate.problem, self.assembly, gamma), estimate.x, estimate).score
        is_tempered = self.reml and self._is_plain
        # mgcv's REML score counts log gamma once for each unpenalized coefficient.
        return estimate.value + is_tempered * len(estimate.problem.model.flat) * float(np.log(gamma))

    @cached_property
    def information(self) -> Information:
        """The precision of the coefficients, given the smoothing parameters."""
        return Information.of(self.estimate, expected=self._is_plain)

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """mgcv's Bayesian errors. A model that mgcv lacks has the engine's, which allow for every parameter."""
        if not self._is_plain:
            return self.found.coefficients
        return BayesianCoefficients(self.estimate, self.information, self.dispersion_ratio, bool(self.random))

    @property
    def dispersion_ratio(self) -> float:
        """What turns the inverse of the information into a covariance."""
        if not self._is_plain:
            return 1.0
        return self.dispersion / self._own_dispersion / (1 if self._is_gcv else self.options.gamma)

    @cached_property
    def effective_df(self) -> float:
        """The effective degrees of freedom of the mean."""
        spans = self.estimate.problem.system.structure.spans
        return float(sum(self.information.edf[span].sum() for block, span in spans if block.predictor == "mean"))

    @property
    def df_residual(self) -> float:  # type: ignore[override]
        """The rows less the effective degrees of freedom."""
        return self.nobs - self.effective_df

    @property
    def wald_df(self) -> float | None:
        """The tests are t tests where the dispersion is estimated."""
        return self.df_residual if self.family.estimates_dispersion else None

    @cached_property
    def dispersion(self) -> float:
        """Fletcher's (2012) estimate, as in mgcv, unless the likelihood estimates a shape as well."""
        family = self.family
        if not (self._is_plain and family.estimates_dispersion) or family.extra_parameters > 1:
            return super().dispersion
        used = self.sample.weights > 0
        y, mu = self.sample.y[used], self.mu[used]
        skew = float(np.mean(family.variance_slope(mu) * (y - mu) / family.unit_variance(mu)))
        return float((pearson_residuals(self) ** 2).sum() / self.df_residual / (1 + max(skew, _LEAST_SKEW)))

    @cached_property
    def mu(self) -> Floats:
        """The expected responses."""
        return self.family.link.inverse(self.eta) if self._is_plain else super().mu

    @cached_property
    def deviance(self) -> float:
        """The residual deviance."""
        return float((self.residuals() ** 2).sum())

    @cached_property
    def null_deviance(self) -> float:
        """The deviance with only the intercept and the offset; NaN in a model that mgcv lacks."""
        if not self._is_plain:
            return np.nan
        if not self.frame.formula.intercept:
            return self.family.deviance(self.sample, self.family.link.inverse(self.sample.offset))
        intercept = self.frame.matrix.select(self.frame.design.columns([]))
        return solve_at_shape(intercept, self.sample, self.family, Control(persevere=True), self.eta).deviance

    @cached_property
    def loglik(self) -> float:
        """mgcv's `logLik`; NaN for a quasi family."""
        family, used = self.family, self.sample.weights > 0
        if not self._is_plain:
            return self.assembly.likelihood.at(self.estimate.shape, self.estimate.modes.rows.etas).value
        if family.quasi:
            return np.nan
        sample, mu = self.sample.take(used), self.mu[used]
        dispersion = self.dispersion if self._is_gcv else self._own_dispersion
        if self.power is not None:
            repeats = self.repeats[used]
            return float(
                repeats @ family.log_density(sample.y, RowParameters(mu, dispersion * repeats / sample.weights))
            )
        is_scaled = family.has_free_scale and not family.is_normal
        return family.loglik(sample, mu, dispersion * sample.weights.sum() if is_scaled else self.deviance)

    @cached_property
    def parameters(self) -> float:  # type: ignore[override]
        """What the AIC counts: the effective degrees of freedom, corrected under REML and ML, and the family's own."""
        others = self.estimate.problem.rank + self.family.extra_parameters * (self.frame.formula.dispersion is None)
        if self._is_gcv:
            return self.effective_df + others
        listed = np.concatenate([np.arange(self.rank), *(row.places for row in self.smooth_rows)])
        order = np.append(listed, np.setdiff1d(np.arange(len(self.information.edf)), listed))
        has_dispersion = self.family.estimates_dispersion and self.frame.formula.dispersion is None
        uncertainty = self.coefficients.uncertainty
        correction = Correction(
            self.information,
            uncertainty,
            self.assembly.smooths,
            self.random,
            order,
            self.dispersion_ratio,
            has_dispersion,
        )
        return correction.corrected_df + others

    @cached_property
    def likelihood(self) -> LogLikelihood:
        """At the best dispersion, so that it compares with a GLM's. It is not a mixed model's, which has no modes."""
        used, value = self.sample.weights > 0, self.loglik
        if self._is_plain and self.family.has_free_scale:
            value = self.family.best_loglik(self.sample.take(used), self.mu[used], self.deviance)
        if self.family.quasi:
            return LogLikelihood(value, self.parameters, "quasi", self.repeats)
        return LogLikelihood(value, self.parameters, "conditional" if self.random else "ML", self.repeats)

    def predictive(self) -> Predictive:
        """The distribution of each row. A Tweedie's chance of a zero needs the φ that goes with its power."""
        if self._is_plain and self.power is not None and not self._is_gcv:
            return Predictive.of(self.family, self.sample, self.mu, self._own_dispersion)
        return super().predictive()

    @property
    def description(self) -> str:
        """How the smooths and any random terms were fitted, and where the errors come from."""
        given = ", given the smoothness" if self._is_plain else ""
        errors = f"Standard errors come from the Bayesian covariance of the coefficients{given}."
        return f"{super().description} {errors if self.assembly.smooths.terms else ''}".strip()

    def summary(self) -> Printout:
        """The fit, laid out as mgcv's summary.

        Returns:
            The text. Its `coefficients` holds the parametric table as numbers.

        Examples:
            >>> import cpue
            >>> fit = cpue.gam("cpue > 0 ~ area + s(depth, k = 5)", cpue.datasets.simulate_logbook(), "binomial")
            >>> "s(depth)" in fit.summary()
            True
        """
        return _summary(self)

    def anova(self, *others: Fit, test: str | None = "Chisq") -> pd.DataFrame:
        """Test each term, as `type3` does, or compare this model with others.

        Args:
            *others: Other fits to the same rows, for approximate likelihood-ratio tests.
            test: "Chisq", or None for no test of the models.

        Returns:
            A row for each term, or for each model.

        Examples:
            >>> import cpue
            >>> fit = cpue.gam("cpue > 0 ~ area + s(depth, k = 5)", cpue.datasets.simulate_logbook(), "binomial")
            >>> list(fit.anova().index)
            ['area', 's(depth, k = 5)']
        """
        return super().anova(*others, test=test) if others else self.type3()

    def __repr__(self) -> str:
        edf = " ".join(together([self.information.edf[row.places].sum() for row in self.smooth_rows], 3))
        degrees = f"Estimated degrees of freedom:\n{edf}  total = {self.effective_df:.2f}"
        score = f"{self.method} score: {number(self.score, 7)}"
        return "\n\n".join([_opening(self), degrees, score, *notes_paragraphs(self.notes)])

    @property
    def _is_gcv(self) -> bool:
        return self.options.method == "GCV"

    @property
    def _own_dispersion(self) -> float:
        """The one in the engine's likelihood."""
        return self.assembly.likelihood.family_at(self.estimate.shape)[1]

    @property
    def _is_plain(self) -> bool:
        return self.assembly.is_penalized_glm


def _summary(fit: GAM) -> Printout:
    """The text of mgcv's `summary.gam`, with the variances of any random terms."""
    table = coefficient_table(fit.coef, fit.se, fit.wald_df)
    paragraphs = [_opening(fit), f"Parametric coefficients:\n{coefficient_grid(table)}" if len(table) else ""]
    paragraphs += [smooth_grid(fit, fit.smooths), variances_text(fit) if fit.random else ""]
    paragraphs += [f"{title}:\n{coefficient_grid(side)}" for title, side in side_tables(fit).items()]
    printout = Printout("\n\n".join(filter(None, [*paragraphs, _closing(fit), *notes_paragraphs(fit.notes)])))
    printout.coefficients = table
    return printout


def _adjusted_r_squared(fit: GAM) -> float:
    """One less the ratio of the residuals' variance to the response's."""
    used = fit.sample.weights > 0
    y, weights = fit.sample.y[used], fit.sample.weights[used]
    left, whole = (np.var(np.sqrt(weights) * (y - mean)) for mean in (fit.mu[used], np.average(y, weights=weights)))
    return float(1 - left * (fit.nobs - 1) / (whole * fit.df_residual))


def _opening(fit: GAM) -> str:
    name = fit.family.name
    if fit.power is not None:
        name = f"Tweedie(p={round(fit.power, 3):g})"
    elif fit.theta is not None and not fit.frame.formula.dispersion:
        name = f"{'Negative Binomial' if name == 'negative_binomial' else name}({round(fit.theta, 3):g})"
    elif "Q" in fit.family.shapes:
        name = f"{name}(Q={fit.family.shapes['Q']:.3f})"
    weights = f"\nWeights: {fit.frame.weights_node}" if fit.frame.weights_node else ""
    return f"Family: {name}\nLink function: {fit.family.link}\n\nFormula:\n{fit.formula}{weights}{side_lines(fit)}"


def _closing(fit: GAM) -> str:
    explained = 100 * (1 - fit.deviance / fit.null_deviance)
    first = f"R-sq.(adj) = {_adjusted_r_squared(fit):6.3g}"
    first += f"   Deviance explained = {explained:4.3g}%" if np.isfinite(explained) else ""
    method = fit.method if fit.options.method == "GCV" else f"-{fit.method}"
    scale = "" if fit.frame.formula.dispersion else f"  Scale est. = {fit.dispersion:<8.5g}"
    return f"{first}\n{method} = {fit.score:6.5g}{scale}  n = {fit.nobs}"
