"""Fit a model frame with the kind of model that its formula calls for."""

from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.glm.result import GLM
from cpue.models.latent.result import GLMM
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Fitted

_MIXED_ITERATIONS = 4  # for each one that a GLM is allowed


def fit_frame(frame: Frame, family: Family, control: Control = Control()) -> Fitted:
    """A mixed model if the formula has random terms, and otherwise a GLM."""
    if frame.formula.random:
        return GLMM.fit(frame, family, maxit=_MIXED_ITERATIONS * control.maxit)
    return GLM.fit(frame, family, control)
