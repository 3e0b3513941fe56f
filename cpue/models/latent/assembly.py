"""Turn one part's frame into the engine's blocks and likelihood, starting from GLMs without the latent effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.errors import OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import Formula
from cpue.models.families.base import Family, Sample
from cpue.models.families.binomial import Binomial
from cpue.models.families.continuous import Gaussian
from cpue.models.families.links import LINKS
from cpue.models.families.response import sample_of
from cpue.models.latent.core.blocks import Block, Fixed
from cpue.models.latent.core.rows import FamilyLikelihood, RowLikelihood
from cpue.models.latent.delta import MeanLognormal
from cpue.models.latent.distribution import DistributionLikelihood
from cpue.models.latent.fields.blocks import FieldBlock, FieldPlan
from cpue.models.latent.options import Options
from cpue.models.latent.random.terms import RandomBlock, random_terms
from cpue.models.latent.smooths.terms import SmoothSet
from cpue.models.numerics.shapes import solve_with_shape
from cpue.models.numerics.solver import Control, Solution, solve
from cpue.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Assembly:
    """A part before it is fitted. `starts` and `fixed` are by linear predictor.

    With `in_mean`, a Gaussian family stands for the lognormal and its predictor is the log of the mean, as in sdmTMB.
    """

    frame: Frame
    sample: Sample
    likelihood: FamilyLikelihood | DistributionLikelihood
    starts: Mapping[str, Solution]
    fixed: Mapping[str, Fixed]
    smooths: SmoothSet
    random: Sequence[RandomBlock]
    fields: Sequence[FieldBlock]
    plan: FieldPlan | None
    in_mean: bool

    @classmethod
    def of(
        cls, frame: Frame, family: Family, options: Options, plan: FieldPlan | None = None, lent: Floats | None = None
    ) -> "Assembly":
        """`lent` is about what another part will add to the mean's predictor. It serves only to find the starts."""
        if plan is not None:
            frame = frame.widened(Formula(None, plan.domain.terms))
        sample, sides = sample_of(frame, family), frame.formula.sides
        _require_fittable(frame, family, sample)
        family, starts = _starts(frame, family, sample if lent is None else replace(sample, offset=lent))
        fixed = {
            name: Fixed(
                frame.matrix if name == "mean" else frame.with_formula(sides[name]).matrix,
                starts[name].basis,
                starts[name].beta,
                name,
                "fixed" if name == "mean" else "outer",
                starts[name].runaway,
            )
            for name in sides
        }
        used = sample.take(sample.weights > 0)
        likelihood: FamilyLikelihood | DistributionLikelihood
        if family.is_exponential and frame.formula.has_plain_rows:
            likelihood = FamilyLikelihood(family, used, options.precision_weights)
        else:
            likelihood = DistributionLikelihood(family, used, list(sides), options.precision_weights, options.shape)
        smooths = SmoothSet.of(frame, sample.weights, options.select)
        random = [*smooths.random, *random_terms(frame)]
        fields = [] if plan is None else plan.blocks(frame)
        in_mean = (bool(fields) or lent is not None) and family.is_normal and len(sides) == 1
        return cls(frame, sample, likelihood, starts, fixed, smooths, random, fields, plan, in_mean)

    @property
    def family(self) -> Family:
        """The family, with the starts of its shapes."""
        return self.likelihood.family

    @property
    def blocks(self) -> list[Block]:
        """The mean's fixed terms, the latent blocks, and last the fixed terms of any other predictor."""
        mean, *others = self.fixed.values()
        return [mean, *self.random, *self.smooths.blocks, *self.fields, *others]

    @property
    def offsets(self) -> Floats:
        """Linear predictors by rows."""
        return np.array([self.frame.with_formula(side).offset for side in self.frame.formula.sides.values()])

    @property
    def is_penalized_glm(self) -> bool:
        """Whether a GLM's family and one linear predictor say all about a row, as in mgcv's models."""
        return isinstance(self.likelihood, FamilyLikelihood)

    @property
    def mean_needs_spread(self) -> bool:
        """Whether a mean depends on a θ or φ that is estimated with the coefficients, so that its error must count.

        So it does for a truncated count, and for the log or the inverse of a censored catch.
        """
        family, formula = self.family, self.frame.formula
        if formula.dispersion or self.in_mean or not family.extra_parameters:
            return False
        return family.truncated or (formula.censored is not None and (family.is_normal or formula.censored.side < 0))

    def spread_predictor(self, shape: Floats) -> float:
        """The intercept of the dispersion formula that would give the same θ or φ."""
        family, dispersion = self.likelihood.family_at(shape)
        return float(family.spread_sign * np.log(family.spread(dispersion)))

    @cached_property
    def rows(self) -> RowLikelihood:
        """The likelihood of the rows that have weight, in the predictors that are fitted."""
        return MeanLognormal(self.likelihood) if self.in_mean else self.likelihood

    def median_offset(self, shape: Floats) -> float:
        """What takes a lognormal's predictor from the log of its mean to the mean of its log."""
        return -self.likelihood.family_at(shape)[1] / 2 if self.in_mean else 0.0


