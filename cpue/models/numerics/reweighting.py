"""The fit of a GLM whose rows are left out or repeated, as in a jackknife of groups or a bootstrap.

Newton's method starts from the full fit, on the same matrix. Where few rows change, so does X'WX, and it is corrected
for those rows alone. It is formed again only when the steps shrink slowly.
"""

from dataclasses import dataclass, replace

import numpy as np

from cpue.formula.design.gram import Gram
from cpue.models.numerics.bordered import BorderedCholesky
from cpue.models.numerics.optimum import Optimum
from cpue.models.numerics.working_columns import find_basis
from cpue.support.arrays import Floats, Ints, uneven

_ROUNDING = 1e-10  # a column or pivot that keeps less than this share of its information may have none
_TOLERANCE = 3e-4  # on the error left, as a share of the first step
_SETTLED = 0.05  # the last step of any linear predictor must be below this; a separated row's stays near 1
_SLOW = 0.15  # the ratio of one step to the one before
_LONGEST_STEP = 2.0
_FURTHEST = 15.0  # the sum of the longest steps
_STEPS = 30


@dataclass(frozen=True)
class Reweighted:
    """A replicate's fit. `drift` is a mixture of all the directions that its rows leave open, in R's columns."""

    change: Floats  # in R's coefficients, from the fit that was polished
    drift: Floats
    dispersion: float | None  # unless it follows from the coefficients


def reweighted(optimum: Optimum, changed: Ints, extra: Floats) -> Reweighted:
    """The fit with some of `optimum.rows` counted `extra` times more. Raises LinAlgError if it does not settle."""
    times = np.ones(len(optimum.rows))
    times[changed] += extra
    matrix, family, eta = optimum.matrix, optimum.family, optimum.sample.offset
    sample = replace(optimum.sample, weights=optimum.sample.weights * times)
    is_curved = family.link.name != "identity"
    gram, gradient = _at_the_start(optimum, times, changed)
    kept, cholesky, drift = _factorized(optimum, gram, times)
    change, step = np.zeros((2, gram.size))
    sizes: list[float] = []
    unused = changed[times[changed] == 0]
    last, travelled = np.inf, 0.0
    for _ in range(_STEPS):
        step[kept] = cholesky.solve(gradient[kept])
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
            break
        if longest > min(_SLOW * last, 1):
            cholesky = BorderedCholesky.of(matrix.bordered_gram(optimum.information_at(eta) * times).select(kept))
        gradient, last = matrix.tdot(family.score(sample, eta)), longest
    else:
        raise np.linalg.LinAlgError("the steps do not settle")
    dispersion = 1.0
    if family.estimates_dispersion:
        df = optimum.df_residual + (times.sum() - len(times)) + (gram.size - len(kept))
        dispersion = float(optimum.pearson_at(eta) @ times / df) if df > 0 else np.nan
    basis = optimum.basis
    return Reweighted(optimum.polish + basis.original(change), basis.drift + basis.original(drift), dispersion)


def _at_the_start(optimum: Optimum, times: Floats, changed: Ints) -> tuple[Gram, Floats]:
    """The information and the gradient at the full fit, whose own gradient is zero."""
    if len(changed) > len(times) / 4:
        return optimum.matrix.bordered_gram(optimum.information * times), optimum.matrix.tdot(optimum.score * times)
    few, extra = optimum.matrix.take(changed), times[changed] - 1
    gram = optimum.cholesky.gram + few.bordered_gram(optimum.information[changed] * extra)
    return gram, few.tdot(optimum.score[changed] * extra)


def _factorized(optimum: Optimum, gram: Gram, times: Floats) -> tuple[Ints, BorderedCholesky, Floats]:
    """The working columns that the rows still determine, their factor, and a mixture of the directions left open."""
    norms = optimum.cholesky.gram.diagonal()
    is_empty = abs(gram.diagonal()) < _ROUNDING * norms
    kept = np.flatnonzero(~is_empty)
    try:
        cholesky = BorderedCholesky.of(gram.select(kept), _ROUNDING)
        return kept, cholesky, uneven(gram.size) * is_empty / optimum.basis.scale[optimum.basis.kept]
    except np.linalg.LinAlgError:
        basis = find_basis(optimum.matrix, times * optimum.sample.weights > 0)
        return basis.kept, BorderedCholesky.of(gram.select(basis.kept)), basis.drift


def has_settled(sizes: list[float], longest: float) -> bool:
    """`sizes` are the steps' squared lengths in standard errors. The next would shrink as the last one did."""
    if longest < 1e-10:
        return True
    return len(sizes) > 1 and longest < _SETTLED and sizes[-1] ** 2 <= _TOLERANCE**2 * sizes[0] * sizes[-2]
