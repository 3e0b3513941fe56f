"""Stephens and MacCall's (2004) choice of the trips that could have caught a species."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.values import as_factor, from_series
from cpue.models.base import Fit
from cpue.models.inference.wald import coefficient_table
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, listing, require_choice
from cpue.support.options import require_between
from cpue.tables.sources import TableLike
from selection.terms.steps import Steps, stacked
from selection.trips import thresholds
from selection.trips.catches import Catches, Names, read_catches
from selection.trips.co_occurrence import regress, species_of
from selection.trips.result import EVERYWHERE, TripSubset

_WEAK_AUC = 0.6


def stephens_maccall(
    catch: TableLike,
    target: str,
    *,
    trips: TableLike | None = None,
    trip: Names | None = "trip",
    species: Names = "species",
    amount: str | None = "count",
    region: str | None = None,
    year: str = "year",
    min_occurrence: float = 0.05,
    exclude: Names | None = None,
    backward: bool = True,
    k: float = 2,
    threshold: float | None = None,
    grid: float | None = None,
    ties: str = "lowest",
    keep_positives: bool = False,
    empty_trips: str = "keep",
    n_jobs: int = 1,
) -> TripSubset:
    """Predict from the other species on each trip whether it caught the target, and keep the likely trips.

    Args:
        catch: The catches of all species, long or wide.
        target: The species of the index.
        trips: A table of all trips, with those that caught nothing.
        trip: The column of trip ids, or the columns that identify a trip together.
        species: The column of species in a long table, or each species' column in a wide one.
        amount: The column of numbers or weights in a long table.
        region: A column each of whose levels has its own regression.
        year: The column of years, for the summary by year.
        min_occurrence: The least share of trips in which a species must occur to be a predictor.
        exclude: Species that are not predictors.
        backward: Whether to thin the species by backward AIC.
        k: That search's penalty for each species.
        threshold: The probability at which to cut. By default, as many trips are kept as caught the target.
        grid: Limits the cut to multiples of this step.
        ties: Takes the "lowest", "mean" or "highest" of equally good cuts.
        keep_positives: Whether to add every trip that caught the target.
        empty_trips: "keep", or "drop" to set aside the trips that caught nothing at all.
        n_jobs: Parallel workers.

    Returns:
        The subset, whose `trips` are ready for a model.

    Examples:
        >>> import cpue, selection
        >>> trips, catch = cpue.datasets.simulate_red_grouper(trips=2000)
        >>> subset = selection.stephens_maccall(catch, "Red grouper", trips=trips, backward=False)
        >>> 0 < len(subset.trips) < len(trips)
        True
    """
    require_between("min_occurrence", min_occurrence, 0, 1, "0.05 for 5% of trips")
    require_between("k", k, 0, np.inf, "2")
    require_choice("rule for empty trips", empty_trips, ("keep", "drop"))
    rule = thresholds.Rule(threshold, grid, ties, keep_positives)
    catches = read_catches(catch, trips, trip, species, amount, target)
    run = _Run(catches, catches.caught(), catches.find(target), catches.find_all(exclude), min_occurrence, rule)
    areas, notes = _regions(run, region, empty_trips)
    regions = {name: run.region(name, rows, backward, k, n_jobs) for name, rows in areas.items()}
    probability, selected = np.full(len(run.caught), np.nan), np.zeros(len(run.caught), bool)
    for result in regions.values():
        probability[result.rows], selected[result.rows] = result.probability, result.selected
    table, renamed = catches.with_catch(run.target)
    years = catches.column(year, required=year != "year")
    by_year = stacked(((name, result.by_year(years)) for name, result in regions.items()), "region")
    doubts = [f"Region {name}: {note}" if region else note for name, r in regions.items() for note in r.doubts]
    method = (
        f"Logistic regression of the target's presence on that of the species in at least {100 * min_occurrence:g}% of "
        f"trips{f', separately by {region}' if region else ''}{', with backward selection by AIC' * backward}. {rule}"
    )
    return TripSubset(
        catches.species[run.target],
        method,
        pd.Series(probability, catches.trips.index, name="probability"),
        pd.Series(selected, catches.trips.index, name="selected"),
        table,
        summary=stacked(((name, result.summary()) for name, result in regions.items()), "region"),
        coefficients=stacked(((name, result.coefficients()) for name, result in regions.items()), "region"),
        occurrence=stacked(((name, result.occurrence) for name, result in regions.items()), "region"),
        curve=stacked(((name, result.curve()) for name, result in regions.items() if result.steps), "region"),
        by_year=by_year,
        steps={name: result.steps for name, result in regions.items() if result.steps},
        notes=(*catches.notes, *notes, *renamed, *map(warn, doubts + _lost_years(by_year))),
    )


@dataclass(frozen=True)
class _Region:
    """One region's trips. It has no regression if all of them, or none, caught the target."""

    rows: Ints
    positive: Bools
    probability: Floats
    selected: Bools
    cut: float
    auc: float
    occurrence: pd.DataFrame
    steps: Steps[Fit] | None

    @property
    def doubts(self) -> list[str]:
        if self.steps is None:
            return ["Every trip caught the target, so all are kept." if self.positive.any() else _NO_TARGET]
        notes = list(self.steps.notes)
        if self.auc < _WEAK_AUC:
            notes.append(
                f"The other species say little about the target (AUC {self.auc:.2f}), so the {self.selected.sum():,} "
                "trips kept are close to an arbitrary choice. Lower min_occurrence, or subset by place or depth."
            )
        return notes

    def summary(self) -> pd.DataFrame:
        counts = self._counts().drop(columns="expected").sum().to_frame().T.astype(int)
        return counts.assign(
            selected_zeros=counts["selected"] - counts["selected_positives"],
            dropped_positives=counts["positives"] - counts["selected_positives"],
            threshold=self.cut,
            auc=self.auc,
        )

    def by_year(self, years: pd.Series | None) -> pd.DataFrame:
        counts = self._counts()
        counts.insert(0, "year", np.nan if years is None else years.array[self.rows])
        totals = counts.groupby("year", as_index=False, observed=True).sum()
        return totals.assign(share=totals["selected"] / totals["trips"])

    def coefficients(self) -> pd.DataFrame:
        columns = ["coefficient", "se", "z", "p"]
        if self.steps is None:
            return pd.DataFrame(columns=["species", *columns])
        table = coefficient_table(self.steps.model.coef, self.steps.model.se, None).iloc[1:].set_axis(columns, axis=1)
        return table.set_axis(pd.Index(species_of(self.steps.model), name="species")).reset_index()

    def curve(self) -> pd.DataFrame:
        return thresholds.curve(self.probability, int(self.positive.sum()), self.cut)

    def _counts(self) -> pd.DataFrame:
        columns = {"trips": 1, "positives": self.positive, "expected": self.probability, "selected": self.selected}
        return pd.DataFrame(columns | {"selected_positives": self.selected & self.positive})


