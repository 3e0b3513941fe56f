"""Effort creep: a random term assumes that its groups' effects have nothing to do with when they fished.

This is the score test of Mundlak's (1978) term, each group's mean year, worked out from the modes without a refit.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from cpue.index.checks.shifts import Shift
from cpue.index.estimation.estimator import Estimator
from cpue.index.estimation.intercepts import Intercepts, intercepts_of
from cpue.index.years import year_numbers
from cpue.support.arrays import Floats
from cpue.support.findings import Finding, about

CREEP = "Effort creep"
_BEYOND_CHANCE = -ndtri(0.01 / 2)  # laxer than other tests, since the few groups that link the years say little


def effort_creep(estimator: Estimator, tolerance: float) -> Iterator[Finding]:
    """A doubt for each random term whose later groups catch more, or less, than its earlier ones."""
    years, index = estimator.population.years, estimator.index()
    found: dict[str, list[tuple[Floats, Floats]]] = {}
    for each, gradient in zip(estimator.components, estimator.gradients, strict=True):
        for term in () if each.fills else intercepts_of(each.part):
            if not term.names_year and (own := _shift(term, gradient / np.where(index > 0, index, np.inf)[:, None])):
                found.setdefault(str(term.effect.term), []).append(own)
    for name, shifts in found.items():
        shift = Shift(years, np.sum([estimate for estimate, _ in shifts], axis=0))
        error = np.linalg.norm([Shift(years, per_error).tilt for _, per_error in shifts])
        if abs(shift.tilt) > _BEYOND_CHANCE * error and shift.exceeds(tolerance):
            yield Finding(
                CREEP,
                "warning",
                f"Later levels of {name} catch {'more' if shift.tilt < 0 else 'less'} than earlier ones in the same "
                f"years, but a random {name} assumes that they are alike, so part of that change is in the index.",
                f"Allowing for it would {shift}.",
                f"Make {name} a fixed term, which compares each level with itself alone.",
                subjects=about(years=shift.named),
            )


def _shift(term: Intercepts, log_gradient: Floats) -> tuple[Floats, Floats] | None:
    """The change in the log index if the effects may trend with their groups' mean years, and its standard error."""
    years = term.part.years
    assert years is not None
    rows = np.bincount(term.group, minlength=len(term.modes))
    times = np.bincount(term.group, year_numbers(years.labels)[years.codes], len(rows)) / np.maximum(rows, 1)
    times = np.where(rows > 0, times - times[rows > 0].mean(), 0)
    functions = np.vstack([log_gradient, term.selection.T @ times])
    *crossed, own = term.posterior.errors(functions)[-1]
    prior = term.variance * times @ times
    information = prior - own  # the variance of the modes' trend, were the effects alike
    if not information > 1e-3 * prior > 0:
        return None
    return np.array(crossed) * (times @ term.modes) / information, np.array(crossed) / np.sqrt(information)
