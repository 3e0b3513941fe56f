"""Clusters of species composition, as a stand-in for what each trip was fishing for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import count, require_choice
from cpue.support.options import as_list, require_between
from cpue.tables.sources import TableLike
from selection.terms.steps import Printed
from selection.trips.catches import Names, read_catches

NO_CLUSTER = "none"
_FITTED_TRIPS = 20_000  # more barely moves the centres
_SILHOUETTE_TRIPS = 2_000  # its cost grows as the square
_TRANSFORMS = {
    "sqrt": "the square roots of each species' share",
    "share": "each species' share",
    "presence": "presence",
}


@dataclass(frozen=True, eq=False, repr=False)
class TripClusters(Printed):
    """`cluster` is a Series by trip, and `table` is every trip with its `cluster` and the target's `catch`.

    `summary` has a row a cluster, `composition` each species' mean share in each, and `by_year` each one's share of
    each year's trips. `scores` has the silhouette of every number of clusters that was tried. `centres` has
    each cluster's centre, by species, on the scale of the transform.
    """

    method: str
    cluster: pd.Series
    table: pd.DataFrame
    summary: pd.DataFrame
    composition: pd.DataFrame
    by_year: pd.DataFrame
    scores: pd.DataFrame
    notes: tuple[str, ...]
    centres: pd.DataFrame | None = None

    def _main_table(self) -> pd.DataFrame:
        return self.summary

    def _paragraphs(self) -> list[str]:
        return [fill(self.method, 100), self.summary.to_string(index=False, float_format="%.3f")]


def cluster_trips(
    catch: TableLike,
    target: str | None = None,
    *,
    clusters: int | Sequence[int] = (2, 3, 4, 5, 6),
    transform: str = "sqrt",
    trips: TableLike | None = None,
    trip: Names | None = "trip",
    species: Names = "species",
    amount: str | None = "count",
    year: str = "year",
    min_occurrence: float = 0.05,
    exclude: Names | None = None,
    seed: Seed = 1,
) -> TripClusters:
    """Group trips by their species with k-means, to give a model a targeting factor in place of a subset.

    Args:
        catch: The catches of all species, long or wide.
        target: The species of the index. It takes no part, lest the factor absorb its trend.
        clusters: Their number, or several numbers of which the one with the best silhouette is used.
        transform: "sqrt" (of each species' share of the trip's catch), "share" or "presence".
        trips: A table of all trips, with those that caught nothing.
        trip: The column of trip ids, or the columns that identify a trip together.
        species: The column of species in a long table, or each species' column in a wide one.
        amount: The column of numbers or weights in a long table.
        year: The column of years, for the summary by year.
        min_occurrence: The least share of trips in which a species must occur to count.
        exclude: Species that do not count.
        seed: Of the starting centres.

    Returns:
        The clusters. Trips with none of the species form the cluster "none".

    Examples:
        >>> import cpue, selection
        >>> trips, catch = cpue.datasets.simulate_red_grouper(trips=500)
        >>> len(selection.cluster_trips(catch, "Red grouper", trips=trips, clusters=3).cluster)
        500
    """
    require_between("min_occurrence", min_occurrence, 0, 1, "0.05 for 5% of trips")
    require_choice("transform", transform, _TRANSFORMS)
    sizes = as_list(clusters)
    for size in sizes or [None]:
        require_draws(size, "clusters")  # type: ignore[arg-type]
    catches = read_catches(catch, trips, trip, species, amount, target)
    aim, occurrence = None if target is None else catches.find(target), catches.caught().mean(axis=0)
    used = np.setdiff1d(
        np.flatnonzero(occurrence >= min_occurrence), catches.find_all(exclude) + catches.find_all(target)
    )
    if len(used) < 2:
        raise DataError(
            f"Clustering needs two species in {100 * min_occurrence:g}% of trips or more, and has {len(used)}. "
            "Lower min_occurrence, or exclude fewer species."
        )
    amounts = catches.amounts[:, used].toarray()
    fished = amounts.any(axis=1)
    shares = transformed(amounts[fished], "share")
    labels, centres, scores = _k_means(transformed(amounts[fished], transform), sizes, generator(seed))
    codes = np.full(len(fished), labels.max() + 1)
    codes[fished] = labels
    names = [*(f"C{i + 1}" for i in range(labels.max() + 1)), NO_CLUSTER]
    cluster = pd.Series(pd.Categorical.from_codes(codes, names), catches.trips.index, name="cluster")
    cluster = cluster.cat.remove_unused_categories()
    table, notes = catches.with_catch(aim, cluster=cluster.array)
    composition = pd.DataFrame(shares, columns=np.array(catches.species)[used]).groupby(np.array(names)[labels]).mean()
    method = (
        f"{len(composition)} clusters by k-means on {_TRANSFORMS[transform]}, for the {len(used)} species in at least "
        f"{100 * min_occurrence:g}% of trips{'' if aim is None else ', the target left out'}."
    )
    if not fished.all():
        notes.append(f'{count((~fished).sum(), "trip")} with none of these species form the cluster "{NO_CLUSTER}".')
    return TripClusters(
        method,
        cluster,
        table,
        _summary(cluster, composition, None if aim is None else catches.caught()[:, aim]),
        composition.rename_axis(index="cluster", columns="species").stack().rename("share").reset_index(),
        _by_year(cluster, catches.column(year, required=year != "year")),
        scores,
        (*catches.notes, *notes),
        pd.DataFrame(centres[: len(names) - 1], names[:-1], composition.columns),
    )


def transformed(amounts: Floats, transform: str) -> Floats:
    """The point that stands for each trip, all of which caught something."""
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    return np.sqrt(shares) if transform == "sqrt" else shares if transform == "share" else np.sign(shares)


def _k_means(points: Floats, sizes: list[int], rng: np.random.Generator) -> tuple[Ints, Floats, pd.DataFrame]:
    """Each point's cluster, numbered from the largest, the clusters' centres, and the score of each size."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score

    sample, state = points[rng.permutation(len(points))[:_FITTED_TRIPS]], int(rng.integers(2**31))
    if max(sizes) >= (kinds := len(np.unique(sample[:_SILHOUETTE_TRIPS], axis=0))):
        raise OptionError(
            f"The trips have only {count(kinds, 'different catch', 'different catches')}. Use fewer clusters."
        )
    fits = [KMeans(size, n_init=5, random_state=state).fit(sample) for size in sizes]
    silhouettes = [silhouette_score(sample[:_SILHOUETTE_TRIPS], fit.labels_[:_SILHOUETTE_TRIPS]) for fit in fits]
    best = fits[int(np.argmax(silhouettes))]
    labels = best.predict(points)
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    scores = pd.DataFrame({"clusters": sizes, "silhouette": silhouettes})
    return np.argsort(by_size)[labels], best.cluster_centers_[by_size], scores


def _summary(cluster: pd.Series, composition: pd.DataFrame, positive: np.ndarray | None) -> pd.DataFrame:
    table = cluster.value_counts(sort=False).rename("trips").to_frame()
    if positive is not None:
        table["frequency"] = pd.Series(positive).groupby(cluster.array, observed=True).mean()
    leading = {name: ", ".join(shares.nlargest(3).index) for name, shares in composition.iterrows()}
    return table.assign(main_species=[leading.get(name, "") for name in table.index]).reset_index()


def _by_year(cluster: pd.Series, years: pd.Series | None) -> pd.DataFrame:
    trips = pd.DataFrame({"year": np.nan if years is None else years.array, "cluster": cluster.array})
    table = trips.groupby(["year", "cluster"], observed=False).size().rename("trips").reset_index()
    return table.assign(share=table["trips"] / table.groupby("year", observed=False)["trips"].transform("sum"))
