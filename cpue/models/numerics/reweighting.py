"""The fit of a GLM whose rows are left out or repeated, as in a jackknife of groups or a bootstrap.

Newton's method starts from the full fit, on the same matrix. Where few rows change, so does X'WX, and it is corrected
for those rows alone. It is formed again only when the steps shrink slowly.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cpue.formula.design.gram import Gram
from cpue.models.numerics.bordered import BorderedCholesky, FewRows
from cpue.models.numerics.optimum import Optimum
from cpue.models.numerics.working_columns import find_basis
from cpue.support.arrays import Floats, Ints, sums, uneven

_ROUNDING = 1e-10  # a column or pivot that keeps less than this share of its information may have none
_TOLERANCE = 3e-4  # on the error left, as a share of the first step
_SETTLED = 0.05  # the last step of any linear predictor must be below this; a separated row's stays near 1
_SLOW = 0.15  # the ratio of one step to the one before
_LONGEST_STEP = 2.0
_FURTHEST = 15.0  # the sum of the longest steps
_STEPS = 30
_SMALL_MOVE = 0.04  # of any linear predictor, below which the third term is within the tolerance
_UPDATED_ROWS = 600  # with more, tables of counts are quicker than the rows themselves


@dataclass(frozen=True)
class Reweighted:
    """A replicate's fit. `drift` is a mixture of all the directions that its rows leave open, in R's columns."""

    change: Floats  # in R's coefficients, from the fit that was polished
    drift: Floats
    dispersion: float | None  # unless it follows from the coefficients


@dataclass(frozen=True)
class _Start:
    """A replicate at the full fit: its gradient, its information's inverse, and the columns that it determines."""

    gradient: Floats
    solve: Callable[[Floats], Floats]
    kept: Ints
    drift: Floats  # a mixture of the directions left open


def reweighted(optimum: Optimum, changed: Ints, extra: Floats) -> Reweighted:
    """The fit with some of `optimum.rows` counted `extra` times more. Raises LinAlgError if it does not settle."""
    few = FewRows.of(optimum.sparse_matrix, changed) if len(changed) <= len(optimum.rows) / 4 else None
    start = _start(optimum, changed, extra, few)
    step = start.solve(start.gradient)
    found = None if few is None else _to_second_order(optimum, start, step, changed, extra, few)
    change, pearson = found or _by_newton(optimum, start, step, _times(optimum, changed, extra))
    dispersion = 1.0
    if optimum.family.estimates_dispersion:
        df = optimum.df_residual + extra.sum() + (len(change) - len(start.kept))
        dispersion = float(pearson / df) if df > 0 else np.nan
    basis = optimum.basis
    return Reweighted(optimum.polish + basis.original(change), basis.drift + basis.original(start.drift), dispersion)


def _to_second_order(
    optimum: Optimum, start: _Start, step: Floats, changed: Ints, extra: Floats, few: FewRows
) -> tuple[Floats, float] | None:
    """The change and the sum of squared Pearson residuals, if no row moves far.

    The second term is then under 2% of the first, so a sample of the rows is enough to find it.
    """
    probe = optimum.probe
    positions = np.minimum(np.searchsorted(probe.rows, changed), len(probe.rows) - 1)
    is_probed = probe.rows[positions] == changed
    times = np.ones(len(probe.rows))
    times[positions[is_probed]] += extra[is_probed]
    squares = probe.matrix.dot(step) ** 2 * times
    if not squares.max() < _SMALL_MOVE**2:
        return None
    change = step - start.solve(probe.matrix.tdot(probe.skew * squares)) / 2
    if not optimum.family.estimates_dispersion:
        return change, np.nan
    values, slopes, _ = optimum.pearson_terms
    slope = optimum.pearson_gradient + few.tdot(slopes[changed] * extra)
    total = optimum.dispersion * optimum.df_residual + values[changed] @ extra
    return change, float(total + slope @ change + probe.pearson_bend @ squares / 2)


