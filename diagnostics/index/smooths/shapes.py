"""Each smooth's values and errors along its covariates, from the effects that any kind of fit offers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import SmoothTerm
from cpue.formula.values import Factor, Logical, Value, as_factor, as_numbers, take
from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.models.effects import effect_rows, smooth_effects
from cpue.models.protocol import Effect
from cpue.support.arrays import Floats, Ints

_ALONG, _ACROSS = 100, 60  # points on a curve, and on each side of a surface
_NEAR = 0.05  # of a surface's side, or three times the usual gap between points if that is more
_MOST_MARKS = 1_500
_SLICES = (0.1, 0.5, 0.9)  # the quantiles of a third covariate


@dataclass(frozen=True, eq=False)
class Shape:
    """A curve or a surface on the link scale, at the `axes` of the covariates `names`; NaN far from the data.

    `marks` has some of the data's distinct points.
    """

    term: str
    title: str
    names: tuple[str, ...]
    axes: tuple[Floats, ...]
    effect: Floats
    se: Floats
    marks: Floats


def shapes_of(part: Part) -> list[Shape]:
    """A shape for each smooth and each level of its factors. Three covariates or more are drawn in slices."""
    terms = {str(term): term for term in part.fit.frame.formula.smooths}
    return [shape for effect in smooth_effects(part.fit) for shape in _shapes(part, effect, terms[effect.label])]


def _shapes(part: Part, effect: Effect, term: SmoothTerm) -> Iterator[Shape]:
    values, smooth = part.fit.frame.values, term.smooth
    factors = [node for node in term.variables if isinstance(values[node], Factor | Logical)]
    covariates = [node for node in smooth.covariates if node not in factors]
    each = [Groups.of_factor(as_factor(values[node])) for node in factors]
    groups = Groups.crossed(each) if each else Groups(np.zeros(len(part.fit.frame), np.intp), ("",))
    for code, level in enumerate(groups.labels if covariates else ()):
        rows = np.flatnonzero(groups.codes == code)
        held: dict[Node, Value] = {node: take(values[node], rows[:1]) for node in factors}
        settings = [f"{' × '.join(map(str, factors))} {level}"] if factors else []
        if smooth.by is not None and smooth.by not in factors:
            held[smooth.by] = np.ones(1)
            settings.append(f"for each unit of {smooth.by}")
        for cut in _slices({node: as_numbers(values[node])[rows] for node in covariates[2:]}):
            title = ", ".join([smooth.label, *settings, *(f"{node} {value[0]:.4g}" for node, value in cut.items())])
            shape = _shape(part, effect, title, covariates[:2], rows, {**held, **cut})
            if np.nanmax(shape.se) > 0:  # an ordered factor's first level has no curve
                yield shape


def _slices(covariates: Mapping[Node, Floats]) -> list[dict[Node, Floats]]:
    """The first covariate at a few values, and any others at their medians."""
    if not covariates:
        return [{}]
    middle = {node: np.median(values, keepdims=True) for node, values in covariates.items()}
    first, values = next(iter(covariates.items()))
    return [middle | {first: np.array([value])} for value in np.unique(np.quantile(values, _SLICES, method="nearest"))]


def _shape(part: Part, effect: Effect, title: str, shown: list[Node], rows: Ints, held: Mapping[Node, Value]) -> Shape:
    frame, coefficients = part.fit.frame, part.fit.coefficients
    data = np.unique(np.column_stack([as_numbers(frame.values[node])[rows] for node in shown]), axis=0)
    axes = tuple(np.linspace(each.min(), each.max(), _ALONG if len(shown) == 1 else _ACROSS) for each in data.T)
    grids = np.meshgrid(*axes)
    points = np.column_stack([grid.ravel() for grid in grids])
    near = np.arange(len(points)) if len(shown) == 1 else _near(points, data)
    values = {node: take(value, np.zeros(len(near), np.intp)) for node, value in held.items()}
    values |= dict(zip(shown, points[near].T, strict=True))
    functions = effect_rows(effect, values, len(near), coefficients)
    found = np.full((2, len(points)), np.nan)
    found[:, near] = part.sign * (functions @ coefficients.values), np.sqrt(coefficients.variances(functions))
    estimates, errors = found.reshape(2, *grids[0].shape)
    marks = data[np.unique(np.linspace(0, len(data) - 1, _MOST_MARKS).astype(int))]
    return Shape(effect.label, title, tuple(map(str, shown)), axes, estimates, errors, marks)


def _near(points: Floats, data: Floats) -> Ints:
    """Those of the points that have data nearby, once both sides have a length of one."""
    sides = np.where(np.ptp(data, axis=0) > 0, np.ptp(data, axis=0), 1)
    tree = KDTree(data / sides)
    gap = np.median(tree.query(data[:_MOST_MARKS] / sides, [2])[0])
    return np.flatnonzero(tree.query(points / sides)[0] <= max(_NEAR, min(3 * float(gap), 2 * _NEAR)))
