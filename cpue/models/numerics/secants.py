"""BFGS updates to an inverse information that is only known as a product."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cpue.support.arrays import Floats


@dataclass(frozen=True)
class Secants:
    """A guess at the inverse information, and the steps that have corrected it."""

    guess: Callable[[Floats], Floats]
    history: list[tuple[Floats, Floats, float]] = field(default_factory=list)

    def learn(self, step: Floats, fall: Floats) -> None:
        """Take in how far the gradient fell over a step, unless that shows no curvature."""
        curvature = float(step @ fall)
        if curvature > 0:
            self.history.append((step, fall, 1 / curvature))

    def step(self, gradient: Floats) -> Floats:
        """The corrected inverse times a gradient."""
        shares = []
        for move, fall, rate in reversed(self.history):
            shares.append(rate * (move @ gradient))
            gradient = gradient - shares[-1] * fall
        step = self.guess(gradient)
        for (move, fall, rate), share in zip(self.history, reversed(shares), strict=True):
            step = step + move * (share - rate * (fall @ step))
        return step
