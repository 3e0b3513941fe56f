"""A fitted generalized linear model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from cpue.models.base import Fit
from cpue.models.glm import anova, summary
from cpue.models.glm.bridge import to_statsmodels
from cpue.models.glm.profile import profile_limits
from cpue.models.glm.shortcuts import GLMShortcuts
from cpue.models.glm.solved import SolvedGLM
from cpue.models.inference import likelihood_ratio
from cpue.models.inference.limits import Parm, chosen_coefficients
from cpue.support.messages import require_choice
from cpue.support.printing import Printout

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper


class GLM(SolvedGLM):
    """What `cpue.glm` returns. Attributes and methods have R's names."""

    @property
    def shortcuts(self) -> GLMShortcuts:
        """Fast deletions of rows and columns."""
        return GLMShortcuts(self)

    def summary(self) -> Printout:
        """The fit, laid out as R's `summary`. Its `coefficients` holds the table as numbers.

        Returns:
            The text.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> fit.summary().coefficients.shape
            (4, 4)
        """
        return summary.summarize(self)

    def anova(self, *others: Fit, test: str | None = "auto") -> pd.DataFrame:
        """The analysis of deviance: of the terms in order, or of this model and `others` on the same rows.

        `test` is "Chisq", "F", "Rao" or None. "auto" is "F" where the dispersion is estimated and "Chisq" elsewhere.
        Models that each estimate θ, a Tweedie power or a variance are compared by their likelihoods.

        Args:
            *others: Models of the same rows, each to be compared with the one before.
            test: The test, or None for the deviances alone.

        Returns:
            A row for each term or model.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> list(fit.anova().index)
            ['NULL', 'area', 'depth']
        """
        if not others:
            return anova.sequential(self, test)
        fits = [self, *others]
        plain = [fit for fit in fits if isinstance(fit, GLM) and not fit.family.estimates_shapes]
        return anova.compare(plain, test) if len(plain) == len(fits) else likelihood_ratio.compare(fits, test)

    def drop1(self, scope: str | Sequence[str] | None = None, test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of dropping each term that no interaction contains, or each one in `scope`.

        Args:
            scope: The terms to drop, if not all that can be.
            test: "Chisq", "F", "Rao" or None.
            k: The AIC's penalty for each coefficient.

        Returns:
            A row for the model and for each term.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> list(fit.drop1(test="F").index)
            ['<none>', 'area', 'depth']
        """
        return anova.drop1(self, scope, test, k)

    def add1(self, scope: str | Sequence[str], test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of adding each term in `scope`: a list of labels, or a formula such as "~ . + depth".

        Args:
            scope: The terms to add.
            test: "Chisq", "F", "Rao" or None.
            k: The AIC's penalty for each coefficient.

        Returns:
            A row for the model and for each term.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> list(fit.add1("~ . + hours").index)
            ['<none>', 'hours']
        """
        return anova.add1(self, scope, test, k)

    def confint(self, parm: Parm = None, level: float = 0.95, method: str = "profile") -> pd.DataFrame:
        """Confidence limits of the coefficients, as R's `confint` gives them for a GLM.

        Args:
            parm: The names of some coefficients. By default, all.
            level: The confidence level.
            method: "profile" follows the likelihood, at about four refits a coefficient. "wald" is R's
                `confint.default`, and needs none.

        Returns:
            A row for each coefficient, with R's columns, such as "2.5 %" and "97.5 %".

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue > 0 ~ area + depth", cpue.datasets.simulate_logbook(), "binomial")
            >>> list(fit.confint("depth"))
            ['2.5 %', '97.5 %']
        """
        require_choice("method", method, ("profile", "wald"))
        if method == "wald":
            return super().confint(parm, level)
        return profile_limits(self, chosen_coefficients(self.coef, parm), level)

    def to_statsmodels(self) -> ResultsWrapper:
        """The same fit in statsmodels, on a dense matrix of the columns that are not aliased.

        Returns:
            statsmodels' result, with our dispersion.

        Examples:
            >>> import cpue
            >>> fit = cpue.glm("cpue ~ area + depth", cpue.datasets.simulate_logbook())
            >>> int(fit.to_statsmodels().nobs)
            2000
        """
        return to_statsmodels(self)

    def __repr__(self) -> str:
        return summary.brief(self)
