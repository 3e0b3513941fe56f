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
        items = gather({"The account of the subsetting": partial(_subset, subset, analysis)})
        sections.append(Section("Subsetting", items))
    if clusters := analysis.clusters:
        items = gather({"The account of the clusters": partial(_clusters, clusters)})
        sections.append(Section("Clusters of trips", items))
    return sections


def _subset(subset: TripSubset, analysis: Analysis) -> Items:
    noun, target = analysis.context.noun, analysis.context.species or subset.target
    # The model's rows are among those that were sorted, so a region has at least their vessels.
    region = analysis.subset_region
    pooled = None if region and analysis.catching_fleet.thin_keys([region]) else 0
    caption = f"The {noun} selected as likely to catch {target}."
    yield Table("subset", caption, subset.summary, {"threshold": ".4f", "auc": ".3f"}, withheld=pooled)
    if len(subset.coefficients):
        caption = f"Each species' coefficient. Above zero, it is caught with {target}."
        yield Plot("subset_species", caption, partial(draw_species, subset.coefficients), withheld=pooled)
    caption = f"How far the number of {noun} above a threshold is from the number that caught {target}."
    yield Plot("subset_threshold", caption, partial(draw_threshold, subset.curve, subset.summary), withheld=pooled)
    species = subset.occurrence.merge(subset.coefficients, how="left", on=["region", "species"])
    species = species.sort_values(["region", "occurrence"], ascending=[True, False], ignore_index=True)
    formats = {"occurrence": ".1%", "coefficient": ".3f", "se": ".3f", "z": ".1f", "p": P_VALUE}
    yield Table("subset_species", f"Each species' share of {noun}, and its part in the regression.", species, formats)
    formats = {"expected": ".1f", "share": ".1%"}
    yield Table("subset_by_year", f"The {noun} selected in each year.", subset.by_year, formats, in_report=False)
    yield Text("subset_trace", "The trace of the selection of species.", str(subset.trace), withheld=pooled)


def _clusters(clusters: TripClusters) -> Items:
    caption = "Each cluster's trips, the share that caught the target, and its main species."
    yield Table("clusters", caption, clusters.summary, {"frequency": ".1%"})
    yield Table("cluster_species", "Each species' mean share of the catch.", clusters.composition, {"share": ".1%"})
    yield Table(
        "clusters_by_year",
        "Each cluster's share of each year's trips.",
        clusters.by_year,
        {"share": ".1%"},
        in_report=False,
    )
    yield Table(
        "cluster_scores",
        "The silhouette of each number of clusters that was tried.",
        clusters.scores,
        ".3f",
        withheld=0,
    )
