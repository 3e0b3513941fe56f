"""Each gear's selectivity at length, and the fishing mortality of old fish, by maximum likelihood from the lengths.

Few large fish in a gear's catch may mean that few survive, or that the gear misses them. The two can be told apart
only against a gear whose selectivity is about level at large sizes. So every curve is a logistic times a random walk
in length, and the walk's steps are small for a flat-topped gear and large for the others.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from cpue.ageing.abundance import MID_MONTHS
from cpue.ageing.growth import Growth
from cpue.ageing.probabilistic import LengthKey
from cpue.ageing.raising import OWN_SAMPLE, CatchAtLength
from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.messages import require_choice

MOST_FISH = 1000  # however many were measured, a sample counts for no more independent fish than this
_CLASSES = 40
_SMALLEST = 0.1  # the share of each sample that is left out, because size limits shape it
_STRAYS = 1e-4  # added to each class's share, so that one impossible length cannot steer the fit
_WELL_SAMPLED = 300
_KNOTS = np.arange(4, 12.5) / 10  # of linf
_FLAT_STEP = 0.05
_FREE_STEP = 0.5
_HELD = 0.005
_CURVE = 2 + len(_KNOTS) - 1  # parameters a gear: the logistic's middle and log width, and the steps
_NUDGE = 1e-6

Abundances = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From selectivity (by gear and age) and two log multipliers of F, to N and Z (by year and age). Each has a leading
axis of parameter sets."""


class FittedSelectivity(NamedTuple):
    """The parameters at the maximum, the shares by gear, year and length that they predict, and gears' dispersions."""

    theta: Floats
    expected: Floats
    dispersions: Floats


