"""Fit a mixed model, and work out what follows from the fit alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cpue.errors import ConvergenceWarning, FitError, warn
from cpue.formula.design.frame import Frame
from cpue.formula.design.layout import Design
from cpue.formula.language.terms import Formula
from cpue.models.effects import fixed_effects
from cpue.models.families.base import Family
from cpue.models.families.counts import BetaBinomial
from cpue.models.families.likelihood import limit_notes
from cpue.models.families.negative_binomial import NegativeBinomial
from cpue.models.families.predictive import Predictive
from cpue.models.families.response import response_notes
from cpue.models.glm.solved import solution_notes
from cpue.models.latent import checks
from cpue.models.latent.assembly import Assembly
from cpue.models.latent.coefficients import LatentCoefficients, ShapedCoefficients
from cpue.models.latent.core.estimation import maximize
from cpue.models.latent.core.laplace import STEP, Estimate
from cpue.models.latent.distribution import predictive_at, spread_of
from cpue.models.latent.fit import LatentFit, SideEffect
from cpue.models.latent.random.checks import boundary_notes, design_notes
from cpue.models.latent.random.terms import RandomBlock, random_terms
from cpue.models.options import DEFAULTS, Options
from cpue.models.protocol import Effect, LogLikelihood
from cpue.support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolvedGLMM(LatentFit):
    """A mixed model's numbers. Its tests and printouts are written against this class, and `GLMM` offers them.

    With `restricted`, a REML fit reports its own likelihood, as glmmTMB does, and not the ML one.
    """

    assembly: Assembly
    random: Sequence[RandomBlock]
    options: Options
    restricted: bool
    maxit: int

    @classmethod
    def fit(
        cls, frame: Frame, family: Family, options: Options = DEFAULTS, maxit: int = 100, restricted: bool = False
    ) -> Self:
        """Fit the frame's formula, and warn of anything that makes the result doubtful."""
        frame.formula.require_no_smooths()
        random, assembly = random_terms(frame), Assembly.of(frame, family, options.precision_weights)
        sample, start = assembly.sample, assembly.starts["mean"]
        notes = response_notes(frame, family, sample) + design_notes(random, family, sample.weights > 0)
        notes += solution_notes(frame, family, sample.y, replace(start, converged=True, restarted=False))
        try:
            estimate, converged = maximize(assembly.problem(random, "REML" if options.reml else "ML"), maxit)
        except np.linalg.LinAlgError:
            raise FitError(
                f"The {family.name} mixed model with the {family.link} link has no valid fit to "
                f"{frame.formula.response}. Check that it varies within levels, or try the log link, another family "
                "or fewer terms."
            ) from None
        family = fitted_family(assembly, estimate)
        doubts = fit_notes(assembly, family, random, estimate, converged)
        if not (doubts or start.runaway.any()):
            doubts = checks.singular_notes(estimate, random, frame.formula.response)
        return cls(
            frame=frame,
            family=family,
            sample=sample,
            basis=start.basis,
            beta=estimate.coefficients[: start.basis.rank],
            eta=estimate.etas[0],
            converged=converged,
            runaway=start.runaway,
            notes=(*frame.notes, *notes, *doubts),
            estimate=estimate,
            assembly=assembly,
            random=random,
            options=options,
            restricted=restricted,
            maxit=maxit,
        )

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same family and settings on another frame."""
        return self.fit(frame, family or self.family, self.options, self.maxit, self.restricted)

    @property
    def reml(self) -> bool:
        """Whether the estimates are by REML."""
        return self.options.reml

    @cached_property
    def loglik(self) -> float:
        """The Laplace approximation to the log-likelihood at its maximum, or to the restricted one."""
        if self.restricted or not self.reml:
            return -self.estimate.value
        return -maximize(self.assembly.problem(self.random, "ML"), self.maxit, near=self.estimate)[0].value

    @property
    def likelihood(self) -> LogLikelihood:
        """Unless weights are precisions, each counts its row that many times, as in glmmTMB."""
        weights = self.sample.weights
        repeats = (weights > 0).astype(float) if self.options.precision_weights else weights
        return LogLikelihood(self.loglik, self.parameters, "REML" if self.restricted else "ML", repeats)

    @property
    def etas(self) -> dict[str, Floats]:
        """Each row's linear predictors."""
        return dict(zip(self.frame.formula.sides, self.estimate.etas, strict=True))

    @cached_property
    def dispersion(self) -> float:
        """The φ in the variance φ V(μ), given the random effects. Under a dispersion formula it is the rows' mean."""
        if "dispersion" in self.etas and not self.family.unit_dispersion:
            return float(spread_of(self.family, self.etas["dispersion"]).mean())
        return self.assembly.likelihood.family_at(self.estimate.shape)[1]

    @cached_property
    def mu(self) -> Floats:
        """The expected responses, allowing for truncation and extra zeros."""
        return self.moments(self.etas)[0]

    def moments(self, etas: Mapping[str, Floats]) -> tuple[Floats, Floats | float]:
        """The expected response and the dispersion, at any values of the linear predictors."""
        shape = np.broadcast_shapes(*map(np.shape, etas.values()))
        flat = {name: np.broadcast_to(eta, shape).ravel() for name, eta in etas.items()}
        predictive = predictive_at(self.family, self.dispersion, flat, np.ones(len(flat["mean"])))
        dispersion = predictive.dispersion
        return predictive.mean.reshape(shape), dispersion if np.ndim(dispersion) == 0 else np.reshape(dispersion, shape)

    def predictive(self) -> Predictive:
        """The distribution of each row, given the modes."""
        weights = Predictive.of(self.family, self.sample, self.mu, 1.0).weights
        return predictive_at(self.family, self.dispersion, self.etas, weights)

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """The fixed and latent coefficients, with their errors. log θ is among them if the mean depends on it."""
        if self.sides.keys() == self.etas.keys():
            return LatentCoefficients(self.estimate)

        def log_theta(shape: Floats) -> float:
            return float(np.log(vars(self.assembly.likelihood.family_at(shape)[0])["theta"]))

        shape, slopes = self.estimate.shape, np.zeros(len(self.estimate.x))
        slopes[-1] = (log_theta(shape + STEP) - log_theta(shape - STEP)) / (2 * STEP)
        return ShapedCoefficients(self.estimate, log_theta(shape), slopes)

    @property
    def sides(self) -> dict[str, Formula]:
        """The formula of each linear predictor. A truncated count's mean depends on θ, so that always counts as one."""
        sides = self.frame.formula.sides
        if self.family.truncated and self.family.extra_parameters:
            sides.setdefault("dispersion", Formula(None, ()))
        return sides

    @cached_property
    def designs(self) -> dict[str, Design]:
        """The fixed columns of each linear predictor."""
        others = {name: self.frame.with_formula(side).design for name, side in self.sides.items() if name != "mean"}
        return {"mean": self.frame.design} | others

    @cached_property
    def starts(self) -> dict[str, int]:
        """Where those columns begin among the coefficients."""
        starts = {name: self.coefficients.span(block).start for name, block in self.assembly.fixed.items()}
        return {name: starts.get(name, len(self.coefficients.scale) - 1) for name in self.sides}

    @cached_property
    def effects(self) -> Sequence[Effect]:
        """The mean's fixed terms, the random terms, and the fixed terms of any other linear predictor."""
        random = [block.effect(self.coefficients.span(block).start) for block in self.random]
        others = [
            SideEffect(design, term, predictor=name, start=self.starts[name])
            for name, design in self.designs.items()
            if name != "mean"
            for term in design.spans
        ]
        return (*fixed_effects(self.frame.design), *random, *others)

    @property
    def description(self) -> str:
        """What the formula does not show, and how the random terms were fitted."""
        formula, sentences = self.frame.formula, []
        if formula.zero:
            zeros = "an extra zero" if self.family.supports(np.zeros(1))[0] else "a zero"
            sentences.append(f"The chance of {zeros} had a logistic model of its own, {formula.zero}.")
        if formula.dispersion:
            sentences.append(f"The dispersion had a log-linear model of its own, {formula.dispersion}.")
        if self.random:
            terms = "terms" if any(block.term.effects.terms for block in self.random) else "intercepts"
            method = "restricted maximum likelihood (REML)" if self.reml else "maximum likelihood"
            sentences.append(f"Random {terms} were fitted by {method}, with the Laplace approximation.")
        return " ".join(sentences)


