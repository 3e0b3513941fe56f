"""What users see of a model on the latent engine: every accessor, with the conventions of glmmTMB and sdmTMB."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.models.base import Fit
from cpue.models.effects import is_glm_given_modes
from cpue.models.inference import likelihood_ratio
from cpue.models.latent import anova, components, prediction, summary
from cpue.models.latent.fields.estimates import field_table
from cpue.models.latent.fit import LatentFit
from cpue.models.latent.random.groups import ByGrouping
from cpue.models.latent.smooths import adequacy, significance
from cpue.simulation.draws import Seed
from cpue.support.arrays import Floats
from cpue.support.options import require_whole
from cpue.support.printing import Printout
from cpue.tables.sources import TableLike, as_table


class GLMM(LatentFit):
    """What `cpue.glmm` returns, and an index model's part with latent effects. A table of terms that it lacks is empty.

    Fitted values and residuals take in the modes; marginal means set them to zero.
    """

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

    @property
    def fields(self) -> pd.DataFrame:
        """The fields' parameters, with the columns estimate and se. Ranges are in km, and SDs on the link scale.

        O marks the spatial field and E the yearly ones. With anisotropy, `stretch` is the longest range over the
        shortest, `bearing` its direction in degrees from north, and the ranges are the geometric mean of the two.
        """
        return field_table(self.member, self.found.coefficients)

    @property
    def smooths(self) -> pd.DataFrame:
        """A row for each smooth, under mgcv's label, with the columns edf, ref_df, statistic and p."""
        return self._smooths.copy()

    def term_tests(self) -> pd.DataFrame:
        """A row for each smooth term, as `type3` shows it. Curves by a factor are tested together, by Bonferroni."""
        return significance.term_table(self, self._smooths)

    def k_check(self, subsample: int = 5_000, shuffles: int = 400, seed: Seed = 1) -> pd.DataFrame:
        """Check whether each basis is large enough, as mgcv's `k.check` does.

        Args:
            subsample: The most rows that are used.
            shuffles: How many times the residuals are shuffled for the p-value.
            seed: The seed of both.

        Returns:
            A row for each smooth. `k` is the most that its `edf` can be. A `k_index` below 1 with a small `p` means
            that neighbours' residuals are alike. If `edf` is near `k` as well, double k and fit again.

        Examples:
            >>> import cpue
            >>> fit = cpue.gam("log(cpue) ~ s(depth, k = 5)", cpue.datasets.simulate_logbook(), subset="cpue > 0")
            >>> fit.k_check(shuffles=20)["k"].tolist()
            [4]
        """
        require_whole("subsample", subsample)
        require_whole("shuffles", shuffles)
        return adequacy.k_check(self, subsample, shuffles, seed)

    def concurvity(self, full: bool = True) -> pd.DataFrame:
        """Measure how far other terms could stand in for each smooth, from 0 to 1, as mgcv's `concurvity` does.

        Args:
            full: Whether each term is set against all the others together, or against each in turn.

        Returns:
            A row for each term or pair, where "para" is the parametric terms. The columns are the `worst` case, the
            `observed` curve, and an `estimate` over the whole basis.

        Examples:
            >>> import cpue
            >>> fit = cpue.gam("cpue > 0 ~ area + s(depth, k = 5)", cpue.datasets.simulate_logbook(), "binomial")
            >>> list(fit.concurvity().index)
            ['para', 's(depth)']
        """
        return adequacy.concurvity(self, full)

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
        predictive, y = self.predictive_at(self.etas, self.predictive().weights), self.sample.y
        repeats, censored = predictive.repeats(self.sample), self.sample.censored
        squares: Floats
        if type == "pearson":
            signs, squares = np.sign(y - self.mu), (y - self.mu) ** 2 / predictive.variance
        else:
            signs, squares = np.sign(y - predictive.centre), predictive.deviances(y, censored)
            signs = signs if censored is None else np.where(censored, censored, signs)  # a bound points to its tail
        return self._by_row(np.where(repeats > 0, signs * np.sqrt(repeats * squares), 0), type)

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
        return summary.summarize(self, self._smooths)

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
        """The fixed coefficients, the tables of the latent terms, and the coefficients of any other formula."""
        sides = [block for titled in summary.side_tables(self).items() for block in titled]
        latent = [self.variance_components if self.random else None, self._smooths, self.fields]
        return [*super().notebook_blocks(), *(table for table in latent if table is not None and len(table)), *sides]

    def __repr__(self) -> str:
        return summary.brief(self)

    @cached_property
    def _smooths(self) -> pd.DataFrame:
        return significance.smooth_table(self)
