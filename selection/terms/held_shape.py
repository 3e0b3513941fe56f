"""The deviance of a model that is no GLM, such as a censored one, with its family's parameters held."""

from functools import cached_property

from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.latent.options import Options
from cpue.models.latent.views import GLMM


class HeldShapeFit(GLMM):
    """Its refits hold the same shape, so that their deviances compare."""

    @classmethod
    def at_shape_of(cls, largest: Frame, frame: Frame, family: Family) -> "HeldShapeFit":
        """The fit of a frame, at the shape that the largest model has."""
        shape = GLMM.fit(largest, family, Options(precision_weights=True)).shape
        return cls.fit(frame, family, Options(precision_weights=True, shape=shape))

    @cached_property
    def deviance(self) -> float:
        """Twice the log-likelihood that a free mean in every row would gain, at unit dispersion."""
        return float((self.residuals() ** 2).sum()) * self.dispersion

    @property
    def df_residual(self) -> float:  # type: ignore[override]
        """The rows less the effective degrees of freedom."""
        return self.nobs - (self.effective_df if self.frame.formula.smooths else self.rank)

    @property
    def null_deviance(self) -> float:
        """The deviance with only the intercept and the offset."""
        return self.refit(self.frame.with_formula(self.frame.formula.with_selectable(()))).deviance
