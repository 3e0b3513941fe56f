"""Fit a model frame with the kind of model that its formula and family call for."""

from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.glm.result import GLM
from cpue.models.latent.result import GLMM
from cpue.models.numerics.solver import Control
from cpue.models.options import DEFAULTS, Options
from cpue.models.protocol import Fitted

_MIXED_ITERATIONS = 4  # for each one that a GLM is allowed


def fit_frame(frame: Frame, family: Family, control: Control = Control(), options: Options = DEFAULTS) -> Fitted:
    """A GLM where that is enough, and otherwise a model on the latent engine."""
    if frame.formula.random or len(frame.formula.sides) > 1 or not family.is_exponential:
        return GLMM.fit(frame, family, options, _MIXED_ITERATIONS * control.maxit)
    return GLM.fit(frame, family, control)
