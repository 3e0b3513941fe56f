"""From a VPA's F to the abundance at age that the next ageing assumes."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cpue.ageing.abundance import Abundance, abundance
from cpue.ageing.selectivity import FittedSelectivity, LengthLikelihood
from cpue.support.arrays import Floats

FEEDBACKS = ("lengths", "initial_f", "turner")
_LEVEL_AGES = 4  # the oldest resolved ages, whose mean F sets the level of the older ones


class AssumedAges(NamedTuple):
    """The abundance at age that an ageing assumes, and the fit to the lengths that it came from, if it did."""

    abundance: Abundance
    fitted: FittedSelectivity | None = None


@dataclass(frozen=True, eq=False)
class Feedback:
    """Arrays are by year and age, and ages are counted as columns of those.

    Up to the age `resolved`, F is the VPA's. Older ages follow the selectivity that `lengths` estimates or, without
    that, the shape of `initial_f`. `first` is the VPA's first age.
    """

    strengths: Floats
    m: Floats
    initial_f: Floats
    recruit: int
    first: int
    resolved: int
    plus: int
    smooth_years: int
    lengths: LengthLikelihood | None = None
    tolerance: float = 1e-5

    def start(self) -> AssumedAges:
        """What the first ageing assumes."""
        return AssumedAges(self._abundance(self.initial_f, self.initial_f[0]))

    def after(self, f: Floats, by_gear: Floats, last: AssumedAges) -> AssumedAges:
        """What the next ageing assumes, given the VPA's F and each gear's part of it."""
        smoother = _running_mean(len(f), self.smooth_years)
        fishing = self._at_every_age(smoother @ f)
        level = slice(max(self.resolved + 1 - _LEVEL_AGES, self.first), self.resolved + 1)
        if self.lengths is not None:
            efforts = self._at_every_age(smoother @ by_gear)[..., level].mean(axis=2)
            abundances = partial(self._selected, fishing, efforts, level)
            fitted = self.lengths.maximize(abundances, last.fitted, self.tolerance)
            return AssumedAges(abundances(self.lengths.at_age(fitted.theta), fitted.theta[-2:]), fitted)
        if self.resolved < self.plus:
            old = self.initial_f[:, self.resolved + 1 :]
            initial_level = self.initial_f[:, level].mean(axis=1, keepdims=True)
            shape = np.divide(old, initial_level, out=np.ones_like(old), where=initial_level > 0)
            fishing[:, self.resolved + 1 :] = shape * fishing[:, level].mean(axis=1, keepdims=True)
        return AssumedAges(self._abundance(fishing, fishing[0]))

    def _selected(
        self, fishing: Floats, efforts: Floats, level: slice, selectivity: Floats, log_multipliers: Floats
    ) -> Abundance:
        """Abundance if old fish are caught by this selectivity, and F is multiplied during and before these years.

        The VPA's level of F largely echoes the last ageing, so the lengths are left to choose the level too.
        """
        selectivity = self._at_every_age(selectivity)
        shape = selectivity[..., self.resolved + 1 :] / selectivity[..., level].mean(axis=-1, keepdims=True)
        f = np.broadcast_to(fishing, (*selectivity.shape[:-2], *fishing.shape)).copy()
        f[..., self.resolved + 1 :] = efforts.T @ shape
        multipliers = np.exp(log_multipliers)
        f *= multipliers[..., 0, None, None]
        found = self._abundance(f, f[..., 0, :] * multipliers[..., 1, None])
        found.n[..., -1] /= -np.expm1(-found.z[..., -1].clip(0.01))  # the oldest age holds all older fish
        return found

    def _abundance(self, f: Floats, earlier_f: Floats) -> Abundance:
        return abundance(self.strengths, self.m + f, self.m[0] + earlier_f, self.recruit)

    def _at_every_age(self, f: Floats) -> Floats:
        """F or selectivity from the VPA's first age on: zero below that, and the last value above those given."""
        columns = np.arange(self.m.shape[1]) - self.first
        return f[..., columns.clip(0, f.shape[-1] - 1)] * (columns >= 0)


def _running_mean(years: int, width: int) -> Floats:
    """The matrix that takes a centred running mean, over fewer years at each end."""
    ahead = np.arange(years) - np.arange(years)[:, None]
    inside = (ahead >= -(width // 2)) & (ahead <= (width - 1) // 2)
    return inside / inside.sum(axis=1, keepdims=True)
