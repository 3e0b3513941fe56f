"""What the other species said about each trip: Stephens and MacCall's subset, and clusters."""

from functools import partial

from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.index.figures.trip_selection import draw_species, draw_threshold
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.output.formatting import P_VALUE
from selection.trips.clusters import TripClusters
from selection.trips.result import TripSubset


def species_sections(analysis: Analysis) -> list[Section]:
    """A section for each of the two methods that was used."""
    sections = []
    if subset := analysis.subset:
        items = gather({"The account of the subsetting": partial(_subset, subset)})
        sections.append(Section("Subsetting", items, subset.method))
    if clusters := analysis.clusters:
        items = gather({"The account of the clusters": partial(_clusters, clusters)})
        sections.append(Section("Clusters of trips", items, clusters.method))
    return sections


def _subset(subset: TripSubset) -> Items:
    caption = f"The trips selected as likely to catch {subset.target}."
    yield Table("subset", caption, subset.summary, {"threshold": ".4f", "auc": ".3f"})
    if len(subset.coefficients):
        caption = f"Each species' coefficient. Above zero, it is caught with {subset.target}."
        yield Plot("subset_species", caption, partial(draw_species, subset.coefficients))
    caption = "How far the number of trips above a threshold is from the number that caught the target."
    yield Plot("subset_threshold", caption, partial(draw_threshold, subset.curve, subset.summary))
    species = subset.occurrence.merge(subset.coefficients, how="left", on=["region", "species"])
    species = species.sort_values(["region", "occurrence"], ascending=[True, False], ignore_index=True)
    formats = {"occurrence": ".1%", "coefficient": ".3f", "se": ".3f", "z": ".1f", "p": P_VALUE}
    yield Table("subset_species", "Each species' share of trips, and its part in the regression.", species, formats)
    formats = {"expected": ".1f", "share": ".1%"}
    yield Table("subset_by_year", "The trips selected in each year.", subset.by_year, formats)
    yield Text("subset_trace", "The trace of the selection of species.", str(subset.trace))


def _clusters(clusters: TripClusters) -> Items:
    caption = "Each cluster's trips, the share that caught the target, and its main species."
    yield Table("clusters", caption, clusters.summary, {"frequency": ".1%"})
    yield Table("cluster_species", "Each species' mean share of the catch.", clusters.composition, {"share": ".1%"})
    yield Table("clusters_by_year", "Each cluster's share of each year's trips.", clusters.by_year, {"share": ".1%"})
    yield Table("cluster_scores", "The silhouette of each number of clusters that was tried.", clusters.scores, ".3f")
