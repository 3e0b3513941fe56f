"""Build the basis that a smooth term asks for, on the values of its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpue.formula.language.smooths import Margin, SmoothCall
from cpue.formula.smooths import splines
from cpue.formula.smooths.basis import Penalized, centring, tensor_product
from cpue.formula.smooths.thin_plate import MAX_KNOTS, free_functions, thin_plate
from cpue.formula.values import Misuse, require_room
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import listing
from cpue.tables.columns import match_column

MAX_COLUMNS = 1_000
_DEFAULT_K = 10
_DEFAULT_PENALIZED = {1: 8, 2: 27}  # of a thin plate spline; 100 in more dimensions
# mgcv gives the two free functions of "cs" 0.1 and 0.01, along axes that rounding error picks. This is the mean.
_SHRINKAGE = {"ts": 0.1, "cs": 0.055}
_LEAST_K = {"cr": 3, "cs": 3, "cc": 4}


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct `points` among some rows, in sorted order, with each row's place among them."""

    points: Floats
    codes: Ints

    @classmethod
    def of(cls, rows: Floats) -> "Sites":
        """From rows by variables."""
        codes = np.zeros(len(rows), np.intp)
        for column in rows.T:
            values, own = np.unique(column, return_inverse=True)
            codes = np.unique(codes * len(values) + own, return_inverse=True)[1] if codes.any() else own
        points = np.empty((codes.max(initial=-1) + 1, rows.shape[1]))
        points[codes] = rows
        return cls(points, codes)

    @property
    def counts(self) -> Floats:
        """The rows at each point."""
        return np.bincount(self.codes).astype(float)


@dataclass(frozen=True, eq=False)
class Built:
    """A basis, its columns at the data's distinct points, and what the user should be told."""

    basis: Penalized
    values: Floats
    notes: tuple[str, ...] = ()

    def mapped(self, to_own: Floats, free: int) -> "Built":
        """In other coefficients."""
        return Built(self.basis.mapped(to_own, free), self.values @ to_own, self.notes)

    def centred(self, counts: Floats) -> "Built":
        """The functions that sum to zero over the rows."""
        return self.mapped(centring(counts @ self.values), max(self.basis.free - 1, 0))


def build(smooth: SmoothCall, sites: Sites, knots: Mapping[str, Sequence[float]], levels: Sequence[int]) -> Built:
    """Before any constraint on the whole. A factor comes as codes, and `levels` has each covariate's count, or zero."""
    if smooth.function == "s":
        return _margin(smooth.margins[0], sites, knots, 0)
    widths = [len(margin.variables) for margin in smooth.margins]
    margins: list[Penalized] = []
    notes: list[str] = []
    for margin, end in zip(smooth.margins, np.cumsum(widths), strict=True):
        own = Sites.of(sites.points[sites.codes, end - len(margin.variables) : end])
        built = _margin(margin, own, knots, levels[end - 1])
        built = built.centred(own.counts) if margin.centred else built
        is_by_values = smooth.by_values and len(margin.variables) == 1 and margin.basis in ("tp", "ts", "ps")
        margins.append(_by_values(built.basis, own.points) if is_by_values else built.basis)
        notes += built.notes
    _require_size(int(np.prod([margin.size for margin in margins], dtype=float)), len(sites.points))
    basis = tensor_product(margins, widths)
    return Built(basis, basis.columns(sites.points), tuple(notes))


def _margin(margin: Margin, sites: Sites, knots: Mapping[str, Sequence[float]], levels: int) -> Built:
    given = [knots.get(str(match_column(knots, str(variable).strip("`")))) for variable in margin.variables]
    if margin.basis == "re":
        _require_size(levels, len(sites.points))
        size = levels or 1
        basis = Penalized(partial(_indicators, levels) if levels else _product, size, (np.eye(size),), 0)
        built = Built(basis, basis.columns(sites.points))
    elif margin.basis in ("tp", "ts"):
        built = _thin_plate(margin, sites, given)
    else:
        built = _spline(margin, sites.points[:, 0], None if given[0] is None else np.array(given[0]))
    basis = built.basis.shrunk(_SHRINKAGE[margin.basis]) if margin.basis in _SHRINKAGE else built.basis
    return Built(basis.unpenalized() if margin.unpenalized else basis, built.values, built.notes)


