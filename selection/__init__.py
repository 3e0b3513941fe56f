"""Choose a model's terms, its family and the trips it is fitted to."""

from selection.aic import step_aic
from selection.clusters import cluster_trips
from selection.deviance import step_deviance
from selection.families import compare_families
from selection.subsetting import stephens_maccall
from selection.type3 import step_type3

__all__ = ["cluster_trips", "compare_families", "step_aic", "step_deviance", "step_type3", "stephens_maccall"]
