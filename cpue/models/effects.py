"""The pieces of the protocol that most models share, and what can be worked out from the protocol alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cpue.formula.design.layout import Design
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Value
from cpue.models.numerics.bordered import Inverse
from cpue.models.numerics.working_columns import Basis, is_negligible
from cpue.models.protocol import Coefficients, Effect, EffectKind, Fitted, Functions
from cpue.support.arrays import Bools, Floats


@dataclass(frozen=True)
class FixedEffect:
    """The intercept or a fixed term, of a design whose coefficients stand from `start` on."""

    design: Design
    term: Term
    kind: EffectKind = "fixed"
    groups: tuple[Node, ...] = ()
    predictor: str = "mean"
    start: int = 0

    @property
    def label(self) -> str:
        """Its name as in the formula, and that formula's unless it is the mean's."""
        where = {"mean": "", "zero": " in ziformula", "dispersion": " in dispformula"}[self.predictor]
        return f"{str(self.term) or '(Intercept)'}{where}"

    @property
    def span(self) -> range:
        """Where its coefficients stand among all."""
        own = self.design.spans[self.term]
        return range(self.start + own.start, self.start + own.stop)

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """Its columns at some points."""
        return self.design.matrix(values, size, [self.term]).select(np.array(self.design.spans[self.term])).tocsr()


def fixed_effects(design: Design, predictor: str = "mean", start: int = 0) -> tuple[Effect, ...]:
    """An effect for the intercept and for each fixed term."""
    return tuple(FixedEffect(design, term, predictor=predictor, start=start) for term in design.spans)


@dataclass(frozen=True, eq=False)
class FixedCoefficients:
    """The coefficients of a model without latent effects, from estimates and a covariance in working columns."""

    basis: Basis
    beta: Floats
    working_covariance: Callable[[], Inverse]  # it waits until asked for, because most refits never need it
    posterior: None = None

    @property
    def values(self) -> Floats:
        """The estimates, with zero where a column is aliased."""
        return self.basis.original(self.beta)

    @property
    def null_space(self) -> Floats:
        """The directions that the data leave open."""
        return self.basis.null_space

    @property
    def scale(self) -> Floats:
        """The root mean square of each column."""
        return self.basis.scale

    def covariance(self, functions: Functions) -> Floats:
        """The covariance of some functions."""
        return self.working_covariance().covariance(self.basis.functions(functions))

    def variances(self, functions: Functions) -> Floats:
        """Its diagonal."""
        return self.working_covariance().variances(self.basis.functions(functions))

    def degrees_of_freedom(self, functions: Functions) -> Floats:
        """The variances count as known."""
        return np.full(functions.shape[0], np.inf)


def dense(functions: Functions) -> Floats:
    """Functions as an array."""
    return functions if isinstance(functions, np.ndarray) else functions.toarray()


def fixed_span(fit: Fitted) -> range:
    """Where the mean's fixed coefficients stand among all. Those of a part that is tied to another may not lead."""
    start = min((effect.span.start for effect in fit.effects), default=0)
    return range(start, start + len(fit.frame.design.names))


def padded(functions: Floats, fit: Fitted) -> Floats:
    """Functions of the fixed coefficients alone, as functions of all."""
    span = fixed_span(fit)
    return np.pad(functions, ((0, 0), (span.start, len(fit.coefficients.scale) - span.stop)))


def null_vectors(fit: Fitted) -> Floats:
    """The directions that the data leave open among the mean's fixed coefficients, one a column."""
    own = fit.coefficients.null_space[fixed_span(fit)]
    return own[:, own.any(axis=0)]


def effect_rows(
    effect: Effect, values: Mapping[Node, Value], size: int, coefficients: Coefficients
) -> sparse.csr_array:
    """An effect at some points, as functions of all the coefficients."""
    own = effect.rows(values, size)
    return sparse.csr_array((own.data, own.indices + effect.span.start, own.indptr), (size, len(coefficients.scale)))


def estimable(functions: Floats, coefficients: Coefficients) -> Bools:
    """Which functions do not depend on the choice of aliased columns."""
    null_space, scale = coefficients.null_space, coefficients.scale
    sizes = np.linalg.norm(functions / scale, axis=1)
    return is_negligible(functions @ null_space, sizes, null_space, scale)


def latent_effects(fit: Fitted) -> list[Effect]:
    """A model's smooths, random terms and fields."""
    return [effect for effect in fit.effects if effect.kind != "fixed"]


def smooth_effects(fit: Fitted) -> list[Effect]:
    """A model's curves and surfaces."""
    return [effect for effect in fit.effects if effect.kind == "smooth"]


def rank_of(fit: Fitted) -> int:
    """The number of fixed coefficients that are not aliased."""
    return len(fit.frame.design.names) - null_vectors(fit).shape[1]


def is_glm_given_modes(fit: Fitted) -> bool:
    """Whether the family and one linear predictor say all that there is to say of a row."""
    return fit.family.is_exponential and fit.frame.formula.has_plain_rows


def row_scores(fit: Fitted) -> tuple[Floats, Floats]:
    """Each row's score and information, up to a common factor, for an effect that shifts its mean on the link scale.

    With extra zeros, truncation or a dispersion formula, they are the quasi-likelihood's of the row's two moments.
    Those say little of a censored row or of a long tail, which have their likelihood's.
    """
    if is_glm_given_modes(fit):
        return fit.family.score(fit.sample, fit.eta), fit.family.information(fit.sample, fit.eta)
    predictive, link = fit.predictive(), fit.family.link
    repeats = predictive.repeats(fit.sample)
    if fit.sample.censored is not None or not fit.family.has_light_tails:
        score, information = predictive.scores(fit.sample.y, fit.sample.censored)
        return np.where(repeats > 0, repeats * score, 0), np.where(repeats > 0, repeats * information, 0)
    mean, slope = predictive.mean, link.slope(link.link(predictive.mean))
    precision = repeats / np.maximum(predictive.variance, 1e-12 * mean**2 + 1e-300)
    return precision * slope * (fit.sample.y - mean), precision * slope**2


def pearson_residuals(fit: Fitted) -> Floats:
    """Each row's error over its standard deviation at unit dispersion."""
    mu = fit.family.link.inverse(fit.eta)
    return (fit.sample.y - mu) * np.sqrt(fit.sample.weights / fit.family.unit_variance(mu))
