"""What the other species said about each trip: Stephens and MacCall's subset, and clusters."""

from functools import partial

from diagnostics.confidential.fleet import blanked
from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.index.data_tables import complete_columns, nominal_by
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
        sections.append(Section("Subsetting", items, supporting=True))
    if clusters := analysis.clusters:
        items = gather({"The account of the clusters": partial(_clusters, clusters, analysis)})
        sections.append(Section("Clusters of trips", items))
    return sections


def _subset(subset: TripSubset, analysis: Analysis) -> Items:
    noun, target = analysis.context.noun, analysis.context.species or subset.target
    # The model's rows are among those that were sorted, so a region has at least their vessels.
    region = analysis.subset_region
    pooled = None if region and analysis.catching_fleet.thin_keys([region]) else 0
    caption = f"The {noun} selected as likely to catch {target}."
    summary = subset.summary
    if analysis.withheld_years:  # less those of the other years, its counts would be theirs
        summary = summary.filter(["region", "threshold", "auc"])
    yield Table("subset", caption, summary, {"threshold": ".4f", "auc": ".3f"}, withheld=pooled)
    if len(subset.coefficients):
        caption = f"Each species' coefficient. Above zero, it is caught with {target}."
        yield Plot("subset_species", caption, partial(draw_species, subset.coefficients), withheld=pooled)
    caption = f"How far the number of {noun} above a threshold is from the number that caught {target}."
    yield Plot("subset_threshold", caption, partial(draw_threshold, subset.curve, subset.summary), withheld=pooled)
    species = subset.occurrence.merge(subset.coefficients, how="left", on=["region", "species"])
    species = species.sort_values(["region", "occurrence"], ascending=[True, False], ignore_index=True)
    rare = pooled
    if analysis.context.confidential and pooled is not None:  # a rare species may be one vessel's
        is_fitted = species["coefficient"].notna()
        species, rare = species[is_fitted], int((~is_fitted).sum())
    formats = {"occurrence": ".1%", "coefficient": ".3f", "se": ".3f", "z": ".1f", "p": P_VALUE}
    yield Table(
        "subset_species",
        f"Each species' share of {noun}, and its part in the regression.",
        species,
        formats,
        withheld=rare,
    )
    formats = {"expected": ".1f", "share": ".1%"}
    yield Table("subset_by_year", f"The {noun} selected in each year.", subset.by_year, formats, in_report=False)
    yield Text(
        "subset_trace",
        "The trace of the selection of species.",
        str(subset.trace),
        withheld=None if analysis.withheld_years else pooled,
    )


def _clusters(clusters: TripClusters, analysis: Analysis) -> Items:
    noun, summary, composition, by_year = (
        analysis.context.noun,
        clusters.summary,
        clusters.composition,
        clusters.by_year,
    )
    whose, names, cells = "", 0, 0
    if analysis.context.confidential:  # only the model's rows are known by vessel, so those are counted
        fleet, year, whose = analysis.catching_fleet, analysis.model.year, " in the model"
        rows = complete_columns(fleet.records, {"year": year, "cluster": "cluster"}, {}).assign(cpue=analysis.cpue)
        counts = nominal_by(rows, ["cluster"]).rename(columns={"n": "trips"})[["trips", "frequency"]].reset_index()
        summary, names = blanked(counts, ["cluster"], fleet.thin_keys(["cluster"], with_totals=True))
        described = {name for (name,) in set(fleet.keys(["cluster"])) - fleet.thin_keys(["cluster"])}
        summary["main_species"] = summary["cluster"].map(clusters.summary.set_index("cluster")["main_species"])
        summary["main_species"] = summary["main_species"].astype(object).where(summary["cluster"].isin(described))
        composition = composition[composition["cluster"].isin(described)]
        by_year = nominal_by(rows, ["year", "cluster"])["n"].rename("trips").reset_index()
        by_year["share"] = by_year["trips"] / by_year.groupby("year", observed=True)["trips"].transform("sum")
        by_year, cells = blanked(by_year, ["year", "cluster"], fleet.thin_keys([year, "cluster"], with_totals=True))
    caption = f"Each cluster's {noun}{whose}, the share that caught the target, and its main species."
    yield Table("clusters", caption, summary, {"frequency": ".1%"}, withheld=names)
    wide = composition.pivot(index="species", columns="cluster", values="share").reset_index()
    caption, lacking = (
        "Each species' mean share of the catch, by cluster.",
        len(clusters.composition) - len(composition),
    )
    yield Table("cluster_shares", caption, wide, ".1%", withheld=lacking)
    yield Table("cluster_species", caption, composition, {"share": ".1%"}, in_report=False, withheld=lacking)
    caption = f"Each cluster's share of each year's {noun}{whose}."
    yield Table("clusters_by_year", caption, by_year, {"share": ".1%"}, in_report=False, withheld=cells)
    if clusters.loadings is not None:
        caption = "Each species' loading on the principal components, and the share of the variance that each holds."
        yield Table("cluster_loadings", caption, clusters.loadings, {"explained": ".1%", "loading": ".3f"}, withheld=0)
    yield Table(
        "cluster_scores",
        "The silhouette of each number of clusters that was tried.",
        clusters.scores,
        ".3f",
        withheld=0,
    )
