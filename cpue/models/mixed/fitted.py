"""A fitted generalized linear mixed model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.arrays import Floats, Ints
from cpue.errors import ConvergenceWarning, FitError, OptionError, warn
from cpue.formula.frame import Frame
from cpue.formula.matrix import ModelMatrix
from cpue.models import likelihood_ratio
from cpue.models.families import Family, Gaussian
from cpue.models.fit import Fit
from cpue.models.fitted_glm import solution_notes
from cpue.models.likelihood import limit_notes
from cpue.models.mixed import prediction, summary, terms
from cpue.models.mixed.estimation import Uncertainty, maximize
from cpue.models.mixed.groups import ByGrouping, Grouping, grouping_notes
from cpue.models.mixed.laplace import Estimate
from cpue.models.printing import Printout
from cpue.models.response import response_notes, sample_of
from cpue.models.shapes import solve_with_shape
from cpue.models.solver import Control

_MAX_JOINT = 12_000  # rows of a dense covariance matrix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GLMM(Fit):
    """What `cpue.glmm` returns. Fitted values and residuals take in the modes; marginal means set them to zero."""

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

    def refit(self, frame: Frame) -> Self:
        """The same family and settings on another frame."""
        return self.fit(frame, self.family, self.reml, self.maxit)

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
    def uncertainty(self) -> Uncertainty:
        """What the standard errors come from. It waits until asked for, because most refits never need it."""
        return Uncertainty.of(self.estimate)

    @property
    def covariance(self) -> Floats:
        """The covariance of the working coefficients, allowing for the estimation of every other parameter."""
        return self.uncertainty.covariance[: self.rank, : self.rank]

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

    def ranef(self) -> pd.DataFrame:
        """The conditional modes: the columns term, level, mode and sd. The sd allows for the estimated parameters."""
        z = sparse.eye_array(len(self._columns), format="csr")[self._columns]
        sds = np.sqrt(prediction.variances(self, z))
        return self._levels.assign(mode=self.estimate.modes.effects[self._columns] + 0.0, sd=sds)

    def joint_vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients and then the modes, in the order of `coef` and of `ranef()`."""
        names = [*self.frame.design.names, *(f"{term}[{level}]" for term, level in self._levels.to_numpy())]
        if len(names) > _MAX_JOINT:
            raise OptionError(
                f"The joint covariance would have {len(names):,} rows, and the limit is {_MAX_JOINT:,}. "
                "Use predict(se=True) or ranef() for standard errors."
            )
        joint = prediction.joint_covariance(self, self._columns)
        for _ in range(2):
            joint = np.vstack([self.basis.original(joint[: self.rank]) + self._aliased[:, None], joint[self.rank :]]).T
        return pd.DataFrame(joint, names, names)

    def predict(
        self, new: Any = None, type: str = "link", se: bool = False, *, random: bool = True
    ) -> pd.Series | pd.DataFrame:
        """Predictions on the "link" or "response" scale; with `se`, the columns fit and se.

        They take in each row's modes. A group that was not fitted has an effect of zero, with a warning, and adds its
        term's variance. `random=False` predicts for a typical group, as R's `re.form = NA`, and needs no group columns.
        """
        return self._predict(new, type, se, self._random_part if random else self._fixed_part)

    def summary(self) -> Printout:
        """The fit, laid out as glmmTMB's summary. Its `coefficients` holds the table as numbers."""
        return summary.summarize(self)

    def anova(self, *others: Fit, test: str | None = "Chisq") -> pd.DataFrame:
        """Likelihood-ratio tests: of the fixed terms in order, or of this model and `others` on the same rows."""
        return likelihood_ratio.compare([self, *others], test) if others else terms.sequential(self, test)

    def drop1(self, scope: str | Sequence[str] | None = None, test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of dropping each fixed term that no interaction contains, or each one in `scope`."""
        return terms.drop1(self, scope, test, k)

    def add1(self, scope: str | Sequence[str], test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of adding each fixed term in `scope`: a list of labels, or a formula such as "~ . + depth"."""
        return terms.add1(self, scope, test, k)

    def __repr__(self) -> str:
        return summary.brief(self)

    def _random_part(
        self, table: pd.DataFrame | None, rows: Ints, matrix: ModelMatrix, se: bool
    ) -> tuple[Floats | float, Floats | None]:
        z, unseen = prediction.effect_rows(self, table, rows)
        effects = np.where(np.isnan(unseen), np.nan, z @ self.estimate.modes.effects)
        return effects, prediction.variances(self, z, matrix) + unseen if se else None

    @cached_property
    def _columns(self) -> Ints:
        """The columns of Z in the formula's order."""
        return np.argsort(self.estimate.problem.layout.term, kind="stable")

    @property
    def _levels(self) -> pd.DataFrame:
        return pd.DataFrame(
            [(str(g.term), label) for g in self.groupings for label in g.labels], None, ["term", "level"]
        )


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
