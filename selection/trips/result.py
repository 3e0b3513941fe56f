"""The result of Stephens and MacCall's method."""

from collections.abc import Mapping
from dataclasses import dataclass
from textwrap import fill

import pandas as pd

from cpue.models.base import Fit
from cpue.support.messages import count, listing
from cpue.support.printing import Printout
from selection.terms.steps import Printed, Steps

EVERYWHERE = "all"  # the one region of a run without regions


@dataclass(frozen=True, eq=False, repr=False)
class TripSubset(Printed):
    """The trips that fished where the target lives.

    `probability` and `selected` are Series by trip. `table` is every trip with the target's `catch`, and `trips` the
    selected ones. `summary`, `coefficients`, `occurrence`, `curve` and `by_year` begin with a column `region`, which is
    "all" if there are no regions. `steps` has each region's regression and its selection.
    """

    target: str
    method: str
    probability: pd.Series
    selected: pd.Series
    table: pd.DataFrame
    summary: pd.DataFrame
    coefficients: pd.DataFrame
    occurrence: pd.DataFrame
    curve: pd.DataFrame
    by_year: pd.DataFrame
    steps: Mapping[str, Steps[Fit]]
    notes: tuple[str, ...]

    @property
    def trips(self) -> pd.DataFrame:
        """The selected trips, ready for `cpue.delta_glm`."""
        return self.table[self.selected.to_numpy()].copy()

    @property
    def species(self) -> list[str]:
        """The species that predict the target, in any region."""
        return list(dict.fromkeys(self.coefficients["species"]))

    @property
    def threshold(self) -> float | pd.Series:
        """The cut; with regions, a Series of each one's."""
        return self._by_region("threshold")

    @property
    def auc(self) -> float | pd.Series:
        """The area under the ROC curve; with regions, a Series of each one's."""
        return self._by_region("auc")

    @property
    def trace(self) -> Printout:
        """R's trace of the selection of species, for each region."""
        return Printout("\n\n".join(f"--- Region: {name} ---\n\n{steps.trace}" for name, steps in self.steps.items()))

    def _by_region(self, column: str) -> float | pd.Series:
        values = self.summary.set_index("region")[column]
        return float(values.iloc[0]) if list(values.index) == [EVERYWHERE] else values

    def _main_table(self) -> pd.DataFrame:
        return self.summary

    def _paragraphs(self) -> list[str]:
        title = f"Stephens-MacCall subset for {self.target}: {self.selected.sum():,} of {len(self.table):,} trips"
        paragraphs = [title, fill(self.method, 100), self.summary.to_string(index=False, float_format="%.4f")]
        for region, species in self.occurrence.groupby("region", sort=False):
            used, dropped = (list(species["species"][species["status"] == status]) for status in ("used", "eliminated"))
            eliminated = f"; AIC eliminated {listing(dropped, 40)}" if dropped else ""
            paragraphs.append(fill(f"Region {region}: {count(len(used), 'species', 'species')} used{eliminated}.", 100))
        return paragraphs
