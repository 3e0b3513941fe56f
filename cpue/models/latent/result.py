"""A fitted generalized linear mixed model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.models.base import Fit
from cpue.models.effects import is_glm_given_modes
from cpue.models.inference import likelihood_ratio
from cpue.models.latent import anova, components, prediction, summary
from cpue.models.latent.random.groups import ByGrouping
from cpue.models.latent.solved import SolvedGLMM
from cpue.support.printing import Printout
from cpue.tables.sources import TableLike, as_table


class GLMM(SolvedGLMM):
    """What `cpue.glmm` returns. Fitted values and residuals take in the modes; marginal means set them to zero."""

    @property
    def random_sd(self) -> pd.Series:
        """Each random effect's standard deviation on the link scale, as in "vessel" and "depth | vessel"."""
        return ByGrouping(components.variance_table(self, residual=False)["sd"])

    @property
    def random_correlations(self) -> pd.Series:
        """The correlation of each two effects in a term, and that of neighbouring times in an AR(1) term."""
        return components.correlations(self)

    @property
    def variance_components(self) -> pd.DataFrame:
        """The groups, variance and sd of each random effect, and of a Gaussian model's residual."""
        return components.variance_table(self, residual=True)

    @property
    def zi(self) -> pd.DataFrame | None:
        """The coefficients of `ziformula`, with their errors and tests; None without one."""
        return components.side_table(self, "zero")

    @property
    def disp(self) -> pd.DataFrame | None:
        """The coefficients of `dispformula`, with their errors and tests; None without one."""
        return components.side_table(self, "dispersion")

    def ranef(self) -> pd.DataFrame:
        """The conditional modes: the columns term, level, mode and sd. The sd allows for the estimated parameters."""
        return components.modes(self)

    def joint_vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients and then the modes, in the order of `coef` and of `ranef()`."""
        return components.joint_covariance(self)

    def predict(
        self, new: TableLike | None = None, type: str = "link", se: bool = False, *, random: bool = True
    ) -> pd.Series | pd.DataFrame:
        """Predictions on the "link" or "response" scale; with `se`, the columns fit and se.

        They take in each row's modes. A group that was not fitted has an effect of zero, with a warning, and adds its
        term's variance. `random=False` predicts for a typical group, as R's `re.form = NA`, and needs no group columns.
        As in glmmTMB, the type may also be "conditional" (without extra zeros), "zprob", "zlink" or "disp".
        """
        return prediction.predict(self, None if new is None else as_table(new), type, se, random)

    def residuals(self, type: str = "deviance") -> pd.Series:
        """The "deviance", "pearson", "working" or "response" residuals, on the index of the rows used."""
        if is_glm_given_modes(self) or type not in ("deviance", "pearson"):
            return super().residuals(type)
        predictive, y = self.predictive(), self.sample.y
        repeats = self.sample.weights / np.where(predictive.weights > 0, predictive.weights, 1)
        squares = predictive.deviances(y) if type == "deviance" else (y - self.mu) ** 2 / predictive.variance
        return self._by_row(np.sign(y - self.mu) * np.sqrt(np.where(repeats > 0, repeats * squares, 0)), type)

    def summary(self) -> Printout:
        """The fit, laid out as glmmTMB's summary. Its `coefficients` holds the table as numbers."""
        return summary.summarize(self)

    def anova(self, *others: Fit, test: str | None = "Chisq") -> pd.DataFrame:
        """Likelihood-ratio tests: of the fixed terms in order, or of this model and `others` on the same rows."""
        return likelihood_ratio.compare([self, *others], test) if others else anova.sequential(self, test)

    def drop1(self, scope: str | Sequence[str] | None = None, test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of dropping each fixed term that no interaction contains, or each one in `scope`."""
        return anova.drop1(self, scope, test, k)

    def add1(self, scope: str | Sequence[str], test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of adding each fixed term in `scope`: a list of labels, or a formula such as "~ . + depth"."""
        return anova.add1(self, scope, test, k)

    def __repr__(self) -> str:
        return summary.brief(self)
