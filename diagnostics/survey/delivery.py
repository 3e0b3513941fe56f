"""All that a survey delivers besides a model's index, as its pack needs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from cpue.index.result import Index
from cpue.support.findings import Finding, about
from cpue.support.messages import listing
from diagnostics.index.pack.analysis import Context
from diagnostics.survey.classes import ShownClasses
from diagnostics.survey.comparison import DesignComparison

_DOMINANT = 0.5  # of a year's index, in one tow


@dataclass(frozen=True, eq=False)
class Design:
    """A design-based `index` of a `response`, as it may be published, with the strata's `areas`.

    `largest` is the share of each year's index that comes from one tow, and `outside` counts the tows that lie
    in no stratum. A confidential pack has neither.
    """

    index: Index
    response: str
    areas: pd.Series
    largest: pd.Series | None = None
    outside: int = 0

    def checks(self) -> list[Finding]:
        """Whether single tows make the index."""
        if self.largest is None or self.largest.empty:
            return []
        years = self.largest[self.largest > _DOMINANT]
        if years.empty:
            return [
                Finding("Largest tows", "ok", f"No tow makes more than {self.largest.max():.0%} of a year's index.")
            ]
        cause = f"One tow makes {listing([f'{share:.0%} of the index in {year}' for year, share in years.items()])}."
        effect = "The index stays unbiased, but years that missed such a tow look both lower and surer than they are."
        return [
            Finding("Largest tows", "note", cause, effect, "Check those tows' records.", subjects=about(years.index))
        ]


@dataclass(frozen=True, eq=False)
class Delivery:
    """`classes` has the lengths and then any ages. `comparison` is there if there is both a model and a design.

    `withheld` counts the years that either index withholds.
    """

    context: Context
    design: Design | None = None
    comparison: DesignComparison | None = None
    classes: Sequence[ShownClasses] = ()
    replicates: int = 0
    withheld: int = 0
