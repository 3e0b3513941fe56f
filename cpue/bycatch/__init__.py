"""Total bycatch and bycatch at age, from observer records or the quantiles of another analysis."""

from cpue.bycatch.at_age import catch_at_age
from cpue.bycatch.observers import observer_data
from cpue.bycatch.totals import compare_distributions, total_from_draws, total_from_quantiles
from cpue.bycatch.tows import total_from_tows

__all__ = [
    "catch_at_age",
    "compare_distributions",
    "observer_data",
    "total_from_draws",
    "total_from_quantiles",
    "total_from_tows",
]
