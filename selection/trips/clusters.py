"""Clusters of species composition, as a stand-in for what each trip was fishing for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, require_choice
from cpue.support.options import as_list, require_between
from cpue.tables.sources import TableLike
from selection.terms.steps import Printed
from selection.trips.catches import Names, read_catches
from selection.trips.compositions import TRANSFORMS, Compositions, pools_of
from selection.trips.leftover import leftover_notes

NO_CLUSTER = "none"
_FITTED_TRIPS = 20_000  # more barely moves the centres
_WARD_TRIPS = 5_000  # its memory grows as the square
_SILHOUETTE_TRIPS = 2_000  # and so does this one's cost
_METHODS = {"kmeans": "k-means", "ward": "Ward's method"}


@dataclass(frozen=True, eq=False, repr=False)
class TripClusters(Printed):
    """`cluster` is a Series by trip, and `table` is every trip with its `cluster` and the target's `catch`.

    `summary` has a row a cluster, `composition` each species' mean share in each, and `by_year` each one's share of
    each year's trips. `scores` has the silhouette of every number of clusters that was tried. `centres` has
    each cluster's centre, by species, on the scale of the transform. `components` has any
    principal-component scores by trip, which are in `table` too, and `loadings` each species' part in them.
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
    components: pd.DataFrame | None = None
    loadings: pd.DataFrame | None = None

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
    pool: Names | None = None,
    method: str = "kmeans",
    keep_target: bool = False,
    components: int = 0,
    centres: pd.DataFrame | None = None,
) -> TripClusters:
    """Group trips by their species, to give a model a targeting factor in place of a subset.

    Args:
        catch: The catches of all species, long or wide.
        target: The species of the index. By default it takes no part, lest the factor absorb its trend.
        clusters: Their number, or several numbers of which the one with the best silhouette is used.
        transform: "sqrt" (of each species' share of the trip's catch), "fourth_root", "share", "scaled" (the shares
            at unit variance) or "presence".
        trips: A table of all trips, with those that caught nothing.
        trip: The column of trip ids, or the columns that identify a trip together.
        species: The column of species in a long table, or each species' column in a wide one.
        amount: The column of numbers or weights in a long table.
        year: The column of years, for the summary by year.
        min_occurrence: The least share of trips in which a species must occur to count.
        exclude: Species that do not count.
        seed: Of the starting centres, and of the sample that a large table is clustered on.
        pool: Columns such as `["vessel", "month"]`. Trips that share them, and the year, have their catches added up
            and so get one cluster. That takes out the luck of single sets.
        method: "kmeans" or "ward".
        keep_target: Whether the target counts as one of the species.
        components: How many principal-component scores of the same compositions to add, as the columns pc1, pc2 and
            so on. They serve as covariates where targeting is a matter of degree.
        centres: Those of an earlier result, whose species and clusters are then held. Each trip or pool joins the
            nearest.

    Returns:
        The clusters. Trips with none of the species form the cluster "none".

    Examples:
        >>> import cpue, selection
        >>> trips, catch = cpue.datasets.simulate_red_grouper(trips=500)
        >>> len(selection.cluster_trips(catch, "Red grouper", trips=trips, clusters=3).cluster)
        500
    """
    require_between("min_occurrence", min_occurrence, 0, 1, "0.05 for 5% of trips")
    require_choice("transform", transform, TRANSFORMS)
    require_choice("method", method, _METHODS)
    if isinstance(components, bool) or not isinstance(components, int | np.integer) or components < 0:
        raise OptionError(f"{option('components')} is {components!r}. Give a whole number, such as 3, or 0 for none.")
    sizes = as_list(clusters)
    for size in sizes or [None]:
        require_draws(size, "clusters")  # type: ignore[arg-type]
    catches = read_catches(catch, trips, trip, species, amount, target)
    aim, caught = None if target is None else catches.find(target), catches.caught()
    common = np.setdiff1d(np.flatnonzero(caught.mean(axis=0) >= min_occurrence), catches.find_all(exclude))
    others = np.setdiff1d(common, catches.find_all(target))
    used = np.union1d(others, [aim]) if keep_target and aim is not None else others
    if centres is not None:
        used = np.array(catches.find_all(list(centres.columns)))
    if len(used) < 2:
        raise DataError(
            f"Clustering needs two species in {100 * min_occurrence:g}% of trips or more, and has {len(used)}. "
            "Lower min_occurrence, or exclude fewer species."
        )
    years = catches.column(year, required=year != "year")
    pools, keys, notes = pools_of(catches, as_list(pool), years)
    mix = Compositions.of(catches, used, pools, transform)
    if centres is None:
        labels, middles, scores = _best_clusters(mix.points, sizes, method, generator(seed))
        centres = pd.DataFrame(middles, [f"C{i + 1}" for i in range(len(middles))], mix.species)
        way = f"by {_METHODS[method]}"
    else:
        labels, way = _nearest(mix.points, centres.to_numpy(float)), "held at earlier centres,"
        scores = pd.DataFrame({"clusters": [len(centres)], "silhouette": np.nan})
    codes, names = np.append(labels, len(centres))[mix.row], [*centres.index, NO_CLUSTER]
    cluster = pd.Series(pd.Categorical.from_codes(codes, names), catches.trips.index, name="cluster")
    cluster = cluster.cat.remove_unused_categories()
    composition = pd.DataFrame(mix.shares, columns=mix.species).groupby(np.array(names)[labels]).mean()
    role = "" if aim is None else f", the target {'included' if keep_target else 'left out'}"
    described = (
        f"{len(composition)} clusters {way} on {TRANSFORMS[transform][1]}, for the {len(used)} species "
        f"in at least {100 * min_occurrence:g}% of trips{role}."
    )
    described += f" The catches were first pooled by {listing(keys)}, into {len(mix.shares):,} sets of shares." * bool(
        keys
    )
    pcs = loadings = None
    if components:
        values, loadings = mix.principal_components(components)
        explained = loadings.groupby("component", sort=False)["explained"].first()
        pcs = pd.DataFrame(values, catches.trips.index, list(explained.index))
        described += (
            f" Their first {count(components, 'principal component')} held {explained.sum():.0%} of the variance."
        )
    added = {} if pcs is None else {str(name): column.array for name, column in pcs.items()}
    table, renamed = catches.with_catch(aim, cluster=cluster.array, **added)
    if empty := np.count_nonzero(mix.row < 0):
        scored = ", and have scores of zero" * bool(components)
        notes.append(f'{count(empty, "trip")} with none of these species form the cluster "{NO_CLUSTER}"{scored}.')
    if aim is not None and years is not None:
        own = catches.amounts[:, [aim]].toarray()[:, 0]
        covariates = np.zeros((len(codes), 0)) if pcs is None else pcs.to_numpy()
        notes += leftover_notes(own, catches.amounts[:, others], codes, covariates, years, bool(keys))
    return TripClusters(
        described,
        cluster,
        table,
        _summary(cluster, composition, None if aim is None else caught[:, aim]),
        composition.rename_axis(index="cluster", columns="species").stack().rename("share").reset_index(),
        _by_year(cluster, years),
        scores,
        (*catches.notes, *renamed, *notes),
        centres,
        pcs,
        loadings,
    )


