"""Test whether each smooth is zero: by Wood's (2013a) Wald test, or his (2013b) test of a variance component."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu

from cpue.models.latent.fit import LatentFit
from cpue.models.latent.smooths.terms import SmoothRow
from cpue.models.numerics.optimizer import definite
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread

_MAX_TESTED = 3_000  # groups
_NULL = np.finfo(float).eps ** 0.8
_STEP, _REACH = 0.1, 70.0  # along the contour of the inversion

_Test = tuple[float, float, float]  # the reference degrees of freedom, the chi-square and the p-value


def smooth_table(fit: LatentFit) -> pd.DataFrame:
    """Each smooth's edf, ref_df, statistic and p. The statistic is F where the dispersion is estimated."""
    residual_df = max(round(fit.df_residual), 1) if fit.family.estimates_dispersion else None
    rows = []
    with one_blas_thread():
        for row in fit.smooth_rows:
            test = _variance_test if _is_wholly_penalized(row) else _wald_test
            df, statistic, p = test(fit, row, residual_df)
            edf = fit.information.edf[row.places].sum()
            rows.append((edf, df, statistic if residual_df is None else statistic / (df or np.nan), p))
    labels = [row.label for row in fit.smooth_rows]
    return pd.DataFrame(rows, labels, ["edf", "ref_df", "statistic", "p"], dtype=float)


def term_table(fit: LatentFit, smooths: pd.DataFrame) -> pd.DataFrame:
    """The tests of whole terms. One with several curves has the least of their p-values, times their number."""
    chisq = smooths["statistic"] * (smooths["ref_df"] if fit.family.estimates_dispersion else 1)
    terms = smooths.assign(chisq=chisq).groupby(np.array([str(row.term) for row in fit.smooth_rows]), sort=False)
    p = (terms["p"].min() * terms.size()).clip(upper=1)
    return pd.DataFrame({"df": terms["ref_df"].sum(), "chisq": terms["chisq"].sum(), "p_chisq": p, "p_f": p})


def weighted_chi_square_tail(statistic: float, weights: Floats, residual_df: int | None) -> float:
    """The chance that a weighted sum of chi-squares exceeds a statistic, whose scale may have been estimated.

    The moment generating function is inverted along a contour through its saddle point, which keeps the digits of the
    smallest chances.
    """
    if not (statistic > 0 and weights.max(initial=0) > 0):
        return 1.0
    statistic, weights = statistic / weights.max(), weights / weights.max()

    def exponent(s: np.ndarray) -> np.ndarray:
        own = -np.log(1 - 2 * np.multiply.outer(s, weights)).sum(axis=-1) / 2
        if residual_df is None:
            return own - s * statistic
        return own - residual_df / 2 * np.log(1 + 2 * s * statistic / residual_df)

    is_upper = statistic > weights.sum()
    end = 0.5 if is_upper else -min(len(weights) + 2, residual_df or np.inf) / (2 * statistic)
    share = minimize_scalar(lambda x: exponent(np.array(x * end)) - np.log(x), bounds=(0, 1), method="bounded").x
    saddle = share * end
    curvature = 2 * ((weights / (1 - 2 * saddle * weights)) ** 2).sum() + saddle**-2
    width, along = min(curvature**-0.5, abs(end - saddle)), np.arange(_STEP / 2, _REACH, _STEP)
    # It leans to the side on which the integrand dies away, which is set by the sum with more degrees of freedom.
    own_df = weights.sum() ** 2 / (weights @ weights)
    lean = 0.5 if residual_df is None else (residual_df - own_df) / (residual_df + own_df) / 2
    contour = saddle + width * (lean * (np.cosh(along) - 1) + 1j * np.sinh(along))
    slopes = width * (lean * np.sinh(along) + 1j * np.cosh(along))
    integral = float((np.exp(exponent(contour)) / contour * slopes).imag.sum() * _STEP / np.pi)
    return float(np.clip(integral if is_upper else 1 + integral, 0, 1))


def _is_wholly_penalized(row: SmoothRow) -> bool:
    return row.curve is None or not row.curve.basis.free


