"""Fit a generalized linear model, and work out what follows from the fit alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, Remark, SeparationWarning, warn
from cpue.formula.design.frame import Frame
from cpue.models.base import Fit
from cpue.models.effects import FixedCoefficients
from cpue.models.families.base import Family
from cpue.models.families.counts import NegativeBinomial
from cpue.models.families.likelihood import limit_notes
from cpue.models.families.predictive import Predictive
from cpue.models.families.response import response_notes, sample_of
from cpue.models.inference.separation import describe_separation
from cpue.models.numerics.bordered import Inverse
from cpue.models.numerics.shapes import solve_at_shape, solve_with_shape, theta_se
from cpue.models.numerics.solver import Control, Solution
from cpue.models.protocol import LogLikelihood
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import count, listing
from cpue.support.parallel import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolvedGLM(Fit):
    """A GLM's numbers. Its tests and printouts are written against this class, and `GLM` offers them as methods."""

    solution: Solution
    control: Control

    @classmethod
    def fit(cls, frame: Frame, family: Family, control: Control = Control()) -> Self:
        """Fit the frame's formula, and warn of anything that makes the result doubtful."""
        frame.formula.require_no_smooths()
        sample = sample_of(frame, family)
        notes = response_notes(frame, family, sample)
        family, solution = solve_with_shape(frame.matrix, sample, family, control)
        notes += solution_notes(frame, family, sample.y, solution, follows_r=not control.persevere) + limit_notes(
            family, sample, frame.formula.response
        )
        return cls(
            frame=frame,
            family=family,
            sample=sample,
            basis=solution.basis,
            beta=solution.beta,
            eta=solution.eta,
            converged=solution.converged,
            runaway=solution.runaway,
            notes=(*frame.notes, *notes),
            solution=solution,
            control=control,
        )

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same family and settings on another frame."""
        return self.fit(frame, family or self.family, self.control)

    @property
    def deviance(self) -> float:
        """The residual deviance."""
        return self.solution.deviance

    @cached_property
    def null_deviance(self) -> float:
        """The deviance with only the intercept and the offset; NaN if that gives no valid mean."""
        sample, frame = self.sample, self.frame
        if frame.formula.intercept and not sample.offset.any():
            mean = np.average(sample.y, weights=sample.weights)
            return (
                self.family.deviance(sample, np.full(len(frame), mean)) if np.ptp(sample.y[sample.weights > 0]) else 0.0
            )
        if not frame.formula.intercept:
            with np.errstate(all="ignore"):
                deviance = self.family.deviance(sample, self.family.link.inverse(sample.offset))
            return deviance if np.isfinite(deviance) else np.nan
        return solve_at_shape(
            frame.matrix.select(frame.design.columns([])), sample, self.family, self.control, self.eta
        ).deviance

    @property
    def df_null(self) -> int:
        """The degrees of freedom of the null deviance."""
        return self.nobs - self.frame.formula.intercept

    @cached_property
    def dispersion(self) -> float:
        """1 where the family fixes it, and otherwise the Pearson estimate."""
        if not self.family.estimates_dispersion:
            return 1.0
        residuals = (self.sample.y - self.mu) / self.family.link.slope(self.eta)
        return float(self.solution.weights @ residuals**2) / self.df_residual if self.df_residual else np.nan

    @cached_property
    def loglik(self) -> float:
        """R's `logLik`; NaN for a quasi family."""
        if self.family.quasi:
            return np.nan
        used = self.sample.weights > 0
        with np.errstate(all="ignore"):
            return self.family.loglik(self.sample.take(used), self.mu[used], self.deviance)

    @property
    def wald_df(self) -> float | None:
        """The tests are t tests where the dispersion is estimated."""
        return self.df_residual if self.family.estimates_dispersion else None

    @property
    def theta_se(self) -> float | None:
        """The standard error of an estimated θ; None for other models."""
        if isinstance(self.family, NegativeBinomial) and self.family.estimated:
            return theta_se(self.family, self.sample, self.mu)
        return None

    @property
    def covariance(self) -> Floats:
        """The covariance of the working coefficients."""
        return self.compact_covariance.dense()

    @cached_property
    def compact_covariance(self) -> Inverse:
        """The same, with the largest factor eliminated."""
        return self.inverse_information.times(self.dispersion)

    @property
    def coefficients(self) -> FixedCoefficients:
        """The coefficients with their errors."""
        return FixedCoefficients(self.basis, self.beta, lambda: self.compact_covariance)

    @cached_property
    def likelihood(self) -> LogLikelihood:
        """R's `logLik` takes a gamma's dispersion from the deviance, and weights as repeats. This one does neither."""
        used = self.sample.weights > 0
        value = self.loglik
        if self.family.has_free_scale:
            with np.errstate(all="ignore"):
                value = self.family.best_loglik(self.sample.take(used), self.mu[used], self.deviance)
        return LogLikelihood(value, self.parameters, "quasi" if self.family.quasi else "ML", used.astype(float))

    def predictive(self) -> Predictive:
        """The distribution of each row, at the dispersion that the family's quantile residuals take."""
        family, own = self.family, None
        if self.df_residual and not family.quasi:
            own = family.residual_dispersion(self.sample, self.mu, self.df_residual)
        return Predictive.of(family, self.sample, self.mu, self.dispersion if own is None else own)

    def hatvalues(self) -> pd.Series:
        """Each row's leverage.

        Returns:
            A Series on the index of the rows used. It sums to the rank.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> round(float(fit.hatvalues().sum()))
            4
        """
        return self._by_row(self.solution.weights * self.inverse_information.quadratic(self.matrix), "hat")

    def cooks_distance(self) -> pd.Series:
        """Each row's Cook's distance; NaN where a row alone decides its own fit.

        Returns:
            A Series on the index of the rows used.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> bool(fit.cooks_distance().max() < 1)
            True
        """
        hat, pearson = self.hatvalues().to_numpy(), self.residuals("pearson").to_numpy()
        free = np.where(hat < 1 - 1e-10, 1 - hat, np.nan)
        return self._by_row((pearson / free) ** 2 * hat / (self.dispersion * self.rank or np.nan), "cooks_distance")

    @cached_property
    def inverse_information(self) -> Inverse:
        """The covariance of the working coefficients at unit dispersion."""
        with one_blas_thread():  # so that the cached digits do not depend on who asked first
            return self.solution.cholesky.inverse()


