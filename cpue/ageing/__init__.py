"""Growth, size conversions, and the ways to turn lengths into ages."""

from cpue.ageing.cohort_ratios import CohortRatioTest, cohort_ratio_test
from cpue.ageing.compositions import LengthSample, age_compositions, weigh_lengths
from cpue.ageing.dated import DatedBoundaries, dated_boundaries
from cpue.ageing.fixed import FixedBoundaries, fixed_boundaries
from cpue.ageing.growth import RED_SNAPPER_CONVERSIONS, RED_SNAPPER_GROWTH, Conversions, Growth
from cpue.ageing.probabilistic import AgedLandings, age_landings, slice_landings
from cpue.ageing.raising import CatchAtLength, raise_lengths

__all__ = [
    "RED_SNAPPER_CONVERSIONS",
    "RED_SNAPPER_GROWTH",
    "AgedLandings",
    "CatchAtLength",
    "CohortRatioTest",
    "Conversions",
    "DatedBoundaries",
    "FixedBoundaries",
    "Growth",
    "LengthSample",
    "age_compositions",
    "age_landings",
    "cohort_ratio_test",
    "dated_boundaries",
    "fixed_boundaries",
    "raise_lengths",
    "slice_landings",
    "weigh_lengths",
]