def _wald_test(fit: LatentFit, row: SmoothRow, residual_df: int | None) -> _Test:
    """The fitted curve against a pseudoinverse of its covariance, whose rank is the reference degrees of freedom."""
    information, places, curve = fit.information, row.places, row.curve
    assert curve is not None and row.rotation is not None
    modes = information.estimate.modes
    columns, scale = information.columns(places), modes.prior.diagonal[places]
    rank = float(np.clip(information.reference_df(places, columns), 0, len(places)))
    gram = information.gram[places][:, places].toarray()
    root = definite(columns[places] * fit.dispersion_ratio).lower
    values, vectors = np.linalg.eigh(root.T @ gram @ root)
    values, vectors = values[::-1], vectors[:, ::-1]
    if len(places) > 1:  # as in mgcv, each direction's sign is that of its product with the first column
        weights = _row_weights(fit) * curve.at_rows(slice(None))[:, 0]
        totals = np.bincount(curve.codes + 1, weights * (1 if curve.by is None else curve.by), len(curve.values) + 1)
        vectors *= np.where((totals[1:] @ curve.values @ row.rotation * scale) @ root @ vectors < 0, -1, 1)
    scores = vectors.T @ np.linalg.solve(root, modes.u[places])
    whole, part = max(int(rank), 1), rank % 1 if rank > 1 else 0.0
    if (usable := int((values > values[0] * np.finfo(float).eps ** 0.9).sum())) < whole + (part > 0):
        whole, part, rank = usable, 0.0, float(usable)
    if not part:
        statistic = float(scores[:whole] @ scores[:whole])
        return max(rank, 1.0), statistic, weighted_chi_square_tail(statistic, np.ones(whole), residual_df)
    plain = scores[:whole] @ scores[:whole] + part * scores[whole] ** 2
    cross = 2 * np.sqrt(part * (1 - part) / 2) * scores[whole - 1] * scores[whole]
    larger = (1 + part + np.sqrt(1 - part**2)) / 2
    null = np.array([*np.ones(whole - 1), larger, 1 + part - larger])
    tails = [weighted_chi_square_tail(plain + sign * cross, null, residual_df) for sign in (1, -1)]
    return rank, float(plain + cross), float(np.mean(tails))


def _row_weights(fit: LatentFit) -> Floats:
    """The information in each of the fit's own rows about its mean."""
    model, tie = fit.information.estimate.problem.model, fit.found.joint.tie
    mean = model.predictors.index(fit.member.placed[fit.assembly.fixed["mean"]].predictor)
    weights = model.in_all(fit.information.weights[mean, mean])
    return weights if tie is None or fit.member.is_presence else weights[tie.caught]


def _variance_test(fit: LatentFit, row: SmoothRow, residual_df: int | None) -> _Test:
    """A quadratic form in the coefficients, against its distribution when only the other random effects vary."""
    information, places = fit.information, row.places
    if len(places) > _MAX_TESTED:
        return float(len(places)), np.nan, np.nan
    every, gram = np.arange(len(information.edf)), information.gram
    varying = [
        each.placed[b] for each in fit.found.joint.members for b in (*each.assembly.random, *each.assembly.fields)
    ]
    others = np.setdiff1d([at for block in varying for at in fit.estimate.problem.span(block)], places).astype(int)
    kept = np.append(np.setdiff1d(every, np.append(others, places)), places)

    def spread(shares: Floats) -> Floats:
        """What the other random effects add to the covariance of some scores, given their `shares` in each."""
        return shares.T @ splu(sparse.csc_array(information.precision[others][:, others])).solve(shares)

    weighted = (gram + information.precision)[kept][:, kept].toarray()
    columns = information.columns(places)
    null = columns.T @ (gram @ columns)
    if len(others):
        weighted += spread(gram[others][:, kept].toarray())
        null += spread(gram[others] @ columns)
    root = definite(weighted).lower[-len(places) :, -len(places) :]
    values = np.linalg.eigvalsh(root.T @ null @ root)
    values = values[values > _NULL * values[-1]]
    scores = root.T @ information.estimate.modes.u[places]
    statistic = float(scores @ scores) / fit.dispersion_ratio
    return float(len(values)), statistic, weighted_chi_square_tail(statistic, values, residual_df)
