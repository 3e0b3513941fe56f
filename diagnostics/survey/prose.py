"""What the paper says of the design-based index and of the compositions. It quotes only what the tables show."""

import pandas as pd

from cpue.support.messages import count, listing
from cpue.tables.columns import label
from diagnostics.index.pack.prose.results import estimated_steps, last_year_text, trend_text
from diagnostics.index.pack.prose.words import of_species, paragraphs
from diagnostics.survey.classes import ShownClasses
from diagnostics.survey.cohorts import LEAST_COHORTS
from diagnostics.survey.comparison import DesignComparison, is_total
from diagnostics.survey.delivery import Delivery, Design

_ASPECTS = {"Level": "level", "Trend": "trend", "CVs": "CVs"}


def design_summary(delivery: Delivery) -> str:
    """For a paper without a model."""
    assert delivery.design is not None
    index, context = estimated_steps(delivery.design.index), delivery.context
    kind = "total" if is_total(delivery.design.index) else "mean"
    start = (
        f"We estimated the stratified {kind}{of_species(context)} from {index['n'].sum():,} {context.noun} in "
        f"{count(len(delivery.design.areas), 'stratum', 'strata')}, {_span(index.index)} [@tbl-index; @fig-index]."
    )
    if len(index) == 1:
        return f"{start} {design_results(delivery.design)}"
    return paragraphs([start, last_year_text(delivery.design.index), f"The median CV was {index['cv'].median():.2f}."])


def summary_text(delivery: Delivery) -> str:
    """A sentence for the comparison, and one for the compositions."""
    sentences = []
    if comparison := delivery.comparison:
        parted = [_ASPECTS[check.name.split()[0]] for check in comparison.checks if check.status == "warning"]
        verdict = (
            f"parts from the design-based one in its {listing(parted)}"
            if parted
            else "agrees with the design-based one"
        )
        sentences.append(f"The model's index {verdict} [@fig-design_comparison].")
    if delivery.classes:
        fish = [f"{each.sample_sizes['fish'].sum():,} fish {_done(each)}" for each in delivery.classes]
        kinds = listing([each.kind for each in delivery.classes])
        sentences.append(f"The {kinds} compositions rest on {listing(fish)}.")
    return " ".join(sentences)


def data_text(delivery: Delivery) -> str:
    """The strata and the samples."""
    sentences, noun = [], delivery.context.noun
    if design := delivery.design:
        strata = count(len(design.areas), "stratum", "strata")
        sentences.append(f"The survey has {strata}, with a whole area of {design.areas.sum():,.6g} [@tbl-strata].")
        if design.outside:
            sentences.append(
                f"Of the {noun}, {design.outside:,} lay outside them, and are not in the design-based results."
            )
    for each in delivery.classes:
        fish, tows = each.sample_sizes[["fish", "tows"]].sum()
        sentences.append(
            f"The {each.kind}s are those of {fish:,} fish in {tows:,} {noun}, {_span(each.sample_sizes['year'])} "
            f"[@tbl-{each.kind}_samples]."
        )
    return " ".join(sentences)


def methods_text(delivery: Delivery) -> str:
    """How the index, the compositions and their errors were found."""
    of_design: list[str] = []
    if design := delivery.design:
        first, *rest = design.index.method
        of_design = [
            first.replace("The index", f"The design-based index of {design.response}"),
            *rest,
            f"Its CVs are from the {design.index.variance}, and have no finite-population correction.",
        ]
    of_classes = [each for classes in delivery.classes for each in classes.method if each not in of_design]
    if delivery.classes:
        of_classes.append(
            "A year's effective sample size is that of the random sample of fish whose proportions would vary as much "
            f"as they did in {delivery.replicates:,} bootstrap replicates, which drew the {delivery.context.noun} "
            "within each stratum and then the fish within each of those."
        )
    if any(each.kind == "age" for each in delivery.classes):
        of_classes.append("The CVs of the index at age include the error of the keys, from the same bootstrap.")
    return paragraphs(of_design, list(dict.fromkeys(of_classes)))


def design_results(design: Design) -> str:
    """For a paper without a model."""
    index = estimated_steps(design.index)
    cvs, last = index["cv"], index.iloc[-1]
    if len(index) == 1:
        return f"The index was {last['index']:,.5g}, with a CV of {last['cv']:.2f} [@tbl-index]."
    strata = " We also estimated each stratum's own index [@fig-strata]." if len(design.areas) > 1 else ""
    return f"{trend_text(index)} The CVs ran from {cvs.min():.2f} to {cvs.max():.2f}.{strata}"


def results_text(delivery: Delivery, consistency: pd.DataFrame | None) -> str:
    """The two indices, the compositions and the cohorts."""
    compared = [] if delivery.comparison is None else _compared(delivery.comparison)
    return paragraphs(compared, [*map(_composed, delivery.classes), _cohorts(consistency)])


def _compared(comparison: DesignComparison) -> list[str]:
    both = comparison.table.dropna(subset="ratio")
    start = "The model's index is set beside the design-based one"
    if len(both) > 2:
        start = (
            f"The model's index and the design-based one have a correlation of {both['model'].corr(both['design']):.2f}"
        )
    return [
        f"{start} [@tbl-design_index; @tbl-design_comparison; @fig-design_comparison].",
        *(each.cause for each in comparison.checks),
    ]


def _composed(classes: ShownClasses) -> str:
    sizes = classes.sample_sizes
    if sizes.empty:
        return ""
    return (
        f"The {classes.kind} compositions have effective sample sizes of {sizes['effective'].min():,.0f} to "
        f"{sizes['effective'].max():,.0f}, which is a median of {(sizes['effective'] / sizes['fish']).median():.0%} of "
        f"the fish {_done(classes)} [@fig-{classes.kind}s; @tbl-{classes.kind}_samples]."
    )


def _cohorts(consistency: pd.DataFrame | None) -> str:
    if consistency is None:
        return ""
    known = consistency[consistency["cohorts"] >= LEAST_COHORTS].dropna(subset="correlation").set_index("age")
    start = "The cohorts run along the diagonals of the ages [@fig-age_bubbles; @fig-index_at_age]."
    if len(known) < 2:
        return start
    correlations = known["correlation"]
    best, worst = correlations.idxmax(), correlations.idxmin()
    return (
        f"{start} A cohort's log index foretold that of the next year best from age {best} "
        f"(r = {correlations[best]:.2f}) and worst from age {worst} (r = {correlations[worst]:.2f}) "
        "[@fig-cohorts; @tbl-cohorts]."
    )


def _done(classes: ShownClasses) -> str:
    return "aged" if classes.kind == "age" else "measured"


def _span(years: pd.Index | pd.Series) -> str:
    first, *later = map(label, years)
    return f"from {first} to {later[-1]}" if later else f"in {first}"
