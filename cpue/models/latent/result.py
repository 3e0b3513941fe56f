"""A fitted generalized linear mixed model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import OptionError
from cpue.formula.design.matrix import ModelMatrix
from cpue.models.base import Fit
from cpue.models.inference import likelihood_ratio
from cpue.models.latent import anova, prediction, summary
from cpue.models.latent.solved import SolvedGLMM
from cpue.support.arrays import Floats, Ints
from cpue.support.printing import Printout
from cpue.tables.sources import TableLike

_MAX_JOINT = 12_000  # rows of a dense covariance matrix


class GLMM(SolvedGLMM):
    """What `cpue.glmm` returns. Fitted values and residuals take in the modes; marginal means set them to zero."""

    def ranef(self) -> pd.DataFrame:
        """The conditional modes: the columns term, level, mode and sd. The sd allows for the estimated parameters."""
        z = sparse.eye_array(len(self._columns), format="csr")[self._columns]
        sds = np.sqrt(self.coefficients.effect_variances(z))
        return self._levels.assign(mode=self.estimate.modes.effects[self._columns] + 0.0, sd=sds)

    def joint_vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients and then the modes, in the order of `coef` and of `ranef()`."""
        names = [*self.frame.design.names, *(f"{term}[{level}]" for term, level in self._levels.to_numpy())]
        if len(names) > _MAX_JOINT:
            raise OptionError(
                f"The joint covariance would have {len(names):,} rows, and the limit is {_MAX_JOINT:,}. "
                "Use predict(se=True) or ranef() for standard errors."
            )
        joint = self.coefficients.joint_covariance(self._columns)
        for _ in range(2):
            joint = np.vstack([self.basis.original(joint[: self.rank]) + self._aliased[:, None], joint[self.rank :]]).T
        return pd.DataFrame(joint, names, names)

    def predict(
        self, new: TableLike | None = None, type: str = "link", se: bool = False, *, random: bool = True
    ) -> pd.Series | pd.DataFrame:
        """Predictions on the "link" or "response" scale; with `se`, the columns fit and se.

        They take in each row's modes. A group that was not fitted has an effect of zero, with a warning, and adds its
        term's variance. `random=False` predicts for a typical group, as R's `re.form = NA`, and needs no group columns.
        """
        return self._predict(new, type, se, self._random_part if random else self._fixed_part)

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

    def _random_part(
        self, table: pd.DataFrame | None, rows: Ints, matrix: ModelMatrix, se: bool
    ) -> tuple[Floats | float, Floats | None]:
        z, unseen = prediction.effect_rows(self, table, rows)
        effects = np.where(np.isnan(unseen), np.nan, z @ self.estimate.modes.effects)
        return effects, self.coefficients.effect_variances(z, matrix) + unseen if se else None

    @cached_property
    def _columns(self) -> Ints:
        """The columns of Z in the formula's order."""
        return np.argsort(self.estimate.problem.layout.term, kind="stable")

    @property
    def _levels(self) -> pd.DataFrame:
        return pd.DataFrame(
            [(str(g.term), label) for g in self.groupings for label in g.labels], None, ["term", "level"]
        )
