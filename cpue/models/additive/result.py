"""A fitted generalized additive model."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from cpue.models.additive import checks, significance, summary
from cpue.models.additive.solved import SolvedGAM
from cpue.models.base import Fit
from cpue.simulation.draws import Seed
from cpue.support.options import require_whole
from cpue.support.printing import Printout


class GAM(SolvedGAM):
    """What `cpue.gam` returns. `coef`, `se` and `vcov` are those of the parametric terms."""

    @property
    def smooths(self) -> pd.DataFrame:
        """A row for each smooth, under mgcv's label, with the columns edf, ref_df, statistic and p."""
        return self._smooths.copy()

    def summary(self) -> Printout:
        """The fit, laid out as mgcv's summary.

        Returns:
            The text. Its `coefficients` holds the parametric table as numbers.

        Examples:
            >>> import cpue
            >>> fit = cpue.gam("cpue > 0 ~ area + s(depth, k = 5)", cpue.datasets.simulate_logbook(), "binomial")
            >>> "s(depth)" in fit.summary()
            True
        """
        return summary.summarize(self, self._smooths)

    def anova(self, *others: Fit, test: str | None = "Chisq") -> pd.DataFrame:
        """Test each term, as `type3` does, or compare this model with others.

        Args:
            *others: Other fits to the same rows, for approximate likelihood-ratio tests.
            test: "Chisq", or None for no test of the models.

        Returns:
            A row for each term, or for each model.

        Examples:
            >>> import cpue
            >>> fit = cpue.gam("cpue > 0 ~ area + s(depth, k = 5)", cpue.datasets.simulate_logbook(), "binomial")
            >>> list(fit.anova().index)
            ['area', 's(depth, k = 5)']
        """
        return super().anova(*others, test=test) if others else self.type3()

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
        return checks.k_check(self, subsample, shuffles, seed)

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
        return checks.concurvity(self, full)

    def notebook_blocks(self) -> list[str | pd.DataFrame | None]:
        """The parametric terms, and then the smooths."""
        return [*super().notebook_blocks(), self._smooths]

    def __repr__(self) -> str:
        return summary.brief(self)

    @cached_property
    def _smooths(self) -> pd.DataFrame:
        return significance.smooth_table(self)
