"""Fit a model frame with the kind of model that its formula and family call for."""

from cpue.formula.frame import Frame
from cpue.models.families import Family
from cpue.models.fit import Fit
from cpue.models.fitted_glm import GLM
from cpue.models.solver import Control


def fit_glm(frame: Frame, family: Family, control: Control = Control()) -> GLM:
    """A model without random terms."""
    return GLM.fit(frame, family, control)


def fit_frame(frame: Frame, family: Family, control: Control = Control()) -> Fit:
    """Any model."""
    return fit_glm(frame, family, control)
