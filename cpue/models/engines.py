"""Fit a model frame with the kind of model that its formula and family call for."""

from cpue.formula.design.frame import Frame
from cpue.models.additive.result import GAM
from cpue.models.families.base import Family
from cpue.models.glm.result import GLM
from cpue.models.latent.result import GLMM
from cpue.models.numerics.solver import Control
from cpue.models.options import Options
from cpue.models.protocol import Fitted

_MIXED_ITERATIONS = 4  # for each one that a GLM is allowed


def fit_frame(frame: Frame, family: Family, control: Control = Control()) -> Fitted:
    """A GLM where that is enough, and otherwise a model on the latent engine, as the part of an index.

    Variances are by REML, since ML's are too small when the fixed terms take up many of the groups. Weights are
    precisions, as in a GLM, so that AICs compare between the engines.
    """
    if frame.formula.smooths:
        return fit_additive(frame, family, control)
    if frame.formula.random or len(frame.formula.sides) > 1 or not family.is_exponential:
        has_variances = bool(frame.formula.random) or family.name == "gaussian"
        options = Options(reml=has_variances, precision_weights=True)
        return GLMM.fit(frame, family, options, _MIXED_ITERATIONS * control.maxit)
    return GLM.fit(frame, family, control)


def fit_additive(frame: Frame, family: Family, control: Control = Control()) -> GAM:
    """The part of an index as an additive model, so that it can be compared with those that have more smooths."""
    return GAM.fit(frame, family, Options(reml=True, precision_weights=True), _MIXED_ITERATIONS * control.maxit)