def _by_newton(optimum: Optimum, start: _Start, step: Floats, times: Floats) -> tuple[Floats, float]:
    """The same for moves of any size."""
    matrix, family, eta = optimum.matrix, optimum.family, optimum.sample.offset
    sample = replace(optimum.sample, weights=optimum.sample.weights * times)
    is_curved, unused = family.link.name != "identity", np.flatnonzero(times == 0)
    change, gradient, solve = np.zeros(len(step)), start.gradient, start.solve
    sizes: list[float] = []
    last, travelled = np.inf, 0.0
    for _ in range(_STEPS):
        move = matrix.dot(step)
        move[unused] = 0
        longest = max(move.max(), -move.min())
        share = min(1, _LONGEST_STEP / longest) if longest and is_curved else 1
        change += share * step
        eta = eta + (move if share == 1 else share * move)
        travelled += share * longest
        sizes.append(float(step @ gradient))
        if not np.isfinite(longest) or (is_curved and travelled > _FURTHEST):
            raise np.linalg.LinAlgError("some rows run away")
        if has_settled(sizes, longest):
            return change, float(optimum.pearson_at(eta) @ times) if family.estimates_dispersion else np.nan
        if longest > min(_SLOW * last, 1):
            solve = _solver(matrix.bordered_gram(optimum.information_at(eta) * times), start.kept)
        gradient, last = matrix.tdot(family.score(sample, eta)), longest
        step = solve(gradient)
    raise np.linalg.LinAlgError("the steps do not settle")


def _start(optimum: Optimum, changed: Ints, extra: Floats, few: FewRows | None) -> _Start:
    """The full fit's own gradient is zero. `few` has the changed rows, if they are few."""
    matrix = optimum.matrix
    if few is None:
        gradient = matrix.tdot(optimum.score * _times(optimum, changed, extra))
    else:
        gradient = few.tdot(optimum.score[changed] * extra)
    if few is not None and len(changed) <= _UPDATED_ROWS:
        with suppress(np.linalg.LinAlgError):
            factor = optimum.cholesky.with_rows(few, optimum.information[changed] * extra, _ROUNDING)
            kept = factor.columns
            return _Start(gradient, factor.solve, kept, _among_empty(optimum, kept))
    if few is None:
        gram = matrix.bordered_gram(optimum.information * _times(optimum, changed, extra))
    else:
        gram = optimum.cholesky.gram + matrix.take(changed).bordered_gram(optimum.information[changed] * extra)
    kept = np.flatnonzero(abs(gram.diagonal()) >= _ROUNDING * optimum.cholesky.gram.diagonal())
    try:
        return _Start(gradient, _solver(gram, kept, _ROUNDING), kept, _among_empty(optimum, kept))
    except np.linalg.LinAlgError:
        basis = find_basis(matrix, _times(optimum, changed, extra) * optimum.sample.weights > 0)
        return _Start(gradient, _solver(gram, basis.kept), basis.kept, basis.drift)


def _solver(gram: Gram, kept: Ints, worst_pivot: float = 0.0) -> Callable[[Floats], Floats]:
    cholesky = BorderedCholesky.of(gram.select(kept), worst_pivot)
    return lambda values: sums(kept, cholesky.solve(values[kept]), gram.size)


def _among_empty(optimum: Optimum, kept: Ints) -> Floats:
    drift = uneven(optimum.basis.rank) / optimum.basis.scale[optimum.basis.kept]
    drift[kept] = 0
    return drift


def _times(optimum: Optimum, changed: Ints, extra: Floats) -> Floats:
    times = np.ones(len(optimum.rows))
    times[changed] += extra
    return times


def has_settled(sizes: list[float], longest: float) -> bool:
    """`sizes` are the steps' squared lengths in standard errors. The next would shrink as the last one did."""
    if longest < 1e-10:
        return True
    return len(sizes) > 1 and longest < _SETTLED and sizes[-1] ** 2 <= _TOLERANCE**2 * sizes[0] * sizes[-2]
