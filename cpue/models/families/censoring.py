"""Censored rows, in any family. Such a row's likelihood is the chance of its response or of one beyond it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.models.families.base import Family, RowParameters, Slopes
from cpue.support.arrays import Floats, Ints

_UNDERFLOW = 1e-290  # so far out, the density stands in for the tail
_STEP = 5e-3  # of the differences, as a share of the mean
_FURTHEST, _BISECTIONS = 12.0, 20  # of a draw from its bound, on the log scale


@dataclass(frozen=True, eq=False)
class CensoredRows:
    """The censored `rows` among some. `side` is 1 where the response is at least `y`, and −1 where at most that."""

    family: Family
    rows: Ints
    y: Floats
    side: Floats
    at: RowParameters

    @classmethod
    def among(cls, family: Family, y: Floats, censored: Floats, at: RowParameters) -> "CensoredRows":
        """`censored` has each row's side, as in a `Sample`."""
        rows = np.flatnonzero(censored)
        own, limits = at.take(rows), y[rows]
        if family.unit_dispersion:  # at least 2.5 fish is at least 3
            limits = np.ceil(limits * own.trials - 1e-7) / own.trials
        return cls(family, rows, limits, censored[rows], own)

    @cached_property
    def chance(self) -> Floats:
        """Of each row's tail."""
        return self._chance_at(self.at.mu)

    @cached_property
    def log_chance(self) -> Floats:
        """Its log, which is finite however far out the tail begins."""
        logs = np.log(np.maximum(self.chance, _UNDERFLOW))
        return np.where(self._is_lost, self._log_density, logs) if self._is_lost.any() else logs

    @property
    def slopes(self) -> Slopes:
        """The derivatives of that in μ."""
        own = self.family.slopes(self.y, self.at)
        first, second = self._differenced() if self.family.tail_power is None else self._exact(own[0])
        return np.where(self._is_lost, own[0], first), np.where(self._is_lost, own[1], second)

    @np.errstate(all="ignore")
    def draw(self, rng: np.random.Generator) -> Floats:
        """A response from each row's tail, by bisecting its distance from the bound."""
        left = self.chance * (1 - rng.random(len(self.y)))
        near, far = np.zeros(len(left)), np.full(len(left), _FURTHEST)
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            is_short = replace(self, y=self._beyond(middle)).chance >= np.maximum(left, _UNDERFLOW)
            near, far = np.where(is_short, middle, near), np.where(is_short, far, middle)
        return self._beyond(near)

    def _beyond(self, distance: Floats) -> Floats:
        """A response so far past the bound, on the log scale unless it is a log already."""
        if self.family.is_normal:
            return self.y + self.side * distance
        moved, trials = self.y * np.exp(self.side * distance), self.at.trials
        if not self.family.unit_dispersion:
            return moved
        return np.minimum(np.floor(moved * trials + 1e-7) / trials, 1 if self.family.is_share else np.inf)

    def _exact(self, density_slope: Floats) -> Slopes:
        """By the family's `tail_power`. The rule holds before truncation, whose own slopes are added afterwards."""
        power, mu = self.family.tail_power or 0, self.at.mu
        added_first, added_second = self.family.truncation_slopes(self.at)
        first = self.side * (self.y / mu) ** power * np.exp(self._log_density - self.log_chance)
        second = first * (density_slope - added_first - first - (power / mu if power else 0))
        return first + added_first, second + added_second

    def _differenced(self) -> Slopes:
        """By five points, since the engine differences these once more."""
        mu, floor = self.at.mu, _UNDERFLOW**1.05  # lower, so that a tail on the brink of being lost keeps its slope
        step = _STEP * mu * (1 - mu if self.family.is_share else 1)
        lowest, low, high, highest = (
            np.log(np.maximum(self._chance_at(mu + move * step), floor)) - self.log_chance for move in (-2, -1, 1, 2)
        )
        first = (8 * (high - low) - (highest - lowest)) / (12 * step)
        return first, (16 * (high + low) - (highest + lowest)) / (12 * step**2)

    def _chance_at(self, mu: Floats) -> Floats:
        """A count is at least y if it is above the one before."""
        before = self.y - 1 / self.at.trials if self.family.unit_dispersion else self.y
        below, above = self.family.tails(np.where(self.side > 0, before, self.y), replace(self.at, mu=mu))
        return np.where(self.side > 0, above, below)

    @cached_property
    def _log_density(self) -> Floats:
        return self.family.log_density(self.y, self.at)

    @cached_property
    def _is_lost(self) -> np.ndarray:
        return self.chance < _UNDERFLOW
