"""Residuals, checks, influence, figures and the report."""

from importlib import import_module
from typing import Any

# Each public name and its module, loaded on first use so that nothing waits for matplotlib.
_HOMES = {
    "quantile_residuals": "diagnostics.residuals",
    "diagnose": "diagnostics.index.diagnosis",
    "influence": "diagnostics.index.influence",
    "step_indices": "diagnostics.index.steps",
    "retrospective": "diagnostics.index.peels",
    "compare_indices": "diagnostics.index.comparison",
    "area_correlations": "diagnostics.index.data_tables",
    "positives_table": "diagnostics.index.data_tables",
    "survey_summary": "diagnostics.index.data_tables",
    "field_maps": "diagnostics.index.spatial.maps",
    "plot_bag_limits": "diagnostics.index.figures.data",
    "plot_cpue_by": "diagnostics.index.figures.spread",
    "plot_length_frequency": "diagnostics.index.figures.spread",
    "plot_nominal": "diagnostics.index.figures.data",
    "plot_sample_sizes": "diagnostics.index.figures.data",
    "plot_vessels": "diagnostics.index.figures.spread",
    "plot_qq": "diagnostics.index.figures.residuals",
    "plot_residuals": "diagnostics.index.figures.residuals",
    "plot_residuals_by": "diagnostics.index.figures.residuals",
    "plot_calibration": "diagnostics.index.figures.predictions",
    "plot_density": "diagnostics.index.figures.predictions",
    "plot_interactions": "diagnostics.index.figures.predictions",
    "plot_smooths": "diagnostics.index.smooths.figures",
    "plot_areas": "diagnostics.index.figures.index",
    "plot_comparison": "diagnostics.index.figures.index",
    "plot_index": "diagnostics.index.figures.index",
    "plot_retrospective": "diagnostics.index.figures.index",
    "plot_scenarios": "diagnostics.index.figures.index",
    "plot_cdi": "diagnostics.index.figures.influence",
    "plot_influence": "diagnostics.index.figures.influence",
    "plot_steps": "diagnostics.index.figures.influence",
    "plot_species": "diagnostics.index.figures.trip_selection",
    "plot_threshold": "diagnostics.index.figures.trip_selection",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'diagnostics' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