_NO_TARGET = "No trip caught the target, so none is kept."


@dataclass(frozen=True)
class _Run:
    """What the regions share."""

    catches: Catches
    caught: Bools
    target: int
    excluded: list[int]
    min_occurrence: float
    rule: thresholds.Rule

    def region(self, name: str, rows: Ints, backward: bool, k: float, n_jobs: int) -> _Region:
        from sklearn.metrics import roc_auc_score

        caught, names = self.caught[rows], np.array(self.catches.species, object)
        positive, share = caught[:, self.target], caught.sum(axis=0) / len(rows)
        status = np.where((share >= self.min_occurrence) & (share > 0), "eliminated", "rare").astype(object)
        status[self.excluded], status[self.target] = "excluded", "target"
        occurrence = pd.DataFrame({"species": names, "occurrence": share, "status": status})
        if positive.all() or not positive.any():
            occurrence["status"] = occurrence["status"].replace("eliminated", "not needed")
            return _Region(rows, positive, positive * 1.0, positive, np.nan, np.nan, occurrence[share > 0], None)
        columns = [self.target, *np.flatnonzero(status == "eliminated")]
        if len(columns) == 1:
            raise DataError(
                f"No other species is in {100 * self.min_occurrence:g}% of the {count(len(rows), 'trip')}"
                f"{'' if name == EVERYWHERE else f' of region {name}'}, so nothing can predict {names[self.target]}. "
                "Lower min_occurrence, or exclude fewer species."
            )
        steps = regress(caught[:, columns], list(names[columns]), self.catches.trips.index[rows], backward, k, n_jobs)
        occurrence.loc[occurrence["species"].isin(species_of(steps.model)), "status"] = "used"
        probability = steps.model.mu
        cut = self.rule.cut(probability, int(positive.sum()))
        selected, auc = self.rule.keeps(probability, cut, positive), float(roc_auc_score(positive, probability))
        return _Region(rows, positive, probability, selected, cut, auc, occurrence[share > 0], steps)


def _regions(run: _Run, region: str | None, empty_trips: str) -> tuple[dict[str, Ints], list[str]]:
    """The positions of each region's trips."""
    trips, column, notes = run.catches.trips, run.catches.column(region, required=True), []
    places = as_factor(from_series(pd.Series([EVERYWHERE]).repeat(len(trips)) if column is None else column)).used()
    if (lost := places.codes < 0).any():
        message = f"{count(lost.sum(), 'trip')} without a {region} cannot be selected: {listing(trips.index[lost])}."
        notes.append(warn(message, DataWarning))
    if (empty := ~run.caught.any(axis=1)).any():
        fate = "are set aside" if empty_trips == "drop" else "stay in, with every species absent"
        notes.append(f"Trips that caught nothing, {empty.sum():,} of {len(trips):,}, {fate}.")
    usable = ~empty | (empty_trips == "keep")
    regions = {name: np.flatnonzero(usable & (places.codes == code)) for code, name in enumerate(places.levels)}
    positives = [run.caught[rows, run.target] for rows in regions.values()]
    if not any(positive.any() and not positive.all() for positive in positives):
        raise DataError(
            f"{run.catches.species[run.target]} is in {sum(map(np.sum, positives)):,} of "
            f"{count(sum(map(len, positives)), 'trip')}, and the method needs trips with it and trips without"
            f"{' in the same region' if region else ''}. Give the catches of all species on all trips."
        )
    return {name: rows for name, rows in regions.items() if len(rows)}, notes


def _lost_years(by_year: pd.DataFrame) -> list[str]:
    kept = by_year.groupby("year", observed=True)["selected"].sum()
    lost = kept.index[kept == 0]
    return [f"No trip is kept in {listing(lost)}, so an index will have a gap there."] if len(lost) else []
