"""Fit an additive model, and work out what follows from the fit alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cpue.errors import FitError, SeparationWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import SmoothTerm
from cpue.formula.smooths.curves import Curve
from cpue.models.additive.coefficients import BayesianCoefficients, Correction, Information
from cpue.models.additive.criteria import ErrorPoint, PredictionError, estimated
from cpue.models.additive.terms import SmoothSet
from cpue.models.effects import pearson_residuals
from cpue.models.families.base import Family, Gaussian, Sample
from cpue.models.families.continuous import has_free_scale, log_density, ml_dispersion
from cpue.models.families.predictive import Predictive
from cpue.models.families.response import response_notes
from cpue.models.families.tweedie import Tweedie
from cpue.models.glm.solved import solution_notes
from cpue.models.latent.assembly import Assembly
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.random.checks import design_notes
from cpue.models.latent.random.terms import random_terms
from cpue.models.latent.result import GLMM
from cpue.models.latent.solved import fit_notes, fitted_family
from cpue.models.numerics.shapes import solve_at_shape
from cpue.models.numerics.solver import Control
from cpue.models.options import DEFAULTS, Options
from cpue.models.protocol import Effect, LogLikelihood
from cpue.support.arrays import Floats, Ints

_EXACT = 1e-7  # of the deviance without the smooths
_LEAST_SKEW = -0.9  # in Fletcher's estimator, as in mgcv


@dataclass(frozen=True, eq=False)
class Component:
    """A row of the table of smooths. `rotation` turns its coefficients into its curve's; a random one has neither."""

    label: str
    term: SmoothTerm
    places: Ints  # among the working coefficients
    curve: Curve | None = None
    rotation: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolvedGAM(GLMM):
    """An additive model's numbers. Its likelihood is that of the rows given every coefficient, as in mgcv."""

    smooth_set: SmoothSet

    @classmethod
    def fit(
        cls, frame: Frame, family: Family, options: Options = DEFAULTS, maxit: int = 100, restricted: bool = False
    ) -> Self:
        """Fit the frame's formula, and warn of anything that makes the result doubtful."""
        assembly = Assembly.of(frame, family, options.precision_weights, quasi=True)
        sample, start = assembly.sample, assembly.starts["mean"]
        smooths = SmoothSet.of(frame, sample.weights, options.select)
        random = [*smooths.random, *random_terms(frame)]
        notes = [*response_notes(frame, family, sample), *smooths.notes]
        notes += design_notes(random, family, sample.weights > 0)
        notes += solution_notes(frame, family, sample.y, replace(start, converged=True, restarted=False))
        try:
            estimate, converged = estimated(assembly, [*random, *smooths.blocks], options, maxit)
        except np.linalg.LinAlgError:
            raise FitError(
                f"The {family.name} additive model with the {family.link} link has no valid fit to "
                f"{frame.formula.response}. Check that it varies, or try the log link, another family or a lower k."
            ) from None
        family = fitted_family(assembly, estimate)
        notes += _exact_fit_notes(frame, family, sample, estimate.etas[0], start.eta)
        return cls(
            frame=frame,
            family=family,
            sample=sample,
            basis=start.basis,
            beta=estimate.coefficients[: start.basis.rank],
            eta=estimate.etas[0],
            converged=converged,
            runaway=start.runaway,
            notes=(*frame.notes, *notes, *fit_notes(assembly, family, random, estimate, converged)),
            estimate=estimate,
            assembly=assembly,
            random=random,
            options=options,
            restricted=False,
            maxit=maxit,
            smooth_set=smooths,
        )

    @property
    def method(self) -> str:
        """How the smoothness was chosen: "REML", "ML", "GCV" or "UBRE"."""
        if self.options.gcv:
            return "GCV" if self.family.estimates_dispersion else "UBRE"
        return "REML" if self.reml else "ML"

    @cached_property
    def score(self) -> float:
        """The criterion that was minimized: minus the log of the marginal likelihood, or the GCV or UBRE score."""
        if not self.options.gcv:
            return self.estimate.value + self.reml * len(self.estimate.problem.model.flat) * float(
                np.log(self.options.gamma)
            )
        criterion = PredictionError(self.estimate.problem, self.assembly, self.options.gamma)
        return ErrorPoint(criterion, self.estimate.x, self.estimate).score

    @cached_property
    def effects(self) -> Sequence[Effect]:
        """The fixed terms, the random ones and the smooths."""
        return (*super().effects, *self.smooth_set.effects(self.coefficients.span))

    @cached_property
    def components(self) -> list[Component]:
        """Each curve and each layer of a random smooth, in the formula's order."""
        span, found = self.estimate.problem.span, []
        for term in self.smooth_set.terms:
            for curve, places, rotation in zip(term.curves, term.places, term.rotations, strict=True):
                found.append(Component(curve.label, term.term, span(term.blocks[0]).start + places, curve, rotation))
        for block in self.smooth_set.random:
            layers = np.split(np.array(span(block)), block.layers)
            found += [Component(name, block.smooth, own) for name, own in zip(block.labels, layers, strict=True)]
        return sorted(found, key=lambda component: self.frame.formula.smooths.index(component.term))

    @cached_property
    def information(self) -> Information:
        """The precision of the coefficients, given the smoothing parameters."""
        return Information.of(self.estimate, expected=self._is_plain)

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """mgcv's Bayesian errors. A model that mgcv lacks has the engine's, which allow for every parameter."""
        if not self._is_plain:
            return super().coefficients
        return BayesianCoefficients(self.estimate, self.information, self.dispersion_ratio, bool(self.random))

    @property
    def dispersion_ratio(self) -> float:
        """What turns the inverse of the information into a covariance."""
        if not self._is_plain:
            return 1 / self.options.gamma
        return self.dispersion / self._own_dispersion / (1 if self.options.gcv else self.options.gamma)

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
        dispersion = self.dispersion if self.options.gcv else self._own_dispersion
        if isinstance(family, Tweedie):
            repeats = self._repeats[used]
            return float(repeats @ family.log_density(sample.y, mu, dispersion * repeats / sample.weights))
        is_scaled = has_free_scale(family) and not isinstance(family, Gaussian)
        return family.loglik(sample, mu, dispersion * sample.weights.sum() if is_scaled else self.deviance)

    @cached_property
    def parameters(self) -> float:  # type: ignore[override]
        """What the AIC counts: the effective degrees of freedom, corrected under REML and ML, and the family's own."""
        others = self.estimate.problem.rank + self.family.extra_parameters * (self.frame.formula.dispersion is None)
        if self.options.gcv:
            return self.effective_df + others
        listed = np.concatenate([np.arange(self.rank), *(component.places for component in self.components)])
        order = np.append(listed, np.setdiff1d(np.arange(len(self.information.edf)), listed))
        has_dispersion = self.family.estimates_dispersion and self.frame.formula.dispersion is None
        uncertainty = self.coefficients.uncertainty
        correction = Correction(
            self.information, uncertainty, self.smooth_set, self.random, order, self.dispersion_ratio, has_dispersion
        )
        return correction.corrected_df + others

    @cached_property
    def likelihood(self) -> LogLikelihood:
        """At the best dispersion, so that it compares with a GLM's. It is not a mixed model's, which has no modes."""
        used, value = self.sample.weights > 0, self.loglik
        if self._is_plain and has_free_scale(self.family):
            sample = self.sample.take(used)
            scales = ml_dispersion(self.family, sample.weights, self.deviance) / sample.weights
            value = float(log_density(self.family, sample.y, self.mu[used], scales).sum())
        if self.family.quasi:
            return LogLikelihood(value, self.parameters, "quasi", self._repeats)
        return LogLikelihood(value, self.parameters, "conditional" if self.random else "ML", self._repeats)

    def predictive(self) -> Predictive:
        """The distribution of each row. A Tweedie's chance of a zero needs the φ that goes with its power."""
        if self._is_plain and isinstance(self.family, Tweedie) and not self.options.gcv:
            return Predictive.of(self.family, self.sample, self.mu, self._own_dispersion)
        return super().predictive()

    @property
    def description(self) -> str:
        """How the smooths and any random terms were fitted."""
        smoothing = (
            f"Smooth terms were penalized regression splines (Wood 2017), whose smoothness was chosen by {self.method}"
            f"{'' if self.options.gcv else ' (Wood 2011)'}. Standard errors come from the Bayesian covariance of the "
            f"coefficients{', given that smoothness' if self._is_plain else ''}."
        )
        return f"{smoothing if self.smooth_set.terms else ''} {super().description}".strip()

    @property
    def _repeats(self) -> Floats:
        weights = self.sample.weights
        return (weights > 0).astype(float) if self.options.precision_weights else weights

    @property
    def _own_dispersion(self) -> float:
        """The one in the engine's likelihood."""
        return self.assembly.likelihood.family_at(self.estimate.shape)[1]

    @property
    def _is_plain(self) -> bool:
        """Whether it is a penalized GLM, as mgcv's models are."""
        return self.family.is_exponential and len(self.frame.formula.sides) == 1


def _exact_fit_notes(frame: Frame, family: Family, sample: Sample, eta: Floats, without: Floats) -> list[str]:
    """Refuse smooths that leave no variance to estimate, and warn of those that part all zeros from all positives."""
    if not (family.is_exponential and frame.formula.smooths):
        return []
    with np.errstate(all="ignore"):
        left, before = (family.deviance(sample, family.link.inverse(each)) for each in (eta, without))
    if not left < _EXACT * before:
        return []
    cause = f"{frame.formula} fits every row exactly"
    if family.estimates_dispersion:
        raise FitError(f"{cause}, so it has no errors to estimate. Check that no covariate was made from the response.")
    message = f"{cause}, so its coefficients have no finite estimate. Remove a term, or lower k."
    return [warn(message, SeparationWarning)]