def fitted_family(assembly: Assembly, estimate: Estimate) -> Family:
    """Under a dispersion formula, its θ is that of a typical row."""
    family = assembly.likelihood.family_at(estimate.shape)[0]
    if "dispersion" in assembly.fixed and isinstance(family, NegativeBinomial | BetaBinomial):
        return replace(family, theta=float(np.exp(np.median(estimate.etas[-1]))))
    return family


def fit_notes(
    assembly: Assembly, family: Family, random: Sequence[RandomBlock], estimate: Estimate, converged: bool
) -> list[str]:
    """Warn of an estimate that is on an edge, or was not reached."""
    frame, response = assembly.frame, assembly.frame.formula.response
    is_theta_modelled = frame.formula.dispersion and family.unit_dispersion
    notes = [] if is_theta_modelled else limit_notes(family, assembly.sample, response)
    if frame.formula.zero:
        notes += checks.zero_notes(frame, family, estimate.etas[1])
    if frame.formula.dispersion:
        notes += checks.dispersion_notes(frame, family, estimate.etas[-1])
    if not converged:
        message = (
            f"The {'additive' if frame.formula.smooths else 'mixed'} model of {response} did not converge, so its "
            "estimates are unreliable. "
            "Raise maxit, simplify the model, or try another family or link."
        )
        return [*notes, warn(message, ConvergenceWarning)]
    return notes + boundary_notes(random, estimate.parameters, family, response)
