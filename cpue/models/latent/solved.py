"""Fit a mixed model, and work out what follows from the fit alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, FitError, OptionError, warn
from cpue.formula.design.frame import Frame
from cpue.models.base import Fit
from cpue.models.effects import fixed_effects
from cpue.models.families.base import Family, Gaussian
from cpue.models.families.likelihood import limit_notes
from cpue.models.families.response import response_notes, sample_of
from cpue.models.glm.solved import solution_notes
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.estimation import maximize
from cpue.models.latent.groups import ByGrouping, Grouping, RandomIntercepts, grouping_notes
from cpue.models.latent.laplace import Estimate
from cpue.models.numerics.shapes import solve_with_shape
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Effect, LogLikelihood
from cpue.support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolvedGLMM(Fit):
    """A mixed model's numbers. Its tests and printouts are written against this class, and `GLMM` offers them."""

    groupings: tuple[Grouping, ...]
    estimate: Estimate
    reml: bool
    maxit: int

    @classmethod
    def fit(cls, frame: Frame, family: Family, reml: bool = False, maxit: int = 100) -> Self:
        """Fit the frame's formula, and warn of anything that makes the result doubtful."""
        _require_likelihood(family, reml)
        sample, response = sample_of(frame, family), frame.formula.response
        groupings = tuple(Grouping.of(frame, term) for term in dict.fromkeys(frame.formula.random))
        notes = response_notes(frame, family, sample) + grouping_notes(groupings, family, sample.weights > 0)
        family, start = solve_with_shape(frame.matrix, sample, family, Control(persevere=True))
        notes += solution_notes(frame, family, sample.y, replace(start, converged=True, restarted=False))
        try:
            estimate, converged = maximize(frame.matrix, sample, family, groupings, start, reml, maxit)
        except np.linalg.LinAlgError:
            raise FitError(
                f"The {family.name} mixed model with the {family.link} link has no valid fit to {response}. "
                "Check that it varies within levels, or try the log link, another family or fewer terms."
            ) from None
        modes, beta = estimate.modes, estimate.x[: start.basis.rank]
        effects = [modes.effects[at + g.codes] for g, at in zip(groupings, estimate.problem.layout.starts, strict=True)]
        notes += limit_notes(modes.family, sample, response) + _fit_notes(frame, groupings, estimate, converged)
        return cls(
            frame=frame,
            family=modes.family,
            sample=sample,
            basis=start.basis,
            beta=beta,
            eta=sum(effects, start.basis.working(frame.matrix).dot(beta) + sample.offset),
            converged=converged,
            notes=(*frame.notes, *notes),
            groupings=groupings,
            estimate=estimate,
            runaway=start.runaway,
            reml=reml,
            maxit=maxit,
        )

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same family and settings on another frame."""
        return self.fit(frame, family or self.family, self.reml, self.maxit)

    @property
    def loglik(self) -> float:
        """The Laplace approximation to the log-likelihood, or to the restricted one under REML."""
        return -self.estimate.value

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, as glmmTMB's summary gives it."""
        return -2 * self.loglik

    @property
    def parameters(self) -> int:
        """The coefficients, the variances and the family's own parameters."""
        return len(self.estimate.x)

    @property
    def df_residual(self) -> int:
        """The rows less the parameters, as in glmmTMB."""
        return self.nobs - self.parameters

    @property
    def dispersion(self) -> float:
        """The estimate of φ in the variance φ V(μ), given the random effects; 1 where the family fixes it."""
        return self.estimate.modes.dispersion

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """The fixed coefficients and the modes, with their errors."""
        return LatentCoefficients(self.basis, self.estimate)

    @property
    def effects(self) -> Sequence[Effect]:
        """The fixed terms, then the random ones."""
        starts = len(self.frame.design.names) + self.estimate.problem.layout.starts
        random = [RandomIntercepts(grouping, int(at)) for grouping, at in zip(self.groupings, starts, strict=True)]
        return (*fixed_effects(self.frame.design), *random)

    @property
    def likelihood(self) -> LogLikelihood:
        """As in glmmTMB, a weight counts its row that many times."""
        return LogLikelihood(self.loglik, self.parameters, "REML" if self.reml else "ML", self.sample.weights)

    @property
    def effective_df(self) -> float:
        """A random group counts by how little its mode is shrunk."""
        information, total = self.family.information(self.sample, self.eta), float(self.rank)
        for grouping, sd in zip(self.groupings, self.random_sd, strict=True):
            signal = sd**2 * np.bincount(grouping.codes, information)
            total += (signal / (1 + signal)).sum()
        return total

    @property
    def description(self) -> str:
        """How the random terms were fitted."""
        method = "REML" if self.reml else "maximum likelihood, with the Laplace approximation"
        return f"Random intercepts were fitted by {method}."

    @property
    def covariance(self) -> Floats:
        """The covariance of the working coefficients, allowing for the estimation of every other parameter."""
        return self.coefficients.uncertainty.covariance[: self.rank, : self.rank]

    @property
    def random_sd(self) -> pd.Series:
        """Each random term's standard deviation on the link scale."""
        return ByGrouping(abs(self.estimate.modes.sds), [str(g.term) for g in self.groupings], name="sd")

    @property
    def variance_components(self) -> pd.DataFrame:
        """The groups, variance and sd of each random term, and of a Gaussian model's residual."""
        rows = {str(g.term): (g.size, sd**2) for g, sd in zip(self.groupings, self.estimate.modes.sds, strict=True)}
        if isinstance(self.family, Gaussian):
            rows["Residual"] = (self.nobs, self.dispersion)
        table = pd.DataFrame(list(rows.values()), list(rows), ["groups", "variance"])
        return table.assign(sd=table["variance"] ** 0.5)


def _require_likelihood(family: Family, reml: bool) -> None:
    if family.quasi:
        raise OptionError(
            f"The {family.name} family has no likelihood, which a mixed model needs. For counts that vary more than "
            'a Poisson\'s, use "negative_binomial"; or add a random term with a group for each row.'
        )
    if reml and (family.name, family.link.name) != ("gaussian", "identity"):
        raise OptionError("REML is for the gaussian family with the identity link. Leave reml out.")


def _fit_notes(frame: Frame, groupings: Sequence[Grouping], estimate: Estimate, converged: bool) -> list[str]:
    if not converged:
        message = (
            f"The mixed model of {frame.formula.response} did not converge, so its estimates are unreliable. "
            "Raise maxit, simplify the model, or try another family or link."
        )
        return [warn(message, ConvergenceWarning)]
    notes = []
    for grouping, sd in zip(groupings, abs(estimate.modes.sds), strict=True):
        subject = f"The variance of (1 | {grouping.term}) for {frame.formula.response}"
        if sd == 0:
            message = f"{subject} is estimated at zero, so the fit is the same as without that term. It can be removed."
            notes.append(warn(message, ConvergenceWarning))
        elif sd > 5 and estimate.modes.family.name == "binomial":
            message = (
                f"{subject} is very large (SD {sd:.3g}): most groups have only zeros or only positives, where the "
                "Laplace approximation is poor. Do not trust the estimates. Group by a coarser column."
            )
            notes.append(warn(message, ConvergenceWarning))
    return notes
