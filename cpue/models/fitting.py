"""Fit a model frame with the kind of model that its formula calls for."""

from cpue.formula.frame import Frame
from cpue.models.families import Family
from cpue.models.fit import Fit
from cpue.models.fitted_glm import GLM
from cpue.models.mixed.fitted import GLMM
from cpue.models.solver import Control

_MIXED_ITERATIONS = 4  # for each one that a GLM is allowed


def fit_frame(frame: Frame, family: Family, control: Control = Control()) -> Fit:
    """A mixed model if the formula has random terms, and otherwise a GLM."""
    if frame.formula.random:
        return GLMM.fit(frame, family, maxit=_MIXED_ITERATIONS * control.maxit)
    return GLM.fit(frame, family, control)
