"""Choose a model's terms, its family and the trips it is fitted to."""

from selection.families.comparison import FamilyComparison, compare_families
from selection.families.spatial_blocks import BlockValidation, validate_blocks
from selection.terms.aic import step_aic
from selection.terms.deviance import step_deviance
from selection.terms.steps import Steps
from selection.terms.type3 import step_type3
from selection.trips.clusters import TripClusters, cluster_trips
from selection.trips.result import TripSubset
from selection.trips.stephens_maccall import stephens_maccall

__all__ = [
    "BlockValidation",
    "FamilyComparison",
    "Steps",
    "TripClusters",
    "TripSubset",
    "cluster_trips",
    "compare_families",
    "step_aic",
    "step_deviance",
    "step_type3",
    "stephens_maccall",
    "validate_blocks",
]