def solution_notes(frame: Frame, family: Family, y: Floats, solution: Solution, follows_r: bool = True) -> list[str]:
    """Warn of separation and non-convergence, and note aliased columns. A restart matters only if it `follows_r`."""
    notes: list[str] = []
    aliased = [frame.design.names[i] for i in np.delete(np.arange(len(frame.design.names)), solution.basis.kept)]
    if aliased:
        message = f"{count(len(aliased), 'coefficient')} aliased with earlier ones, and so NaN: {listing(aliased)}."
        notes.append(Remark(message))
    if solution.restarted:
        message = (
            f"R's iterations do not converge to the best fit of {frame.formula.response} here, so it was found by "
            "Newton's method instead. R would give other numbers, or none."
        )
        notes.append(warn(message, ConvergenceWarning) if follows_r else Remark(message))
    if solution.runaway.any():
        notes.append(warn(describe_separation(frame, y, solution.runaway), SeparationWarning))
    if solution.on_boundary:
        message = (
            f"The fit of {frame.formula.response} stopped on the edge of the means that the {family.link} link allows, "
            "so its standard errors are unreliable. Try another link."
        )
        notes.append(warn(message, ConvergenceWarning))
    if not solution.converged:
        message = (
            f"The {family.name} fit of {frame.formula.response} did not converge in "
            f"{count(solution.iterations, 'iteration')}, so its estimates are unreliable. Raise {option('maxit')}, "
            "simplify the model, or try another family."
        )
        notes.append(warn(message, ConvergenceWarning))
    return notes
