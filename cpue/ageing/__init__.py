"""Growth, size conversions, and the ways to turn lengths into ages."""

from cpue.ageing.cohort_ratios import CohortRatioTest, cohort_ratio_test
from cpue.ageing.compositions import LengthSample, age_compositions, weigh_lengths
from cpue.ageing.dated import DatedBoundaries, dated_boundaries
from cpue.ageing.fixed import FixedBoundaries, fixed_boundaries

__all__ = [
    "CohortRatioTest",
    "DatedBoundaries",
    "FixedBoundaries",
    "LengthSample",
    "age_compositions",
    "cohort_ratio_test",
    "dated_boundaries",
    "fixed_boundaries",
    "weigh_lengths",
]
