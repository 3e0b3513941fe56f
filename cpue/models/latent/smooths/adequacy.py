"""Whether each basis is large enough (Wood 2017, section 5.9), and how far other terms could stand in for a smooth."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from cpue.errors import OptionError
from cpue.formula.smooths.curves import points_of
from cpue.formula.values import Factor
from cpue.models.latent.fit import LatentFit
from cpue.models.latent.smooths.terms import SmoothRow
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats, Ints

_NEIGHBOURS = 3
_MAX_DENSE = 4_000  # coefficients
_NULL = 1e-11


def k_check(fit: LatentFit, subsample: int, shuffles: int, seed: Seed) -> pd.DataFrame:
    """Each smooth's k, edf, k_index and p. The index falls below 1 when neighbours' residuals are alike."""
    rng = generator(seed)
    # In random order, lest rows with equal covariates be neighbours because the file is sorted by year or vessel.
    rows = rng.permutation(np.flatnonzero(fit.sample.weights > 0))
    residuals, found = fit.residuals().to_numpy(), []
    for row in fit.smooth_rows:
        index = p = np.nan
        own = rows if row.curve is None else rows[row.curve.codes[rows] >= 0][:subsample]
        is_numeric = not any(isinstance(fit.frame.values[node], Factor) for node in row.term.smooth.covariates)
        if row.curve is not None and is_numeric and len(own) > _NEIGHBOURS:
            first, second = _neighbours(row, points_of(row.term, fit.frame.values)[own])
            orders = (own, *(rng.permutation(own) for _ in range(shuffles)))
            spreads = np.array([np.mean((each[first] - each[second]) ** 2) for each in map(residuals.take, orders)])
            index, p = spreads[0] / 2 / np.mean(residuals[own] ** 2), np.mean(spreads[1:] < spreads[0])
        found.append((len(row.places), fit.information.edf[row.places].sum(), index, p))
    return pd.DataFrame(found, [row.label for row in fit.smooth_rows], ["k", "edf", "k_index", "p"])


def concurvity(fit: LatentFit, full: bool) -> pd.DataFrame:
    """The share of each term that the rest of the model could give or, unless `full`, that each other term could."""
    fixed = np.array(fit.working_span(fit.assembly.fixed["mean"]))
    terms = fit.smooth_rows
    if terms and fit.rank:  # the parametric terms count as one more, whose `term` is never read
        terms = [SmoothRow("para", terms[0].term, fixed), *terms]
    if (size := sum(len(term.places) for term in terms)) > _MAX_DENSE:
        raise OptionError(f"Concurvity takes up to {_MAX_DENSE:,} coefficients, and this model has {size:,}.")
    system = fit.information.estimate.problem.system
    gram = system.gram(system.products.totals(np.ones_like(fit.information.weights)))
    measures = ["worst", "observed", "estimate"]
    if full:
        others = [np.concatenate([[], *(each.places for each in terms if each is not term)]) for term in terms]
        rows = [_shares(fit, gram, term, rest.astype(int)) for term, rest in zip(terms, others, strict=True)]
        return pd.DataFrame(rows, [term.label for term in terms], measures)
    pairs = [(term, other) for term in terms for other in terms if other is not term]
    index = pd.MultiIndex.from_tuples([(term.label, other.label) for term, other in pairs], names=["term", "given"])
    return pd.DataFrame([_shares(fit, gram, term, other.places) for term, other in pairs], index, measures)


def _neighbours(row: SmoothRow, points: Floats) -> tuple[Ints, Ints]:
    """Pairs of rows. A tensor product has no common unit, so its covariates are standardized."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return order[:-1], order[1:]
    if row.term.smooth.function != "s":
        points = points / np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1)
    nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1]
    first, second = np.repeat(np.arange(len(points)), _NEIGHBOURS + 1), np.ravel(nearest)
    return first[first != second], second[first != second]


def _shares(fit: LatentFit, gram: sparse.csr_array, term: SmoothRow, others: Ints) -> tuple[float, float, float]:
    """Of the squared length: at worst, for the fitted function, and over the basis."""
    own = gram[term.places][:, term.places].toarray()
    projected = _whitening(gram, others).T @ gram[others][:, term.places]
    worst = np.linalg.norm(projected @ _whitening(gram, term.places), 2) ** 2 if projected.size else 0.0
    beta = fit.information.estimate.coefficients[term.places]
    observed = np.sum((projected @ beta) ** 2) / (beta @ own @ beta or np.nan)
    basis = np.eye(len(beta)) if term.rotation is None else np.linalg.pinv(term.rotation)
    estimate = np.sum((projected @ basis) ** 2) / np.vdot(basis, own @ basis)
    return min(float(worst), 1.0), min(float(observed), 1.0), min(float(estimate), 1.0)


def _whitening(gram: sparse.csr_array, places: Ints) -> Floats:
    """Combinations of some columns that are orthonormal and span them."""
    sizes = np.sqrt(gram.diagonal()[places]) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(gram[places][:, places].toarray() / np.outer(sizes, sizes))
    kept = values > _NULL * values.max(initial=0)
    return vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]
