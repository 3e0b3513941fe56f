"""Growth, size conversions, and the ways to turn lengths into ages."""

from cpue.ageing.cohort_ratios import cohort_ratio_test
from cpue.ageing.compositions import age_compositions, weigh_lengths
from cpue.ageing.dated import dated_boundaries
from cpue.ageing.fixed import fixed_boundaries
from cpue.ageing.growth import RED_SNAPPER_CONVERSIONS, RED_SNAPPER_GROWTH, Conversions, Growth
from cpue.ageing.probabilistic import age_landings, slice_landings
from cpue.ageing.raising import raise_lengths

__all__ = [
    "RED_SNAPPER_CONVERSIONS",
    "RED_SNAPPER_GROWTH",
    "Conversions",
    "Growth",
    "age_compositions",
    "age_landings",
    "cohort_ratio_test",
    "dated_boundaries",
    "fixed_boundaries",
    "raise_lengths",
    "slice_landings",
    "weigh_lengths",
]
