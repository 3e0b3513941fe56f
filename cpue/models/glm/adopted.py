"""A GLM that statsmodels fitted, offered through the protocol with statsmodels' own estimates and covariance."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, DataError, warn
from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.glm.result import GLM
from cpue.models.inference.limits import Parm
from cpue.models.numerics.bordered import Inverse
from cpue.models.numerics.solver import Control
from cpue.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper

_SAME = 1e-6  # of a column's length
_AT_THE_OPTIMUM = 0.01  # in scaled deviance, which is a tenth of a standard error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdoptedGLM(GLM):
    """The coefficients are recoded to R's columns. Refits, as in selection and resampling, are plain GLMs."""

    given_covariance: Floats
    given_dispersion: float
    covariance_type: str

    @classmethod
    def of(cls, result: ResultsWrapper, rows: Ints, frame: Frame, family: Family, control: Control) -> AdoptedGLM:
        """Adopt a fit whose `rows` are those of the frame. Our own fit vouches for it, and serves the deletions."""
        own = GLM.fit(frame, family, control)
        _require_same_sample(result, rows, own)
        recoding = _recoding(np.asarray(result.model.exog)[rows], own)
        beta = recoding @ np.asarray(result.params)
        eta = own.matrix.dot(beta) + own.sample.offset
        notes = own.notes
        if family.deviance(own.sample, family.link.inverse(eta)) > own.deviance + _AT_THE_OPTIMUM * own.dispersion:
            message = (
                f"statsmodels' fit of {frame.formula.response} is not at the maximum of the likelihood, so the index "
                "may be wrong. Raise its maxiter, or fit the model with delta_glm or single_glm."
            )
            notes += (warn(message, ConvergenceWarning),)
        theirs = replace(own, beta=beta, eta=eta, notes=notes)
        return cls(
            **{field.name: getattr(theirs, field.name) for field in fields(theirs)},
            given_covariance=recoding @ np.asarray(result.cov_params()) @ recoding.T,
            given_dispersion=float(result.scale),
            covariance_type=result.cov_type,
        )

    @property
    def compact_covariance(self) -> Inverse:
        """statsmodels' covariance, which may be a robust or a clustered one."""
        return Inverse.of(self.given_covariance)

    @property
    def dispersion(self) -> float:
        """statsmodels' scale."""
        return self.given_dispersion

    @property
    def description(self) -> str:
        """Who fitted it, and with what errors."""
        kind = self.covariance_type
        errors = "" if kind == "nonrobust" else f', with its "{kind}" covariance of the coefficients'
        return f"The model of {self.frame.formula.response} was fitted by statsmodels{errors}."

    def confint(self, parm: Parm = None, level: float = 0.95, method: str = "profile") -> pd.DataFrame:
        """Wald limits under a robust or clustered covariance, which the likelihood's profile knows nothing of."""
        is_robust = method == "profile" and self.covariance_type != "nonrobust"
        return super().confint(parm, level, "wald" if is_robust else method)

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same family on another frame, as a plain GLM."""
        return cast(Self, GLM.fit(frame, family or self.family, self.control))


def _require_same_sample(result: ResultsWrapper, rows: Ints, own: GLM) -> None:
    if not np.allclose(np.asarray(result.model.endog)[rows], own.sample.y, rtol=_SAME, atol=1e-12):
        raise DataError(
            f"statsmodels' response, {result.model.endog_names}, is not {own.frame.formula.response} in the same rows. "
            "Fit presence to whether CPUE is above zero, and the catch to those rows in their order. Give CPUE itself "
            "as the option response."
        )


def _recoding(theirs: Floats, own: GLM) -> Floats:
    """The matrix that turns their coefficients into ours, if the two sets of columns make the same model."""
    ours = own.matrix.tocsr().toarray()
    lengths = np.linalg.norm(ours, axis=0)
    scaled = np.linalg.lstsq(ours / lengths, theirs)[0]
    recoding = scaled / lengths[:, None]
    their_lengths = np.maximum(np.linalg.norm(theirs, axis=0), 1e-300)
    misfit = np.linalg.norm(ours @ recoding - theirs, axis=0) / their_lengths
    if misfit.max() > _SAME or np.linalg.matrix_rank(scaled / their_lengths) < own.rank:
        raise DataError(
            f"statsmodels' columns are not those of {own.formula} on the rows used. Write the year as a factor, as in "
            "C(year), and drop incomplete rows before fitting, so that splines learn their knots from the same rows."
        )
    return recoding
