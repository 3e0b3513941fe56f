"""Nichols's (2004) test of a four-age scheme: do the supposed age-2 fish keep the strength of their year class?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.ageing.compositions import LengthSample, age_compositions
from cpue.ageing.dated import DatedBoundaries
from cpue.errors import DataWarning, OptionError, warn
from cpue.support.messages import count, listing, notes_paragraphs

_SAME_FALL = "same fall"


@dataclass(frozen=True, repr=False, eq=False)
class CohortRatioTest:
    """`points` holds the log ratios, and `table` the line through each comparison, with its verdict.

    "trimester 1" to "trimester 3" set ln(age 2 / age 1) against the previous fall's ln(age 1 / age 0). These are the
    same two year classes, so true ages give a slope near 1. "same fall" sets ln(age 2 / age 0) against
    ln(age 1 / age 0) in one fall; its ratios share a divisor, so it informs but has no verdict.
    """

    table: pd.DataFrame
    points: pd.DataFrame
    compositions: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """Of the scheme: "rejected" if so in any trimester, "supported" if so in all, else "undecided"."""
        verdicts = set(self.table["verdict"].drop(_SAME_FALL))
        return "rejected" if "rejected" in verdicts else "supported" if verdicts == {"supported"} else "undecided"

    def __repr__(self) -> str:
        return "\n".join([f"Four ages: {self.verdict}", self.table.round(3).to_string(), *notes_paragraphs(self.notes)])


def cohort_ratio_test(lengths: LengthSample, boundaries: DatedBoundaries, *, min_fish: int = 30) -> CohortRatioTest:
    """Age the lengths as 0, 1, 2 and 3+, and compare the ratios of year classes from one year to the next.

    A trimester supports the scheme if the 95% interval of its slope is above zero and reaches one half. It rejects the
    scheme if the interval lies below one and does not support it.

    Args:
        lengths: Dated lengths, such as those of `bycatch.observer_data`.
        boundaries: The result of `dated_boundaries`.
        min_fish: The fewest fish that a trimester needs in order to count.

    Returns:
        The test, with its `verdict`, the `table` of slopes and the `points` behind them.

    Examples:
        >>> from cpue import ageing, bycatch, datasets
        >>> fleet = datasets.simulate_shrimp_fleet(years=3)
        >>> observed = bycatch.observer_data(fleet.tows, fleet.lengths)
        >>> ageing.cohort_ratio_test(observed.lengths, ageing.dated_boundaries(observed.lengths)).verdict
        'undecided'
    """
    if not isinstance(boundaries, DatedBoundaries):
        raise OptionError("The cohort-ratio test needs the result of dated_boundaries.")
    compositions = age_compositions(lengths, replace(boundaries, ages=4), ["year", "trimester"])
    enough = compositions[compositions["measured"] >= min_fish]
    ages = {t: enough[enough["trimester"] == t].set_index("year") for t in (1, 2, 3)}
    fall = ages[3]["age1"] / ages[3]["age0"]
    pairs = {f"trimester {t}": (fall.set_axis(fall.index + 1), a["age2"] / a["age1"]) for t, a in ages.items()}
    pairs[_SAME_FALL] = (fall, ages[3]["age2"] / ages[3]["age0"])
    ratios = pd.concat(
        {name: pd.concat(pair, axis=1, keys=["x", "y"], join="inner") for name, pair in pairs.items()},
        names=["comparison", "year"],
    )
    finite = ((ratios > 0) & (ratios < np.inf)).all(axis=1)
    points = np.log(ratios[finite]).reset_index()
    table = pd.DataFrame([_line(points[points["comparison"] == name]) for name in pairs], index=list(pairs))
    table.loc[_SAME_FALL, "verdict"] = ""

    few, empty = len(compositions) - len(enough), (~finite).sum()
    reasons = {
        f"{count(few, 'trimester')} with under {min_fish} fish": few,
        f"{count(empty, 'ratio')} with no fish of an age": empty,
    }
    left_out = listing([reason for reason, n in reasons.items() if n])
    notes = [warn(f"The cohort-ratio test leaves out {left_out}.", DataWarning)] if left_out else []
    return CohortRatioTest(table.rename_axis("comparison"), points, compositions, tuple(notes))


def _line(points: pd.DataFrame) -> dict[str, object]:
    from scipy import stats

    if len(points) < 3 or points["x"].nunique() < 2:
        blank = dict.fromkeys(("intercept", "slope", "lcl", "ucl", "r"), np.nan)
        return {"n": len(points), **blank, "verdict": "undecided"}
    fit = stats.linregress(points["x"], points["y"])
    margin = stats.t.ppf(0.975, len(points) - 2) * fit.stderr
    lcl, ucl = fit.slope - margin, fit.slope + margin
    verdict = "supported" if lcl > 0 and ucl >= 0.5 else "rejected" if ucl < 1 else "undecided"
    line = {"intercept": fit.intercept, "slope": fit.slope, "lcl": lcl, "ucl": ucl, "r": fit.rvalue}
    return {"n": len(points), **line, "verdict": verdict}
