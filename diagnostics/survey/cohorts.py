"""Whether a survey sees the same cohorts from one year to the next."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cpue.design.by_class import ClassIndices, widened
from cpue.design.result import Composition
from cpue.errors import OptionError
from cpue.index.years import TimeAxis
from cpue.support.findings import Finding

LEAST_COHORTS = 5
_WEAK = 0.3  # a median correlation below it


def cohort_consistency(ages: Composition | ClassIndices) -> pd.DataFrame:
    """How well each age's index foretells that of the next age a year later.

    Args:
        ages: A composition at age, or its indices. The plus group, which mixes cohorts, is left out.

    Returns:
        A row for each `age`: the `cohorts` seen at it and at the next, the `correlation` of their log indices, and the
        mean `decline` of the log index, which is the total mortality once both ages are fully selected.

    Examples:
        >>> import cpue, diagnostics
        >>> survey = cpue.datasets.simulate_stratified_survey()
        >>> lengths = cpue.composition(survey.fish, survey.tows, bins=range(10, 90, 5), count="count")
        >>> diagnostics.cohort_consistency(lengths.at_age())["age"].tolist()
        [1, 2, 3, 4, 5, 6]
    """
    return consistency_of(cohort_pairs(at_age(ages)))


def at_age(ages: Composition | ClassIndices) -> pd.DataFrame:
    """The indices, as years by ages."""
    if getattr(ages, "kind", None) != "age":
        raise OptionError("Give a composition at age, from at_age, or its indices.")
    if isinstance(ages, ClassIndices):
        return widened(ages.table, "index")
    aged = ages.sample_sizes["year"][ages.sample_sizes["fish"] > 0]
    return widened(ages.table, "numbers").loc[aged]


def cohort_pairs(indices: pd.DataFrame) -> pd.DataFrame:
    """For each cohort and `age`, the index `now` and a year `later`, in the same season."""
    axis = TimeAxis.of(indices.index)
    places = {(step.number, step.season): place for step, place in zip(axis.steps, axis.order, strict=True)}
    values = indices.to_numpy(float)
    rows = [
        (age, year - age, values[place, column], values[places[year + 1, season], column + 1])
        for column, age in enumerate(indices.columns[:-2])
        for (year, season), place in places.items()
        if (year + 1, season) in places
    ]
    pairs = pd.DataFrame(rows, columns=["age", "cohort", "now", "later"])
    return pairs[(pairs["now"] > 0) & (pairs["later"] > 0)]


def consistency_of(pairs: pd.DataFrame) -> pd.DataFrame:
    """See `cohort_consistency`."""
    rows = []
    for age, own in pairs.groupby("age"):
        now, later = np.log(own["now"]), np.log(own["later"])
        varies = len(own) > 2 and now.std() > 0 and later.std() > 0
        rows.append((age, len(own), now.corr(later) if varies else np.nan, (now - later).mean()))
    return pd.DataFrame(rows, columns=["age", "cohorts", "correlation", "decline"])


def consistency_check(consistency: pd.DataFrame) -> list[Finding]:
    """No check, where too few cohorts were seen twice."""
    correlations = consistency["correlation"][consistency["cohorts"] >= LEAST_COHORTS].dropna()
    if correlations.empty:
        return []
    cause = (
        f"The log index of a cohort at one age and at the next has a median correlation of {correlations.median():.2f} "
        f"({correlations.min():.2f} to {correlations.max():.2f})."
    )
    if correlations.median() >= _WEAK:
        return [Finding("Cohorts", "ok", cause)]
    effect = "The survey tells little of which cohorts are strong, or they differ little."
    return [
        Finding("Cohorts", "note", cause, effect, "Look for years in which all ages rise together, and at the ageing.")
    ]
