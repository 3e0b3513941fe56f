"""The delta method, with what random terms add to it: errors that the parts share, and few degrees of freedom."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from cpue.index.estimation.estimator import Estimator
from cpue.index.estimation.intercepts import Intercepts, intercepts_of
from cpue.index.parts import Part
from cpue.index.spread import Spread
from cpue.support.arrays import Floats, Ints

_MOST_GROUPS = 1_500  # with more, a term has so many groups in each year that they average out


def delta_spread(estimator: Estimator) -> Spread:
    """The standard errors of the index, of the scaled index and of any areas."""
    shared, correlations = shared_error(estimator, estimator.gradients)
    spread = Spread.of_covariance(estimator.index(), estimator.index_covariance + shared, f"delta method{correlations}")
    if any(effect.kind == "random" for each in estimator.components for effect in each.part.fit.effects):
        spread = replace(spread, df=degrees_of_freedom(estimator))
    if estimator.population.area is None:
        return spread
    of_areas = estimator.covariance(estimator.area_gradients) + shared_error(estimator, estimator.area_gradients)[0]
    return replace(spread, area_se=np.sqrt(of_areas.diagonal()))


def yearly_terms(part: Part, without: Collection[str] = ()) -> list[Intercepts]:
    """The random intercepts that have so few groups in a year that their luck does not average out."""
    terms = (term for term in intercepts_of(part) if term.effect.label not in without)
    return [term for term in terms if len(term.modes) <= _MOST_GROUPS and term.involves_year]


def shared_error(
    estimator: Estimator, gradients: Sequence[Floats], without: Collection[str] = ()
) -> tuple[Floats, str]:
    """What random terms that are in both parts add to the covariance of some totals, and the words for it."""
    total, words = np.zeros((len(gradients[0]), len(gradients[0]))), ""
    parts = [(each.part, own) for each, own in zip(estimator.components, gradients, strict=True) if not each.fills]
    if len(parts) == 2:
        (presence, presence_gradient), (catch, catch_gradient) = parts
        for first, second in product(yearly_terms(presence, without), yearly_terms(catch, without)):
            if first.effect.term == second.effect.term:
                shared, correlation = _shared(first, presence_gradient, second, catch_gradient)
                total += shared + shared.T
                words += f", with a correlation of {correlation:.2f} between the parts' {first.effect.label}"
    return total, words


def _shared(presence: Intercepts, first: Floats, catch: Intercepts, second: Floats) -> tuple[Floats, float]:
    """The covariance of two parts' errors that comes of one random term, and that term's correlation between them.

    Where fish are dense, a catch is both likelier and larger. Each part's estimates are linear in its true effects, so
    the product of the two parts' modes estimates the effects' covariance. A negative one is taken as noise.
    """
    pairs = np.unique(np.column_stack([presence.group[catch.part.rows], catch.group]), axis=0)
    first_errors, first_modes = _responses(presence, first, pairs[:, 0])
    second_errors, second_modes = _responses(catch, second, pairs[:, 1])
    expected = np.sum(first_modes[pairs[:, 0]] * second_modes[pairs[:, 1]])
    largest = np.sqrt(presence.variance * catch.variance)
    observed = catch.part.sign * presence.modes[pairs[:, 0]] @ catch.modes[pairs[:, 1]]
    correlation = float(np.clip(observed / (expected * largest), 0, 1)) if expected > 0 else 0.0
    return catch.part.sign * correlation * largest * first_errors @ second_errors.T, correlation


def _responses(term: Intercepts, gradient: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """How the index's error, and how each mode, answers to the true effect of each of some groups."""
    functions = sparse.vstack([sparse.csr_array(gradient), term.selection], "csr")
    covariance = term.posterior.errors(functions)[:, len(gradient) :] / term.variance
    errors, modes = covariance[: len(gradient)], np.eye(len(term.modes)) - covariance[len(gradient) :]
    return errors[:, groups], modes[:, groups]


def degrees_of_freedom(estimator: Estimator) -> Floats:
    """Satterthwaite's, for the sum of the fits' variances."""
    total, spread = np.zeros((2, len(estimator.population.years)))
    for each, gradient in estimator.independent(estimator.gradients):
        variances = each.coefficients.variances(gradient)
        total += variances
        spread += variances**2 / np.maximum(each.coefficients.degrees_of_freedom(gradient), 1)
    return np.where(spread > 0, total**2 / np.where(spread > 0, spread, 1), np.where(total > 0, np.inf, np.nan))
