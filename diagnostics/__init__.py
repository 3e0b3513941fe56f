"""Residuals, checks, influence, figures and the report."""

from importlib import import_module
from typing import TYPE_CHECKING

from cpue.support.signposts import no_such_name

if TYPE_CHECKING:
    from diagnostics.index.comparison import Comparison, compare_indices
    from diagnostics.index.data_tables import area_correlations, positives_table, survey_summary
    from diagnostics.index.diagnosis import Diagnosis, diagnose
    from diagnostics.index.figures.data import plot_bag_limits, plot_nominal, plot_sample_sizes
    from diagnostics.index.figures.index import (
        plot_areas,
        plot_comparison,
        plot_index,
        plot_retrospective,
        plot_scenarios,
    )
    from diagnostics.index.figures.influence import plot_cdi, plot_influence, plot_steps
    from diagnostics.index.figures.predictions import plot_calibration, plot_density, plot_interactions
    from diagnostics.index.figures.residuals import plot_qq, plot_residuals, plot_residuals_by
    from diagnostics.index.figures.spread import plot_cpue_by, plot_length_frequency, plot_vessels
    from diagnostics.index.figures.trip_selection import plot_species, plot_threshold
    from diagnostics.index.influence import Influence, influence
    from diagnostics.index.peels import Retrospective, retrospective
    from diagnostics.index.smooths.figures import plot_smooths
    from diagnostics.index.spatial.maps import FieldMaps, field_maps
    from diagnostics.index.steps import StepIndices, step_indices
    from diagnostics.pack import Pack
    from diagnostics.residuals import quantile_residuals
    from diagnostics.survey.cohorts import cohort_consistency
    from diagnostics.survey.comparison import DesignComparison, compare_with_design
    from diagnostics.survey.figures import plot_cohorts, plot_composition, plot_design_comparison

__all__ = [
    "Comparison",
    "DesignComparison",
    "Diagnosis",
    "FieldMaps",
    "Influence",
    "Pack",
    "Retrospective",
    "StepIndices",
    "area_correlations",
    "cohort_consistency",
    "compare_indices",
    "compare_with_design",
    "diagnose",
    "field_maps",
    "influence",
    "plot_areas",
    "plot_bag_limits",
    "plot_calibration",
    "plot_cdi",
    "plot_cohorts",
    "plot_comparison",
    "plot_composition",
    "plot_cpue_by",
    "plot_density",
    "plot_design_comparison",
    "plot_index",
    "plot_influence",
    "plot_interactions",
    "plot_length_frequency",
    "plot_nominal",
    "plot_qq",
    "plot_residuals",
    "plot_residuals_by",
    "plot_retrospective",
    "plot_sample_sizes",
    "plot_scenarios",
    "plot_smooths",
    "plot_species",
    "plot_steps",
    "plot_threshold",
    "plot_vessels",
    "positives_table",
    "quantile_residuals",
    "retrospective",
    "step_indices",
    "survey_summary",
]

# Loaded on first use, so that nothing waits for matplotlib.
_HOMES = {
    "Comparison": "diagnostics.index.comparison",
    "DesignComparison": "diagnostics.survey.comparison",
    "Diagnosis": "diagnostics.index.diagnosis",
    "FieldMaps": "diagnostics.index.spatial.maps",
    "Influence": "diagnostics.index.influence",
    "Pack": "diagnostics.pack",
    "Retrospective": "diagnostics.index.peels",
    "StepIndices": "diagnostics.index.steps",
    "area_correlations": "diagnostics.index.data_tables",
    "cohort_consistency": "diagnostics.survey.cohorts",
    "compare_indices": "diagnostics.index.comparison",
    "compare_with_design": "diagnostics.survey.comparison",
    "diagnose": "diagnostics.index.diagnosis",
    "field_maps": "diagnostics.index.spatial.maps",
    "influence": "diagnostics.index.influence",
    "plot_areas": "diagnostics.index.figures.index",
    "plot_bag_limits": "diagnostics.index.figures.data",
    "plot_calibration": "diagnostics.index.figures.predictions",
    "plot_cdi": "diagnostics.index.figures.influence",
    "plot_cohorts": "diagnostics.survey.figures",
    "plot_comparison": "diagnostics.index.figures.index",
    "plot_composition": "diagnostics.survey.figures",
    "plot_cpue_by": "diagnostics.index.figures.spread",
    "plot_density": "diagnostics.index.figures.predictions",
    "plot_design_comparison": "diagnostics.survey.figures",
    "plot_index": "diagnostics.index.figures.index",
    "plot_influence": "diagnostics.index.figures.influence",
    "plot_interactions": "diagnostics.index.figures.predictions",
    "plot_length_frequency": "diagnostics.index.figures.spread",
    "plot_nominal": "diagnostics.index.figures.data",
    "plot_qq": "diagnostics.index.figures.residuals",
    "plot_residuals": "diagnostics.index.figures.residuals",
    "plot_residuals_by": "diagnostics.index.figures.residuals",
    "plot_retrospective": "diagnostics.index.figures.index",
    "plot_sample_sizes": "diagnostics.index.figures.data",
    "plot_scenarios": "diagnostics.index.figures.index",
    "plot_smooths": "diagnostics.index.smooths.figures",
    "plot_species": "diagnostics.index.figures.trip_selection",
    "plot_steps": "diagnostics.index.figures.influence",
    "plot_threshold": "diagnostics.index.figures.trip_selection",
    "plot_vessels": "diagnostics.index.figures.spread",
    "positives_table": "diagnostics.index.data_tables",
    "quantile_residuals": "diagnostics.residuals",
    "retrospective": "diagnostics.index.peels",
    "step_indices": "diagnostics.index.steps",
    "survey_summary": "diagnostics.index.data_tables",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise no_such_name("module 'diagnostics'", name, __all__)


def __dir__() -> list[str]:
    return __all__
