"""The conditional modes: the likeliest inner coefficients, given every other parameter."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpue.models.latent.core.factor import Factorization
from cpue.models.latent.core.rows import RowLikelihood, RowTerms
from cpue.models.latent.core.system import JointPrior
from cpue.support.arrays import Floats

_TOLERANCE = 1e-16  # on the squared distance to the modes, in their own SDs
_FULL_STEPS_BELOW = 1e-6  # where the objective's rounding would hide a step's gain


@dataclass(frozen=True, eq=False)
class Search:
    """What is held while the modes are sought. `fixed` is the rest of the linear predictors."""

    likelihood: RowLikelihood
    shape: Floats
    prior: JointPrior
    fixed: Floats

    def at(self, u: Floats) -> "ModeGuess":
        """Some standardized coefficients."""
        etas = self.fixed + self.prior.system.stack.dot(self.prior.effects(u))
        return ModeGuess(self, u, self.likelihood.at(self.shape, etas))


@dataclass(frozen=True, eq=False)
class ModeGuess:
    """Standardized coefficients `u`, with the rows there."""

    search: Search
    u: Floats
    rows: RowTerms

    @cached_property
    def value(self) -> float:
        """Minus the log of the joint density, but for the prior's constant."""
        value = float(self.u @ self._pull) / 2 - self.rows.value
        return value if np.isfinite(value) else np.inf

    @cached_property
    def totals(self) -> Floats:
        """Z' times the score."""
        return self.search.prior.system.stack.tdot(self.rows.score)

    @cached_property
    def ascent(self) -> Floats:
        """The gradient of the log of the joint density."""
        return self.search.prior.standardized(self.totals) - self._pull

    def accepts(self, other: "ModeGuess", distance: float) -> bool:
        """Whether a step of this squared length led to a better point."""
        return other.value < (np.inf if distance < _FULL_STEPS_BELOW else self.value + 1e-12 * abs(self.value))

    @cached_property
    def _pull(self) -> Floats:
        return self.search.prior.pull(self.u)


@dataclass(frozen=True, eq=False)
class Modes(ModeGuess):
    """The best guess, with the totals of its weighted products and the factor of H."""

    products: Floats
    factor: Factorization

    @property
    def prior(self) -> JointPrior:
        """The prior."""
        return self.search.prior

    @cached_property
    def effects(self) -> Floats:
        """The modes on the link scale."""
        return self.prior.effects(self.u)


def find_modes(search: Search, near: Modes | None) -> Modes:
    """Newton's method, from the modes at other parameters if there are any. Raises LinAlgError if there is no mode."""
    system, trial, previous = search.prior.system, _start(search, near), np.inf
    weights: Floats = np.zeros(0)
    proper = False
    for _ in range(200):
        if not (proper and np.array_equal(weights, trial.rows.weights)):  # a Gaussian's never change
            weights = trial.rows.weights
            products, factor, proper = _curvature(trial)
        step = factor.solve(trial.ascent)
        distance = float(step @ trial.ascent)
        # A tiny distance that has stopped shrinking is all that rounding allows.
        if proper and (distance < _TOLERANCE or previous / 2 < distance < 1e-10):
            return Modes(search, trial.u, trial.rows, products, factor)
        trials = (search.at(trial.u + share * step) for share in 0.5 ** np.arange(30))
        if (lower := next((other for other in trials if trial.accepts(other, distance)), None)) is None:
            break
        trial, previous = lower, distance
        if system.costly or system.is_long:
            trial = _approach(trial, factor, 1.0, distance)
    raise np.linalg.LinAlgError("the modes were not found")


def _curvature(trial: ModeGuess) -> tuple[Floats, Factorization, bool]:
    """The products and the factor of H, and whether they are the true ones: far from the modes H may be indefinite."""
    prior = trial.search.prior
    try:
        products = prior.system.products.totals(trial.rows.weights)
        return products, prior.system.factorize(prior, products), True
    except np.linalg.LinAlgError:
        products = prior.system.products.totals(trial.rows.safe_weights)
        return products, prior.system.factorize(prior, products), False


def _start(search: Search, near: Modes | None) -> ModeGuess:
    """Where the data dominate, the effects stay as an SD changes. Elsewhere the standardized ones are a safer start."""
    if near is not None:
        old, new = near.prior.diagonal, search.prior.diagonal
        ratio = np.divide(old, new, out=np.ones_like(old), where=old * new != 0)
        trial = search.at(near.u * ratio)
        if abs(ratio - 1).max(initial=0) > 0.5 and (other := search.at(near.u)).value < trial.value:
            trial, ratio = other, np.ones_like(old)
        if np.isfinite(trial.value):
            return _approach(trial, *_first_factor(search.prior, near, ratio), np.inf)
    trial = search.at(np.zeros(search.prior.system.size))
    if not np.isfinite(trial.value):
        raise np.linalg.LinAlgError("no start gives valid means")
    return trial


def _first_factor(prior: JointPrior, near: Modes, ratio: Floats) -> tuple[Factorization, Floats | float]:
    """The old factor and the ratio that rescales it; or, where that is cheap, the new prior's with the old weights."""
    if prior.system.is_long and prior is not near.prior and prior.system is near.prior.system:
        with suppress(np.linalg.LinAlgError):
            return prior.system.factorize(prior, near.products), 1.0
    return near.factor, ratio


def _approach(trial: ModeGuess, factor: Factorization, ratio: Floats | float, previous: float) -> ModeGuess:
    """Take steps with an old factor for as long as they gain more than a new one would for its cost."""
    system = trial.search.prior.system
    least_gain = 0.1 if system.costly else 1e-2 if system.is_long else 1e-4
    while True:
        step = ratio * factor.solve(ratio * trial.ascent)
        distance = float(step @ trial.ascent)
        if not _TOLERANCE / 4 < distance < least_gain * previous:
            return trial
        moved = trial.search.at(trial.u + step)
        if not trial.accepts(moved, distance):
            return trial
        trial, previous = moved, distance
