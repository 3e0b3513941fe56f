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
        """The conditional modes.

        Returns:
            The columns term, level, mode and sd. The sd allows for the estimated parameters.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> list(fit.ranef().columns)
            ['term', 'level', 'mode', 'sd']
        """
        return components.modes(self)

    def joint_vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients and the modes together, for simulating from the fit.

        Returns:
            A square table, in the order of `coef` and then of `ranef()`.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> len(fit.joint_vcov()) == len(fit.coef) + len(fit.ranef())
            True
        """
        return components.joint_covariance(self)

    def predict(
        self, new: TableLike | None = None, type: str = "link", se: bool = False, *, random: bool = True
    ) -> pd.Series | pd.DataFrame:
        """Predictions that take in each row's modes.

        A group that was not fitted has an effect of zero, with a warning, and adds its term's variance.

        Args:
            new: A table with the predictors. By default, the rows used.
            type: "link" or "response". As in glmmTMB, also "conditional" (the mean without extra zeros), "zprob",
                "zlink" or "disp".
            se: Whether to add standard errors.
            random: False predicts for a typical group, as R's `re.form = NA`, and needs no group columns.

        Returns:
            A Series on the table's index, or with `se` a table with the columns fit and se.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> fit.predict(trips.head(3), "response", se=True).shape
            (3, 2)
        """
        return prediction.predict(self, None if new is None else as_table(new), type, se, random)

    def residuals(self, type: str = "deviance") -> pd.Series:
        """The residuals, given the modes.

        Args:
            type: "deviance", "pearson", "working" or "response".

        Returns:
            A Series on the index of the rows used.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> len(fit.residuals("pearson")) == fit.nobs
            True
        """
        if is_glm_given_modes(self) or type not in ("deviance", "pearson"):
            return super().residuals(type)
        predictive, y = self.predictive(), self.sample.y
        repeats = self.sample.weights / np.where(predictive.weights > 0, predictive.weights, 1)
        squares = predictive.deviances(y) if type == "deviance" else (y - self.mu) ** 2 / predictive.variance
        return self._by_row(np.sign(y - self.mu) * np.sqrt(np.where(repeats > 0, repeats * squares, 0)), type)

    def summary(self) -> Printout:
        """The fit, laid out as glmmTMB's summary.

        Returns:
            The text. Its `coefficients` holds the table as numbers.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> fit.summary().coefficients.columns[0]
            'Estimate'
        """
        return summary.summarize(self)

    def anova(self, *others: Fit, test: str | None = "Chisq") -> pd.DataFrame:
        """Likelihood-ratio tests: of the fixed terms in order, or of several models.

        Args:
            *others: Other fits to the same rows, to compare with this one.
            test: "Chisq" for likelihood-ratio tests, or None for none.

        Returns:
            A row for each model, from the fewest parameters to the most.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> list(fit.anova().index)
            ['NULL', 'area']
        """
        return likelihood_ratio.compare([self, *others], test) if others else anova.sequential(self, test)

    def drop1(self, scope: str | Sequence[str] | None = None, test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of dropping each fixed term, with every parameter estimated again.

        Args:
            scope: The terms to try. By default, those that no interaction contains.
            test: "Chisq" for likelihood-ratio tests, or None for none.
            k: The penalty for each parameter in the AIC.

        Returns:
            A row for the model, and one for each term.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> list(fit.drop1(test="Chisq").index)
            ['<none>', 'area']
        """
        return anova.drop1(self, scope, test, k)

    def add1(self, scope: str | Sequence[str], test: str | None = None, k: float = 2) -> pd.DataFrame:
        """The effect of adding each of some fixed terms, with every parameter estimated again.

        Args:
            scope: A list of labels, or a formula such as "~ . + depth".
            test: "Chisq" for likelihood-ratio tests, or None for none.
            k: The penalty for each parameter in the AIC.

        Returns:
            A row for the model, and one for each term.

        Examples:
            >>> import cpue
            >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
            >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
            >>> list(fit.add1("~ . + depth").index)
            ['<none>', 'depth']
        """
        return anova.add1(self, scope, test, k)

    def notebook_blocks(self) -> list[str | pd.DataFrame | None]:
        """The fixed coefficients, the variances, and the coefficients of any other formula."""
        sides = [block for titled in summary.side_tables(self).items() for block in titled]
        return [*super().notebook_blocks(), self.variance_components if self.random else None, *sides]

    def __repr__(self) -> str:
        return summary.brief(self)
