"""The von Bertalanffy curve, and the size conversions of Turner et al. (2004), Table 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cpue.errors import OptionError
from cpue.support.arrays import Floats
from cpue.support.messages import require_choice


@dataclass(frozen=True)
class Growth:
    """Length at age, linf × (1 − exp(−k (age − t0 − shift))), normal about that mean with a constant `cv`.

    Age counts from 1 January of the year of birth. For a curve that was fitted to ages counted from a 1 July birthday,
    `shift=0.5` makes it so.

    Args:
        linf: The length at which the curve ends.
        k: Its rate, per year.
        t0: The age at which it starts.
        cv: The CV of length at each age.
        shift: Years to add to `t0`.

    Examples:
        >>> from cpue import ageing
        >>> ageing.Growth(34.5, 0.22, 0.37, cv=0.16).length([2, 10]).round(1).tolist()
        [10.4, 30.4]
    """

    linf: float
    k: float
    t0: float = 0.0
    cv: float = field(default=0.1, kw_only=True)
    shift: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("linf", "k", "cv"):
            if not 0 < getattr(self, name) < np.inf:
                raise OptionError(f"The growth curve's {name} is {getattr(self, name)}. Give a positive number.")
        if self.cv >= 1:
            raise OptionError(f"The CV of length at age is {self.cv}. Give a fraction, such as 0.16 for 16%.")
        if not np.isfinite(self.t0 + self.shift):
            raise OptionError("The growth curve's t0 and shift must be numbers, in years.")

    def length(self, age: ArrayLike) -> Floats:
        """Mean length at each age.

        Args:
            age: One age or several.

        Returns:
            The lengths, which are zero before the curve starts.

        Examples:
            >>> from cpue import ageing
            >>> growth = ageing.Growth(linf=100, k=0.2)
            >>> growth.length([0, 5]).round(1).tolist()
            [0.0, 63.2]
        """
        return -self.linf * np.expm1(-self.k * np.maximum(np.asarray(age, float) - self.t0 - self.shift, 0))

    def age(self, length: ArrayLike) -> Floats:
        """The age at which the curve reaches each length.

        Args:
            length: One length or several.

        Returns:
            The ages, which are infinite from `linf` up.

        Examples:
            >>> from cpue import ageing
            >>> growth = ageing.Growth(linf=100, k=0.2)
            >>> growth.age([50, 100]).round(1).tolist()
            [3.5, inf]
        """
        with np.errstate(divide="ignore"):
            return self.t0 + self.shift - np.log1p(-np.minimum(np.asarray(length, float) / self.linf, 1)) / self.k


@dataclass(frozen=True)
class Conversions:
    """Turn lengths into total length and weights into whole weight, and give the weight of a length.

    Args:
        length_weight: For each kind of length, (a, b) of weight = a × length^b. It must hold "total".
        lengths: For each other kind of length, (a, b) of total length = a + b × length.
        weights: For each other kind of weight, (a, b) of whole weight = a + b × weight.

    Examples:
        >>> from cpue import ageing
        >>> conversions = ageing.Conversions({"total": (0.0005, 3)}, lengths={"fork": (0, 1.25)})
        >>> round(float(conversions.weight(16, "fork")), 1)
        4.0
    """

    length_weight: Mapping[str, tuple[float, float]]
    lengths: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    weights: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if "total" not in self.length_weight or min(self.length_weight["total"]) <= 0:
            raise OptionError('length_weight needs a positive a and b for total length, as in {"total": (0.00044, 3)}.')

    def total_length(self, length: ArrayLike, kind: str) -> Floats:
        """Convert lengths of one kind to total length.

        Args:
            length: One length or several.
            kind: Their kind, such as "fork".

        Returns:
            The total lengths.

        Examples:
            >>> from cpue import ageing
            >>> conversions = ageing.Conversions({"total": (0.0005, 3)}, lengths={"fork": (0, 1.25)})
            >>> conversions.total_length([16, 20], "fork").tolist()
            [20.0, 25.0]
        """
        return _linear(length, "length type", kind, {"total": (0.0, 1.0), **self.lengths})

    def whole_weight(self, weight: ArrayLike, kind: str) -> Floats:
        """Convert weights of one kind to whole weight.

        Args:
            weight: One weight or several.
            kind: Their kind, such as "gutted".

        Returns:
            The whole weights.

        Examples:
            >>> from cpue import ageing
            >>> conversions = ageing.Conversions({"total": (0.0005, 3)}, weights={"gutted": (0, 1.25)})
            >>> conversions.whole_weight([4, 8], "gutted").tolist()
            [5.0, 10.0]
        """
        return _linear(weight, "weight type", kind, {"whole": (0.0, 1.0), **self.weights})

    def weight(self, length: ArrayLike, kind: str = "total") -> Floats:
        """Whole weight at a length, by that kind's own equation or else by way of total length.

        Args:
            length: One length or several.
            kind: Their kind, such as "fork".

        Returns:
            The whole weights.

        Examples:
            >>> from cpue import ageing
            >>> conversions = ageing.Conversions({"total": (0.0005, 3)}, lengths={"fork": (0, 1.25)})
            >>> conversions.weight([10, 20]).tolist()
            [0.5, 4.0]
        """
        if kind not in self.length_weight:
            length, kind = self.total_length(length, kind), "total"
        a, b = self.length_weight[kind]
        return a * np.asarray(length, float) ** b


def _linear(values: ArrayLike, option: str, kind: str, lines: Mapping[str, tuple[float, float]]) -> Floats:
    require_choice(option, kind, lines)
    a, b = lines[kind]
    return a + b * np.asarray(values, float)


# Inches and pounds. The paper adds half a year to t0 without saying whether 0.366 includes it. Taken as included, the
# curve gives 194 mm in July at age 1, the size that the summer survey sees; shifted again it would give 114 mm.
RED_SNAPPER_GROWTH = Growth(34.522, 0.22, 0.366, cv=0.16, shift=0.0)
RED_SNAPPER_CONVERSIONS = Conversions(
    {"total": (0.0004398, 3.056), "fork": (0.0006615, 2.997)},
    lengths={"fork": (0.17291, 1.059), "standard": (0.02906, 1.278), "maximum": (0.08664, 0.973)},
    weights={"gutted": (0.0, 1.11)},
)
