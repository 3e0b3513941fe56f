"""Total bycatch and bycatch at age, from observer records or the quantiles of another analysis."""

from cpue.bycatch.at_age import catch_at_age
from cpue.bycatch.observers import ObserverData, observer_data
from cpue.bycatch.result import BycatchAtAge
from cpue.bycatch.totals import TotalBycatch, compare_distributions, total_from_draws, total_from_quantiles
from cpue.bycatch.tows import total_from_tows

__all__ = [
    "BycatchAtAge",
    "ObserverData",
    "TotalBycatch",
    "catch_at_age",
    "compare_distributions",
    "observer_data",
    "total_from_draws",
    "total_from_quantiles",
    "total_from_tows",
]
