"""How much of a change of target the clusters leave in the years.

A cluster of noisy catches is a mixture of what was fished for. When the fleet turns, the mixture within each cluster
turns too, which a factor cannot take out. The other species then still predict the target within a cluster.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import warn
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option

_MOST_TRIPS = 50_000
_MATTERS = 0.05  # of the target's mean catch, from the first year to the last
_SURE = 3.0  # standard errors


def leftover_notes(
    target: Floats, others: sparse.csc_array, clusters: Ints, scores: Floats, years: pd.Series, is_pooled: bool
) -> list[str]:
    """Warn if the clusters, with any `scores`, move the target's catch, and the species within them move it further."""
    steps = pd.factorize(years, sort=True)[0]
    rows = np.flatnonzero(steps >= 0)[:: len(steps) // _MOST_TRIPS + 1]
    if steps.max() < 2 or not target[rows].any():
        return []
    steps, caught = steps[rows], target[rows] / target[rows].mean()
    members = np.hstack([np.eye(clusters.max() + 1)[clusters[rows]], scores[rows]])
    amounts = others.tocsr()[rows].toarray()
    species = np.hstack([amounts > 0, np.log1p(amounts / amounts.mean(axis=0).clip(1e-300))])
    by_clusters = _predicted(caught, members, steps)
    taken, _ = _drift(by_clusters, steps)
    left, error = _drift(_predicted(caught, np.hstack([members, species]), steps) - by_clusters, steps)
    if left * taken <= 0 or abs(taken) < _MATTERS or abs(left) < max(_MATTERS, _SURE * error):
        return []
    pooling = "" if is_pooled else f"If a vessel keeps one target for a month, add those columns as {option('pool')}. "
    message = (
        f"The clusters are mixtures. Their shares account for a change of {taken:+.0%} in the target's catch over "
        f"the years, but the species within them for at least {left:+.0%} more, which stays in the index. {pooling}"
        f"{'Use' if is_pooled else 'Otherwise use'} stephens_maccall, which keeps only the surest trips."
    )
    return [warn(message)]


def _predicted(values: Floats, columns: Floats, steps: Ints) -> Floats:
    """By a regression within years, so that the stock's own trend has no part in it."""
    within = columns - pd.DataFrame(columns).groupby(steps).transform("mean").to_numpy()
    return columns @ np.linalg.lstsq(within.T @ within, within.T @ values, rcond=1e-10)[0]


def _drift(values: Floats, steps: Ints) -> tuple[float, float]:
    """The change of a straight line from the first step to the last, and its standard error."""
    time = (steps - steps.mean()) / np.ptp(steps)
    return float(time @ values / (time @ time)), float(values.std() / np.linalg.norm(time))