def _thin_plate(margin: Margin, sites: Sites, given: Sequence[Sequence[float] | None]) -> Built:
    dimensions, order = len(margin.variables), (*margin.m, None)[0] or 0
    notes = []
    if 2 * order <= dimensions:
        notes += (
            [f"m = {order} is too low for {dimensions} variables, so the default is used, as in mgcv"] if order else []
        )
        order = (dimensions + 3) // 2
    free = free_functions(dimensions, order)
    k, raised = _size(margin, free + _DEFAULT_PENALIZED.get(dimensions, 100), free + 1, len(sites.points))
    knots = None
    if all(given):
        if len({len(values or ()) for values in given}) > 1:
            raise Misuse("its knots need the same number of values for each variable")
        knots = np.unique(np.array(given).T, axis=0)
        if not k <= len(knots) <= MAX_KNOTS:
            notes.append(
                f'the knots are not used, since it needs from {k} to {MAX_KNOTS:,}. For a cycle, add bs = "cc"'
            )
            knots = None
    built = Built(*thin_plate(sites.points, sites.counts, k, order, knots), (*notes, *raised))
    if margin.m[1:] != (0,):
        return built
    means = sites.counts @ built.values[:, : k - free] / len(sites.codes)
    wiggly = np.eye(k, k - free)
    wiggly[k - free] = -means  # the first polynomial is the constant
    return built.mapped(wiggly, 0)


def _spline(margin: Margin, distinct: Floats, knots: Floats | None) -> Built:
    if margin.basis == "ps":
        first, second = (2 if order is None else order for order in (margin.m * 2 or (2, 2))[:2])
        k, notes = _size(margin, max(_DEFAULT_K, first + 2), max(first + 2, second + 1), len(distinct))
        basis = splines.p_spline(distinct, k, knots, first + 1, second)
    else:
        k, notes = _size(margin, _DEFAULT_K, _LEAST_K[margin.basis], len(distinct))
        basis = (splines.cyclic if margin.basis == "cc" else splines.cubic)(distinct, k, knots)
    low, high = distinct[[0, -1]]
    if margin.basis == "cc" and knots is None and (low, high) in ((1, 12), (0, 23), (1, 24), (1, 52), (1, 4), (1, 7)):
        ends = f"{{'{margin.variables[0]}': [{low - 0.5:g}, {high + 0.5:g}]}}"
        notes += (
            (
                f"the ends join, so {low:g} and {high:g} are one point, as in mgcv. To part them, give "
                f"{option('knots', ends)}"
            ),
        )
    return Built(basis, basis.columns(distinct[:, None]), notes)


def _size(margin: Margin, default: int, least: int, distinct: int) -> tuple[int, tuple[str, ...]]:
    """The basis's dimension, and a note if it had to be raised."""
    k, names = max(margin.k or default, least), listing(margin.variables)
    _require_size(k, distinct)
    if k > distinct:
        remedy = f"Write k = {distinct} or less" if distinct >= least else "Use a factor or a straight line"
        kind = "values" if len(margin.variables) == 1 else "combinations"
        raise Misuse(f"k is {k}, and the rows have only {distinct} distinct {kind} of {names}. {remedy}")
    return k, (f"k was raised to {k}, the least that this basis allows",) if k > (margin.k or k) else ()


def _require_size(columns: int, points: int) -> None:
    if columns > MAX_COLUMNS:
        raise Misuse(f"it would have {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Lower k")
    require_room(points, columns)


def _by_values(basis: Penalized, points: Floats) -> Penalized:
    """With the function's values at even steps as coefficients, unless those do not determine it."""
    values = basis.columns(np.linspace(points[0], points[-1], basis.size))
    if np.linalg.cond(values) > np.finfo(float).eps ** -0.66:
        return basis
    return basis.mapped(np.linalg.inv(values), basis.free)


def _indicators(levels: int, points: Floats) -> Floats:
    return (points == np.arange(levels)).astype(float)


def _product(points: Floats) -> Floats:
    return points.prod(axis=1, keepdims=True)
