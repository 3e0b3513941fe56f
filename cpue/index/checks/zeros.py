"""Years in which the trips that caught nothing seem to have sent no report."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtr

from cpue.index.checks.advice import is_among, spans
from cpue.index.checks.case import Case
from cpue.support.findings import Finding, about

ZEROS = "Unreported zeros"
_FEWEST_ROWS = 15
_GAP = 4  # the other years all have this many times as large a share of zeros
_MOST_ZEROS = 0.12  # in a year that is suspected
_USUAL_ZEROS = 0.15
_SURE = 1e-7


def unreported_zeros(case: Case) -> Iterator[Finding]:
    """Some years stand apart by their lack of zeros, and their catches are not large enough to explain it."""
    count, caught = len(case.years), case.rates > 0
    rows = np.bincount(case.year_codes, minlength=count)
    zeros = np.bincount(case.year_codes, ~caught, count)
    shares = zeros / np.maximum(rows, 1)
    order = np.array([year for year in np.argsort(shares, kind="stable") if rows[year] >= _FEWEST_ROWS], int)
    gaps = [
        size
        for size in range(1, len(order))
        if shares[order[size - 1]] < min(_MOST_ZEROS, shares[order[size]] / _GAP) and shares[order[size]] > 0.08
    ]
    if not gaps:
        return
    few, rest = np.sort(order[: gaps[-1]]), order[gaps[-1] :]
    usual, seen = (zeros[years].sum() / rows[years].sum() for years in (rest, few))
    few_size, usual_size = (case.rates[caught & np.isin(case.year_codes, years)].mean() for years in (few, rest))
    expected = _share_of_zeros(usual, few_size / usual_size)
    is_explained = seen > expected / _GAP or bdtr(zeros[few].sum(), rows[few].sum(), expected) > _SURE
    if usual < _USUAL_ZEROS or is_explained:
        return
    labels = [case.years[year] for year in few]
    others = [year for year in case.years if year not in labels]
    yield Finding(
        ZEROS,
        "warning",
        f"Zeros seem unreported in {spans(labels, case.years)}: {seen:.0%} of the rows have no catch, against "
        f"{usual:.0%} in the other years, and the size of the catches does not explain it.",
        f"With the usual share of zeros, their mean catch rate would be {1 - (1 - usual) / (1 - seen):.0%} lower.",
        "Restore the empty trips, or leave those years out.",
        subjects=about(years=labels),
        change={"subset": is_among(case.table, case.parts.year, others, case.years)} if len(others) > 1 else None,
        stakes=(),
    )


def _share_of_zeros(usual: float, size_ratio: float) -> float:
    """The fewest zeros that more fish could give, where the positives are some times their usual size.

    If a trip meets a Poisson number of schools with mean m, it catches m / (1 - exp(-m)) of them when it catches any.
    """
    met = -np.log(usual)
    means = met * np.geomspace(1, 100, 400)
    return float(np.exp(-np.interp(size_ratio * met / (1 - usual), means / -np.expm1(-means), means)))
