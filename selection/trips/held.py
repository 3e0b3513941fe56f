"""The rules by which trips were once chosen or clustered, to apply unchanged to more years of data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.values import as_factor, from_series
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import quoted
from selection.trips.catches import Catches
from selection.trips.clusters import TripClusters
from selection.trips.co_occurrence import species_of
from selection.trips.result import EVERYWHERE, TripSubset
from selection.trips.thresholds import Rule


@dataclass(frozen=True)
class RegionRule:
    """A trip is kept if the species that it caught bring its probability above the threshold."""

    intercept: float
    coefficients: dict[str, float]
    threshold: float


@dataclass(frozen=True)
class TripRule:
    """Stephens and MacCall's regression and threshold in each level of the column `region`, or everywhere."""

    regions: dict[str, RegionRule]
    region: str | None
    keep_positives: bool
    drops_empty: bool

    @classmethod
    def of(cls, subset: TripSubset, region: str | None, keep_positives: bool, drops_empty: bool) -> "TripRule":
        """A region without a regression kept all its trips or none."""
        regions = {}
        for name, selected, threshold in subset.summary[["region", "selected", "threshold"]].to_numpy():
            if name in subset.steps:
                fit = subset.steps[name].model
                intercept, *slopes = fit.coef.fillna(0).tolist()
                regions[name] = RegionRule(intercept, dict(zip(species_of(fit), slopes, strict=True)), float(threshold))
            else:
                regions[name] = RegionRule(0.0, {}, 0.0 if selected else 1.0)
        return cls(regions, region, keep_positives, drops_empty)

    def keeps(self, catches: Catches, target: int) -> Bools:
        """The trips that the rule selects."""
        column = catches.column(self.region, required=True)
        places = pd.Series([EVERYWHERE]).repeat(len(catches.trips)) if column is None else column
        regions = as_factor(from_series(places)).used()
        if new := [name for name in regions.levels if name not in self.regions]:
            raise DataError(f"The previous run has no rule for choosing the trips of {self.region} {quoted(new)}.")
        caught = catches.caught()
        cutter = Rule(None, None, "lowest", self.keep_positives)
        kept = np.zeros(len(caught), bool)
        for code, name in enumerate(regions.levels):
            rule, rows = self.regions[name], regions.codes == code
            present = _amounts(catches, list(rule.coefficients))[rows] > 0
            probability = expit(rule.intercept + present @ np.array(list(rule.coefficients.values())))
            kept[rows] = cutter.keeps(probability, rule.threshold, caught[rows, target])
        return kept & caught.any(axis=1) if self.drops_empty else kept


@dataclass(frozen=True)
class ClusterRule:
    """Each cluster's centre, by species."""

    centres: dict[str, dict[str, float]]
    transform: str

    @classmethod
    def of(cls, clusters: TripClusters, transform: str) -> "ClusterRule":
        """Those that k-means found."""
        assert clusters.centres is not None
        return cls({str(name): centre.to_dict() for name, centre in clusters.centres.iterrows()}, transform)

    @property
    def table(self) -> pd.DataFrame:
        """As `cluster_trips` takes them."""
        return pd.DataFrame.from_dict(self.centres, orient="index")


def _amounts(catches: Catches, species: list[str]) -> Floats:
    """Trips by those species."""
    places = pd.Index(catches.species).get_indexer(species)
    if gone := [name for name, place in zip(species, places, strict=True) if place < 0]:
        warn(f"The previous run used {quoted(gone)}, which no trip now lists. Check for a change of name.", DataWarning)
    return catches.amounts[:, np.maximum(places, 0)].toarray() * (places >= 0)