def require_likelihood(family: Family) -> None:
    """Refuse a quasi family."""
    if family.quasi:
        raise OptionError(
            f"The {family.name} family has no likelihood, which a mixed model needs. For counts that vary more than "
            'a Poisson\'s, use "negative_binomial"; or add a random term with a group for each row.'
        )


def _require_fittable(frame: Frame, family: Family, sample: Sample) -> None:
    formula = frame.formula
    if not formula.has_plain_rows:
        require_likelihood(family)
    is_presence = family.is_share and (family.trials_of(sample) <= 1).all()
    if is_presence and (family.shapes or formula.zero):
        raise OptionError(
            f"{formula.response} has one trial a row, so it cannot show extra zeros or extra variance. "
            'Use "binomial" without ziformula, or give cbind(successes, failures).'
        )
    if formula.zero and family.is_normal:
        raise OptionError('The gaussian family has no zeros to inflate. Use "Gamma" with ziformula, or delta_glm.')
    if formula.dispersion and formula.dispersion.random:
        raise OptionError(f"dispformula takes no random term. Remove {formula.dispersion.random[0].label}.")
    if formula.dispersion and not family.extra_parameters:
        raise OptionError(
            f"This {family.name} family has no dispersion to estimate, so dispformula has nothing to model. "
            'Remove it, or use a family such as "nbinom2" or "betabinomial".'
        )


def _starts(frame: Frame, family: Family, sample: Sample) -> tuple[Family, dict[str, Solution]]:
    """The family with a rough shape, and a GLM for each linear predictor."""
    formula, starts = frame.formula, {}
    own = replace(sample, weights=sample.weights * family.supports(sample.y))
    if formula.zero:
        starts["zero"] = _zero_start(frame.with_formula(formula.zero), family, sample)
        if family.has_zeros:
            own = replace(own, weights=own.weights * np.where(sample.y == 0, 0.5, 1))
    # The GLM gets a stand-in for a zero that it cannot have, and a truncated count less one, which can be zero.
    own = replace(own, y=np.where(family.supports(sample.y), sample.y, 1) - family.truncated)
    glm, starts["mean"] = solve_with_shape(frame.matrix, own, family.nearest_glm, Control(persevere=True))
    mu = family.link.inverse(starts["mean"].eta)
    family = family.roughly(glm, own, mu)
    if formula.dispersion:
        starts["dispersion"] = _dispersion_start(frame.with_formula(formula.dispersion), family, own, mu)
    return family, starts


def _zero_start(frame: Frame, family: Family, sample: Sample) -> Solution:
    """Every zero is extra if the family has none. Otherwise half of them are, to begin with."""
    is_zero = (sample.y == 0).astype(float)
    y = 0.01 + is_zero / 2 if family.has_zeros or not is_zero.any() else is_zero
    rows = Sample(y, (sample.weights > 0).astype(float), frame.offset, np.ones(len(y)))
    return solve(frame.matrix, rows, Binomial(LINKS["logit"]), Control(persevere=True))


def _dispersion_start(frame: Frame, family: Family, sample: Sample, mu: Floats) -> Solution:
    """The same dispersion in every row, as nearly as the formula allows."""
    level = family.spread_sign * np.log(family.typical_spread(sample, mu))
    rows = Sample(np.full(len(mu), level), (sample.weights > 0).astype(float), frame.offset, np.ones(len(mu)))
    return solve(frame.matrix, rows, Gaussian(LINKS["identity"]))