def _best_clusters(
    points: Floats, sizes: list[int], method: str, rng: np.random.Generator
) -> tuple[Ints, Floats, pd.DataFrame]:
    """Each point's cluster, numbered from the largest; the clusters' centres; and the score of each size."""
    from sklearn.metrics import silhouette_score

    sample, state = points[rng.permutation(len(points))[:_FITTED_TRIPS]], int(rng.integers(2**31))
    scored = sample[:_SILHOUETTE_TRIPS]
    if max(sizes) >= (kinds := len(np.unique(scored, axis=0))):
        raise OptionError(
            f"The trips have only {count(kinds, 'different catch', 'different catches')}. Use fewer clusters."
        )
    fits = _k_means(sample, sizes, state) if method == "kmeans" else _ward(sample[:_WARD_TRIPS], sizes)
    silhouettes = [silhouette_score(scored, fit.assign(scored)) for fit in fits]
    best = fits[int(np.argmax(silhouettes))]
    labels = best.assign(points)
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    scores = pd.DataFrame({"clusters": sizes, "silhouette": silhouettes})
    return np.argsort(by_size)[labels], best.centres[by_size], scores


class _Partition(NamedTuple):
    assign: Callable[[Floats], Ints]
    centres: Floats


def _k_means(sample: Floats, sizes: list[int], state: int) -> list[_Partition]:
    from sklearn.cluster import KMeans

    fits = (KMeans(size, n_init=5, random_state=state).fit(sample) for size in sizes)
    return [_Partition(fit.predict, fit.cluster_centers_) for fit in fits]


def _ward(sample: Floats, sizes: list[int]) -> list[_Partition]:
    """One tree, cut at each size. A point outside the sample joins its nearest neighbour there."""
    from scipy.cluster.hierarchy import fcluster, ward
    from sklearn.neighbors import KNeighborsClassifier

    tree, table = ward(sample), pd.DataFrame(sample)
    cuts = (fcluster(tree, size, "maxclust") - 1 for size in sizes)
    return [
        _Partition(KNeighborsClassifier(1).fit(sample, cut).predict, table.groupby(cut).mean().to_numpy())
        for cut in cuts
    ]


def _nearest(points: Floats, centres: Floats) -> Ints:
    return np.argmin((centres**2).sum(axis=1) - 2 * points @ centres.T, axis=1)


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