class LengthLikelihood:
    """The multinomial likelihood of each gear's lengths in each year, with weak normal priors on the parameters.

    The parameters are each gear's curve, and then the log multipliers of F during and before the years of the catch.
    """

    def __init__(self, catch: CatchAtLength, key: LengthKey, growth: Growth, flat_topped: Sequence[str] | None) -> None:
        strata = catch.table
        gear_of, self.gears = pd.factorize(strata["gear"], sort=True)
        self.lengths = np.linspace(0, catch.edges[-1], _CLASSES + 1)
        self._relative = self.lengths / growth.linf
        self._steps = ((self._relative[:, None] - _KNOTS[:-1]) / np.diff(_KNOTS)).clip(0, 1).T
        # Each length is shared between its two nearest classes, so lengths rounded to whole units leave no sawtooth.
        middles = (catch.edges[1:] + catch.edges[:-1]) / 2
        self._classes = (1 - np.abs(middles[:, None] - self.lengths) / self.lengths[1]).clip(0)
        own = ((strata["source"] == OWN_SAMPLE) & (strata["number"] > 0)).to_numpy()
        if not own.any():
            raise DataError(
                "No stratum has enough lengths of its own to estimate selectivity from. Lower min_fish, or assume the "
                'shape of F at old ages with feedback="initial_f".'
            )
        self._pooling = np.zeros((len(self.gears), len(catch.years), len(strata)))
        self._pooling[gear_of[own], key.year_of[own], np.flatnonzero(own)] = 1

        by_month = _shares(self._pooling @ catch.numbers.sum(axis=2))
        by_month = by_month[..., 1:] + by_month[..., :1] / 12
        at_age = self._classes.T @ key.probabilities
        self._timing = by_month @ MID_MONTHS
        self._at_age = np.tensordot(by_month, at_age, 1)
        self._all_year = at_age.mean(axis=0)

        fine = _shares(self._pooling @ catch.numbers.sum(axis=1))
        shortest = catch.edges[1 + (fine.cumsum(axis=2) > _SMALLEST).argmax(axis=2)]
        self._used = self.lengths - self.lengths[1] >= shortest[..., None]
        self._sizes = self._effective_sizes(strata) * (fine @ self._classes * self._used).sum(axis=2)
        self._observed = self._shares_seen(catch)
        self._redrawn = False

        overall = _shares((fine * self._sizes[..., None]).sum(axis=1))
        self.flat_topped = self._flat_gears(flat_topped, overall @ middles)
        rising = middles[(overall.cumsum(axis=1) > 0.2).argmax(axis=1)] / growth.linf
        self.prior_mean, self._prior_sd = self._priors(rising)

    def redrawn(self, catch: CatchAtLength, rng: np.random.Generator) -> Self:
        """The likelihood of resampled lengths. The priors are redrawn too, so that estimates vary as they allow."""
        other = copy(self)
        other._observed = self._shares_seen(catch)
        other._redrawn = True
        other.prior_mean = rng.normal(self.prior_mean, self._prior_sd)
        return other

    def tilted(self, theta: Floats, loss: float) -> Self:
        """The likelihood with the flat-topped gears held at `theta`, but falling from 70% of linf by `loss` at linf."""
        falling = (_KNOTS[:-1] > 0.65) & (_KNOTS[:-1] < 0.95)
        tilt = np.append([0, 0], falling * np.log1p(-loss) / falling.sum())
        held = np.append(np.repeat(self.gears.isin(self.flat_topped), _CURVE), [False, False])
        other = copy(self)
        other.prior_mean = np.where(held, theta + np.append(np.tile(tilt, len(self.gears)), [0, 0]), self.prior_mean)
        other._prior_sd = np.where(held, _HELD, self._prior_sd)
        return other

    def at_length(self, theta: Floats) -> Floats:
        """Selectivity by gear and length class, on no particular scale."""
        curves = theta[..., :-2].reshape(*theta.shape[:-1], len(self.gears), _CURVE)
        logit = (self._relative - curves[..., :1]) / np.exp(curves[..., 1:2])
        return np.exp(curves[..., 2:] @ self._steps - np.logaddexp(0, -logit).clip(max=50))

    def at_age(self, theta: Floats) -> Floats:
        """Selectivity by gear and age."""
        return self.at_length(theta) @ self._all_year

    def maximize(self, abundances: Abundances, last: FittedSelectivity | None, tolerance: float) -> FittedSelectivity:
        """Fisher scoring with step halving from the `last` fit, until a step promises to gain under `tolerance`."""
        theta = self.prior_mean if last is None else last.theta
        dispersions = np.ones(len(self.gears)) if last is None else last.dispersions
        nudges = _NUDGE * np.eye(len(theta) + 1, len(theta), -1)
        sizes = (self._sizes / dispersions[:, None])[..., None]
        for _ in range(100):
            shares = self._expected(theta + nudges, abundances)
            expected = shares[0]
            slopes = ((shares[1:] - expected) / _NUDGE).reshape(len(theta), -1)
            weighted = slopes * (sizes / (expected + _STRAYS)).ravel()
            score = weighted @ (self._observed - expected).ravel() - (theta - self.prior_mean) / self._prior_sd**2
            step = np.linalg.solve(weighted @ slopes.T + np.diag(self._prior_sd**-2), score)
            gain = score @ step / 2
            current = self._loglik(theta, expected, sizes)
            step /= max(1, np.abs(step / self._prior_sd).max() / 2)
            for _ in range(20):
                expected = self._expected((theta + step)[None], abundances)[0]
                if self._loglik(theta + step, expected, sizes) >= current:
                    break
                step /= 2
            theta = theta + step
            if gain < tolerance:
                break
        # Redrawn lengths hold the sampling error twice, so they would overstate the dispersions.
        return FittedSelectivity(theta, expected, dispersions if self._redrawn else self._dispersions(expected))

    def _dispersions(self, expected: Floats) -> Floats:
        """How many times each gear's mean lengths scatter more than random samples' would, and at least 1.

        Fish that are caught together are alike, which shows in the mean length far more than in any one class.
        """
        mean = expected @ self.lengths
        variance = (expected @ self.lengths**2 - mean**2).clip(1e-12)
        squares = (self._observed @ self.lengths - mean) ** 2 * self._sizes / variance
        years = (self._sizes > 0).sum(axis=1)
        return (squares.sum(axis=1) / np.maximum(years - 1, 1)).clip(1)

    def table(self, fitted: FittedSelectivity) -> pd.DataFrame:
        """By gear and length: the selectivity, with a maximum of 1, and the observed and expected shares of fish."""
        weights = _shares(self._sizes)[..., None]
        observed = (weights * self._observed).sum(axis=1)
        curves = self.at_length(fitted.theta)
        table = pd.MultiIndex.from_product([self.gears, self.lengths], names=["gear", "length"]).to_frame(index=False)
        table["selectivity"] = curves.ravel()
        table["observed"] = observed.ravel()
        table["expected"] = (weights * fitted.expected).sum(axis=1).ravel()
        table["flat_topped"] = table["gear"].isin(self.flat_topped)
        table = table[(observed.cumsum(axis=1) > 0).ravel()].reset_index(drop=True)
        return table.assign(selectivity=table["selectivity"] / table.groupby("gear")["selectivity"].transform("max"))

    def _expected(self, thetas: Floats, abundances: Abundances) -> Floats:
        curves = self.at_length(thetas)
        n, z = abundances(curves @ self._all_year, thetas[:, -2:])
        fished = slice(-self._at_age.shape[-1], None)
        n, z = n[..., fished], z[..., fished]
        present = n[:, None] * np.exp(-z[:, None] * self._timing[..., None])
        at_length = (self._at_age @ present.transpose(1, 2, 3, 0)).transpose(3, 0, 1, 2)
        return _shares(at_length * curves[:, :, None] * self._used)

    def _loglik(self, theta: Floats, expected: Floats, sizes: Floats) -> float:
        fit = sizes * (self._observed + _STRAYS) * np.log(expected + _STRAYS)
        return float(fit.sum() - (((theta - self.prior_mean) / self._prior_sd) ** 2).sum() / 2)

    def _shares_seen(self, catch: CatchAtLength) -> Floats:
        return _shares(self._pooling @ (catch.numbers.sum(axis=1) @ self._classes) * self._used)

    def _effective_sizes(self, strata: pd.DataFrame) -> Floats:
        """The size of the one random sample that is as precise as a gear's regions pooled by their landings."""
        shares = _shares(self._pooling * strata["number"].to_numpy())
        variance = shares**2 @ (1 / strata["used"].to_numpy().clip(1, MOST_FISH))
        return np.divide(1, variance, out=np.zeros_like(variance), where=variance > 0)

    def _flat_gears(self, given: Sequence[str] | None, mean_lengths: Floats) -> tuple[str, ...]:
        """Those given, or else the well-sampled gear that takes the largest fish."""
        if given is not None:
            for gear in given:
                require_choice("flat-topped gear", gear, self.gears.tolist())
            return tuple(given)
        fish = self._sizes.sum(axis=1)
        return (self.gears[np.argmax(mean_lengths * (fish >= min(_WELL_SAMPLED, fish.max())))],)

    def _priors(self, rising: Floats) -> tuple[Floats, Floats]:
        mean = np.zeros((len(self.gears), _CURVE))
        mean[:, 0] = rising
        mean[:, 1] = np.log(0.05)
        sd = np.ones_like(mean)
        sd[:, 0] = 0.15
        sd[:, 1] = 0.5
        sd[:, 2:] = np.where(self.gears.isin(self.flat_topped), _FLAT_STEP, _FREE_STEP)[:, None]
        return np.append(mean, [0, 0]), np.append(sd, [0.5, 1])


def _shares(amounts: Floats) -> Floats:
    """Each row over its sum; a row of zeros stays so."""
    return amounts / amounts.sum(axis=-1, keepdims=True).clip(1e-300)
