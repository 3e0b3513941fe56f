"""The cut above which Stephens and MacCall's method keeps a trip."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import OptionError
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import require_choice
from cpue.support.options import require_between

_DIGITS = 10  # probabilities that agree this far differ by rounding alone
_CURVE_STEP = 0.001


@dataclass(frozen=True)
class Rule:
    """A fixed `threshold`, or else how to find the one that keeps as many trips as caught the target."""

    threshold: float | None
    grid: float | None
    ties: str
    keep_positives: bool

    def __post_init__(self) -> None:
        require_choice("rule for ties", self.ties, ("lowest", "mean", "highest"))
        if self.threshold is not None:
            require_between("threshold", self.threshold, 0, 1, "0.3")
        if self.grid is not None:
            require_between("grid", self.grid, 1e-6, 0.5, "0.001")
        if self.threshold is not None and self.grid is not None:
            raise OptionError("A fixed threshold is not searched for on a grid. Give threshold or grid, not both.")

    def cut(self, probability: Floats, positives: int) -> float:
        """The threshold for one region."""
        if self.threshold is not None:
            return float(self.threshold)
        cuts = np.unique(probability.round(_DIGITS)) if self.grid is None else _steps(self.grid)
        miss = abs(_above(probability, cuts) - positives)
        best = cuts[miss == miss.min()]
        return float({"lowest": best[0], "mean": best.mean().round(_DIGITS + 1), "highest": best[-1]}[self.ties])

    def keeps(self, probability: Floats, cut: float, positive: Bools) -> Bools:
        """The trips that are selected."""
        return (probability.round(_DIGITS) > cut) | (positive & self.keep_positives)

    def __str__(self) -> str:
        if self.threshold is not None:
            text = f"A trip is kept if its probability is above {self.threshold:g}"
        else:
            where = f" on a grid of {self.grid:g}" if self.grid else ""
            text = (
                f"A trip is kept if its probability is above the threshold{where} that brings the number of such trips "
                f"closest to the number that caught the target (the {self.ties} of any that tie)"
            )
        return text + (", or if it caught the target." if self.keep_positives else ".")


def curve(probability: Floats, positives: int, cut: float) -> pd.DataFrame:
    """Predicted against observed positive trips, at even thresholds and at the chosen one."""
    cuts = np.union1d(_steps(_CURVE_STEP), [cut])
    predicted = _above(probability, cuts)
    return pd.DataFrame(
        {"threshold": cuts, "predicted": predicted, "observed": positives, "difference": abs(predicted - positives)}
    )


def _steps(step: float) -> Floats:
    return (step * np.arange(int(1 / step + 1e-9) + 1)).round(_DIGITS)


def _above(probability: Floats, cuts: Floats) -> Ints:
    return len(probability) - np.searchsorted(np.sort(probability.round(_DIGITS)), cuts, side="right")
