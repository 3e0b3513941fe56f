"""Whether the family's way back to a mean catch is borne out. A lognormal's rests wholly on its shape."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from cpue.index.checks.advice import Change
from cpue.index.checks.case import Case
from cpue.index.checks.shifts import ALPHA, OTHER_LEVEL, Shift
from cpue.index.parts import CatchPart
from cpue.index.years import year_numbers
from cpue.support.findings import Finding, about

SPREAD, TOTAL = "Lognormal spread", "Fitted total"
_SIZABLE = 10  # positives, for a year's variance to count
_NOTABLE = 1.25  # the ratio of the totals, from which another family is tried
_BEYOND_CHANCE = 3  # standard errors


def changing_spread(case: Case) -> Iterator[Finding]:
    """A lognormal mean is exp(η + σ²/2), so one σ for all years hides any change of the mean that comes from σ."""
    part = case.parts.catch
    fit, years = part.fit, part.years
    assert years is not None
    if part.family.name != "lognormal" or fit.frame.formula.dispersion or fit.sample.is_censored.any():
        return
    sizable = np.flatnonzero(years.sizes >= _SIZABLE)
    if len(sizable) < 2:
        return
    squares = fit.sample.weights * (fit.sample.y - fit.eta) ** 2
    sizes, labels = years.sizes[sizable], [years.labels[year] for year in sizable]
    variances = years.means(squares)[sizable] * sizes / (sizes - 1)
    spread = years.means(np.sqrt(squares))[sizable]  # Levene's test, which heavy tails do not upset
    scores = (spread - np.average(spread, weights=sizes)) / (np.sqrt(squares).std() or np.inf)
    time = year_numbers(labels) - np.average(year_numbers(labels), weights=sizes)
    p_any = chdtrc(len(sizable) - 1, sizes @ scores**2)
    p_trend = chdtrc(1, (sizes @ (time * scores)) ** 2 / (sizes @ time**2))
    if min(p_any, p_trend) > ALPHA:
        return
    # Skewed logs can widen without raising the mean, so the years' own mean ratios must show the bias too.
    by_means = Shift(labels, np.log(years.means(np.exp(fit.sample.y - fit.eta))[sizable]))
    if status := case.suspicion(Shift(labels, variances / 2), is_bias=by_means.exceeds(case.tolerance)):
        low, high = variances.argmin(), variances.argmax()
        yield Finding(
            SPREAD,
            status,
            f"The spread of log CPUE changes over the years: its SD is {np.sqrt(variances[low]):.2f} in {labels[low]} "
            f"and {np.sqrt(variances[high]):.2f} in {labels[high]}, but one lognormal variance corrects them all.",
            remedy="The gamma family needs no such correction.",
            subjects=about(years=[labels[low], labels[high]]),
            change={"family": "gamma"},
        )


def fitted_total(case: Case) -> Iterator[Finding]:
    """The catches that the model expects in its own rows should add up to about those that were made."""
    part = case.parts.catch
    if part.is_binomial or not np.isfinite(ratio := _total_ratio(part)) or abs(np.log(ratio)) < np.log(_NOTABLE):
        return
    observed = part.observed
    error = np.linalg.norm(observed - part.fitted / ratio) / observed.sum()
    if abs(np.log(ratio)) < _BEYOND_CHANCE * error:
        return
    yield Finding(
        TOTAL,
        "warning" if abs(np.log(ratio)) > np.log(OTHER_LEVEL) else "note",
        f"The fitted catches add up to {ratio:.2g} times the observed ones, so the {part.family.name} family's mean "
        "is not that of the data.",
        change=_matching_the_mean(part),
        stakes=("trend", "level"),
    )


def _total_ratio(part: CatchPart) -> float:
    """The sum of a part's fitted catches over that of its observed ones. A censored fit is meant to exceed them."""
    if part.fit.sample.is_censored.any():
        return np.nan
    weights = part.fit.sample.weights
    return float(weights @ part.fitted / (weights @ part.observed))


def _matching_the_mean(part: CatchPart) -> Change | None:
    """A family whose fit lies nearer to the plain mean."""
    if part.family.name == "tweedie":
        return None
    return {"family": "tweedie" if part.family.name == "gamma" or part.family.admits_zeros else "gamma"}
