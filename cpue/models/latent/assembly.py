"""Turn a model frame into the engine's blocks and likelihood, starting from GLMs without the latent effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cpue.errors import OptionError
from cpue.formula.design.frame import Frame
from cpue.models.families.base import Binomial, Family, Gamma, Gaussian, Poisson, Sample
from cpue.models.families.counts import BetaBinomial, LinearNegativeBinomial
from cpue.models.families.links import LINKS
from cpue.models.families.negative_binomial import NegativeBinomial
from cpue.models.families.response import sample_of
from cpue.models.latent.core.blocks import Block, Fixed
from cpue.models.latent.core.laplace import Laplace
from cpue.models.latent.core.model import Method
from cpue.models.latent.core.rows import FamilyLikelihood
from cpue.models.latent.distribution import DistributionLikelihood
from cpue.models.numerics.shapes import solve_with_shape
from cpue.models.numerics.solver import Control, Solution, solve
from cpue.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Assembly:
    """All of a model but its latent blocks. `starts` and `fixed` are by linear predictor."""

    frame: Frame
    sample: Sample
    likelihood: FamilyLikelihood | DistributionLikelihood
    starts: Mapping[str, Solution]
    fixed: Mapping[str, Fixed]

    @classmethod
    def of(cls, frame: Frame, family: Family, precision_weights: bool, quasi: bool = False) -> "Assembly":
        """Refuses a family that cannot have the frame's linear predictors, or that has no likelihood unless `quasi`."""
        sample, sides = sample_of(frame, family), frame.formula.sides
        _require_fittable(frame, family, sample, quasi)
        family, starts = _starts(frame, family, sample)
        fixed = {
            name: Fixed(
                frame.with_formula(sides[name]).matrix if name != "mean" else frame.matrix,
                starts[name].basis,
                starts[name].beta,
                name,
                "fixed" if name == "mean" else "outer",
                starts[name].runaway,
            )
            for name in sides
        }
        used = sample.take(sample.weights > 0)
        if family.is_exponential and len(sides) == 1:
            return cls(frame, sample, FamilyLikelihood(family, used, precision_weights), starts, fixed)
        return cls(frame, sample, DistributionLikelihood(family, used, list(sides), precision_weights), starts, fixed)

    @property
    def offsets(self) -> Floats:
        """Linear predictors by rows."""
        return np.array([self.frame.with_formula(side).offset for side in self.frame.formula.sides.values()])

    def problem(self, latent: Sequence[Block], method: Method) -> Laplace:
        """The objective. The mean's fixed terms come first, and those of the other predictors last."""
        mean, *others = self.fixed.values()
        used = np.flatnonzero(self.sample.weights > 0)
        return Laplace.of([mean, *latent, *others], self.likelihood, self.offsets, method, used=used)


def _require_fittable(frame: Frame, family: Family, sample: Sample, quasi: bool) -> None:
    formula = frame.formula
    if family.quasi and not (quasi and len(formula.sides) == 1):
        raise OptionError(
            f"The {family.name} family has no likelihood, which a mixed model needs. For counts that vary more than "
            'a Poisson\'s, use "negative_binomial"; or add a random term with a group for each row.'
        )
    is_presence = isinstance(family, Binomial) and (family.trials_of(sample) <= 1).all()
    if is_presence and (isinstance(family, BetaBinomial) or formula.zero):
        raise OptionError(
            f"{formula.response} has one trial a row, so it cannot show extra zeros or extra variance. "
            'Use "binomial" without ziformula, or give cbind(successes, failures).'
        )
    if formula.zero and isinstance(family, Gaussian):
        raise OptionError('The gaussian family has no zeros to inflate. Use "Gamma" with ziformula, or delta_glm.')
    if formula.dispersion and formula.dispersion.random:
        raise OptionError(f"dispformula takes no random term. Remove {formula.dispersion.random[0].label}.")
    is_given = isinstance(family, NegativeBinomial) and not family.estimated
    if formula.dispersion and (is_given or not family.extra_parameters):
        raise OptionError(
            f"This {family.name} family has no dispersion to estimate, so dispformula has nothing to model. "
            'Remove it, or use a family such as "nbinom2" or "betabinomial".'
        )


def _starts(frame: Frame, family: Family, sample: Sample) -> tuple[Family, dict[str, Solution]]:
    """The family with a rough shape, and a GLM for each linear predictor."""
    formula, control, starts = frame.formula, Control(persevere=True), {}
    own = replace(sample, weights=sample.weights * family.supports(sample.y))
    if formula.zero:
        starts["zero"] = _zero_start(frame.with_formula(formula.zero), family, sample)
        if family.supports(np.zeros(1))[0]:
            own = replace(own, weights=own.weights * np.where(sample.y == 0, 0.5, 1))
    own = replace(own, y=np.where(family.supports(sample.y), sample.y, 1) - family.truncated)
    if not family.unit_dispersion:
        family, starts["mean"] = solve_with_shape(frame.matrix, own, family, control)
    else:
        plain = Binomial(family.link) if isinstance(family, Binomial) else Poisson(family.link)
        starts["mean"] = solve(frame.matrix, own, plain, control)
        family = _with_rough_theta(family, own, family.link.inverse(starts["mean"].eta))
    if formula.dispersion:
        mu = family.link.inverse(starts["mean"].eta)
        starts["dispersion"] = _dispersion_start(frame.with_formula(formula.dispersion), family, own, mu)
    return family, starts


def _zero_start(frame: Frame, family: Family, sample: Sample) -> Solution:
    """Every zero is extra if the family has none. Otherwise half of them are, to begin with."""
    is_zero = (sample.y == 0).astype(float)
    y = 0.01 + is_zero / 2 if family.supports(np.zeros(1))[0] or not is_zero.any() else is_zero
    rows = Sample(y, (sample.weights > 0).astype(float), frame.offset, np.ones(len(y)))
    return solve(frame.matrix, rows, Binomial(LINKS["logit"]), Control(persevere=True))


def _with_rough_theta(family: Family, sample: Sample, mu: Floats) -> Family:
    """By the method of moments, kept within a range from which Newton's method does well."""
    if not (isinstance(family, NegativeBinomial | BetaBinomial) and family.extra_parameters):
        return family
    if isinstance(family, BetaBinomial):
        trials = family.trials_of(sample)
        ratio = (trials @ (sample.y - mu) ** 2 * trials.mean()) / (trials @ (mu * (1 - mu)))
        return replace(family, theta=float(np.clip(trials.mean() / max(ratio - 1, 0.3) - 1, 0.5, None)))
    excess = max(float(sample.weights @ (sample.y - mu) ** 2 / (sample.weights @ mu)) - 1, 0.3)
    if isinstance(family, LinearNegativeBinomial):
        return replace(family, theta=float(excess))
    return replace(family, theta=float(np.clip(sample.weights @ mu**2 / (sample.weights @ mu) / excess, 0.2, 50)))


def _dispersion_start(frame: Frame, family: Family, sample: Sample, mu: Floats) -> Solution:
    """The same dispersion in every row, as nearly as the formula allows."""
    if isinstance(family, NegativeBinomial | BetaBinomial):
        level = np.log(family.theta)
    else:
        level = np.log(family.deviance(sample, mu) / sample.weights.sum()) * (-1 if isinstance(family, Gamma) else 1)
    rows = Sample(np.full(len(mu), level), (sample.weights > 0).astype(float), frame.offset, np.ones(len(mu)))
    return solve(frame.matrix, rows, Gaussian(LINKS["identity"]))
