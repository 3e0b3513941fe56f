"""Fit the parts of an index model with the kind of model that their formulas, families and fields call for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.glm.result import GLM
from cpue.models.latent.joint import Tie, Wanted
from cpue.models.latent.mgcv import GAM
from cpue.models.latent.options import Criterion, Options, Start
from cpue.models.latent.views import GLMM
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Fitted
from cpue.support.messages import require_choice
from cpue.support.options import require_between

_MIXED_ITERATIONS = 4  # for each one that a GLM is allowed


@dataclass(frozen=True)
class Engine:
    """How parts are estimated. Weights are precisions, as in a GLM, so that AICs compare between kinds of model.

    Without a `method`, variances are by REML, since ML's are too small when the fixed terms take up many of the
    groups. But fields and the Poisson link are by ML, as in sdmTMB.
    """

    control: Control = Control()
    method: str | None = None
    gamma: float = 1.0

    def __post_init__(self) -> None:
        if self.method is not None:
            require_choice("method", self.method, ("REML", "ML"))
        require_between("gamma", self.gamma, 0.01, np.inf, "1, or 1.4 for smoother curves")

    def fit(self, frame: Frame, family: Family) -> Fitted:
        """A part without fields: a GLM where that is enough, and otherwise a model on the latent engine."""
        formula = frame.formula
        if formula.smooths:
            return self.additive(frame, family)
        if formula.random or not (formula.has_plain_rows and family.is_exponential):
            is_restricted = formula.random or (family.is_normal and not formula.censored)
            return GLMM.fit(frame, family, self._options("REML" if is_restricted else "ML"))
        return GLM.fit(frame, family, self.control)

    def additive(self, frame: Frame, family: Family) -> GAM:
        """A part as an additive model, so that it can be compared with those that have more smooths."""
        return GAM.fit(frame, family, self._options("REML"))

    def spatial(
        self, parts: Sequence[Wanted], tie: Tie | None, progress: bool, start: Start | None
    ) -> Sequence[Fitted]:
        """One part with fields, or two tied parts."""
        return GLMM.fit_parts(parts, self._options("ML", progress, start), tie)

    def _options(self, default: Criterion, progress: bool = False, start: Start | None = None) -> Options:
        maxit = _MIXED_ITERATIONS * self.control.maxit
        return Options(
            cast(Criterion, self.method or default),
            precision_weights=True,
            gamma=self.gamma,
            follows_r=False,
            maxit=maxit,
            progress=progress,
            start=start,
        )
