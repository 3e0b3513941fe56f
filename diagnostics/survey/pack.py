"""A survey's sections, added to a model's pack or made into one of their own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

import cpue
from cpue.design.by_class import widened
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.comparison import compare_indices
from diagnostics.index.figures.index import plot_areas, plot_comparison
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.gathering import Items, attempting, gather
from diagnostics.index.pack.headline import index_table, unit
from diagnostics.index.pack.prose.results import checks_text
from diagnostics.index.pack.withholding import published_comparison
from diagnostics.pack import Pack
from diagnostics.survey import figures, prose
from diagnostics.survey.classes import ShownClasses
from diagnostics.survey.cohorts import cohort_pairs, consistency_check, consistency_of
from diagnostics.survey.delivery import Delivery, Design
from diagnostics.survey.headline import comparison_table

_MOST_PANELS = 24
_SOFTWARE = f"The analysis was run with cpue {cpue.__version__}."


def with_delivery(pack: Pack, delivery: Delivery, has_model: bool) -> Pack:
    """A pack of an index, with the strata, the comparison and the compositions, and the prose on them."""
    pieces: dict[str, Callable[[], Items]] = {}
    if design := delivery.design:
        pieces["The strata"] = partial(_strata, design, delivery.context, has_model)
        pieces["The comparison"] = partial(_beside_model if has_model else _beside_others, delivery)
    sections = [Section("The design-based index", gather(dict(reversed(pieces.items()))))]
    checks = [*(delivery.comparison.checks if delivery.comparison else ()), *(design.checks() if design else ())]
    consistency = None
    for classes in delivery.classes:
        pieces = {f"The {classes.kind} compositions": partial(_composition, classes, delivery.context)}
        pieces[f"The indices by {classes.kind}"] = partial(_indices, classes)
        if classes.kind == "age" and classes.indices is not None:
            pairs = cohort_pairs(widened(classes.indices.table, "index"))
            consistency = consistency_of(pairs)
            checks += consistency_check(consistency)
            pieces["The cohorts"] = partial(_cohorts, pairs, consistency)
        sections.append(Section(f"{classes.kind.capitalize()}s", gather(pieces)))
    checks = [*pack.checks, *checks]
    recounted = pack.summary.replace(checks_text(pack.checks), checks_text(checks)) if pack.checks else pack.summary
    pack = replace(pack, sections=[*pack.sections, *sections], checks=checks, summary=recounted)
    with attempting("The text on the survey"):
        earlier, _, last = pack.methods.rpartition("\n\n")  # which names the software
        is_alone = design is not None and not has_model
        summary = [prose.design_summary(delivery) if is_alone else pack.summary, prose.summary_text(delivery)]
        pack = replace(
            pack,
            summary=" ".join(filter(None, summary)),
            data=_joined(pack.data, prose.data_text(delivery)),
            methods=_joined(earlier, prose.methods_text(delivery), last or _SOFTWARE),
            results=_joined(
                prose.design_results(design) if design and is_alone else pack.results,
                prose.results_text(delivery, consistency),
            ),
        )
    return pack


def _joined(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def _strata(design: Design, context: Context, has_model: bool) -> Items:
    index, table = design.index, design.areas.rename_axis("stratum").reset_index(name="area")
    # Beside a model's own sums over the strata, a withheld one could be solved for.
    is_public = index.areas is not None and not (context.confidential and has_model)
    withheld = int(index.areas["n"].isna().sum()) if is_public and index.areas is not None else None
    if index.areas is not None and not context.confidential:
        by_stratum = index.areas.groupby("area", sort=False)
        table["n"], table["fewest"] = by_stratum["n"].sum().to_numpy(), by_stratum["n"].min().to_numpy()
        table["frequency"] = by_stratum["positives"].sum().to_numpy() / table["n"]
    caption = f"The strata and their areas{f', with their {context.noun} in all years' * ('n' in table)}."
    formats = {"area": ",.6g", "frequency": ".2f", "n": ",d"}
    yield Table("strata", caption, table, formats, headings={"fewest": "Fewest in a year"}, withheld=0)
    if index.areas is None or len(design.areas) < 2:
        return
    caption = "Each stratum's design-based trend with 95% limits, against the whole survey's."
    yield Plot("strata", caption, partial(plot_areas, index), withheld=withheld)
    cells = index.areas.rename(columns={"area": "stratum"})
    formats = {"weight": ".3f", "index": unit(index), "cv": ".3f", "scaled_index": ".3f"}
    caption = "Each stratum's design-based index in each year."
    yield Table("index_by_stratum", caption, cells, formats, in_report=False, withheld=withheld)


def _beside_model(delivery: Delivery) -> Items:
    assert delivery.design is not None
    index = delivery.design.index
    if comparison := delivery.comparison:
        caption = "The model's index and the design-based one, each scaled to a mean of one, and their CVs."
        draw = partial(figures.plot_design_comparison, comparison)
        yield Plot("design_comparison", caption, draw, withheld=delivery.withheld)
        yield comparison_table(comparison, delivery.withheld)
    caption = f"The design-based index: the {index.title[0].lower()}{index.title[1:]}."
    table = index_table("design_index", caption, index)
    omitted = ["n", "positives", "frequency", "nominal", "scaled_nominal"]
    if delivery.context.confidential:  # beside the model's, they would give away the tows that only one of them has
        table = replace(table, table=table.table.drop(columns=omitted), brief=())
    yield replace(table, headings={"index": "Index"}, omit=[*omitted[1:], "se", "scaled_cv"])


def _beside_others(delivery: Delivery) -> Items:
    assert delivery.design is not None
    index, context = delivery.design.index, delivery.context
    for name, other in (("previous", context.previous), ("truth", context.truth)):
        if other is None:
            continue
        result, withheld = published_comparison(compare_indices(index, other), index)
        caption = (
            f"This index and the {'previous one' if name == 'previous' else 'true trend of the simulation'}, each "
            f"scaled to a mean of one over their common years. Their correlation is {result.correlation:.3f}."
        )
        if name == "previous":
            yield Plot(name, caption, partial(plot_comparison, result), withheld=withheld)
        headings = {"current": "This index", "previous": name.capitalize()}
        yield Table(name, caption, result.table, {"change": "+.1%"}, headings=headings, withheld=withheld)


def _composition(classes: ShownClasses, context: Context) -> Items:
    kind, table, withheld = classes.kind, classes.table, classes.withheld
    ends = "The last age is a plus group." if kind == "age" else "The end bins hold the fish beyond them."
    caption = f"Each year's proportions at {kind}. {ends}"
    label = kind.capitalize()
    yield Plot(f"{kind}s", caption, partial(figures.draw_panels, table, label), withheld=withheld)
    caption += f" Each class is named by its {'age' if kind == 'age' else 'lower edge'}."
    yield Table(
        f"{kind}s", caption, table, {"numbers": ",.6g", "proportion": ".4f"}, in_report=False, withheld=withheld
    )
    caption = f"The proportions at {kind} as the areas of bubbles. A strong cohort climbs from left to right."
    yield Plot(f"{kind}_bubbles", caption, partial(figures.draw_bubbles, table, label), withheld=withheld)
    done = "aged" if kind == "age" else "measured"
    caption = f"The {context.noun} in which fish were {done}, those fish, and the effective sample size."
    headings = {"tows": context.noun.capitalize(), "effective": "Effective size"}
    formats = {"fish": ",d", "effective": ",.0f"}
    yield Table(f"{kind}_samples", caption, classes.sample_sizes, formats, headings=headings, withheld=0)


def _indices(classes: ShownClasses) -> Items:
    if (indices := classes.indices) is None:
        return
    kind, table = classes.kind, indices.table
    withheld = int(table["proportion"].isna().sum())
    edges = table["bin"][table["index"] > 0].drop_duplicates().sort_values()
    names = {edge: f"{kind.capitalize()} {edge:g}{'+' if edge == table['bin'].max() else ''}" for edge in edges}
    if len(names) <= _MOST_PANELS:
        caption = f"The index of each {'age' if kind == 'age' else 'length bin'}, scaled to a mean of one."
        draw = partial(figures.draw_class_indices, table, names, classes.by_design)
        yield Plot(f"index_at_{kind}", caption, draw, withheld=withheld)
    shown = indices.at_age() if kind == "age" else table[["year", "bin", "index", "cv"]]
    caption = f"The index at {kind}, with its CVs.{' A VPA recipe takes this file as a survey.' * (kind == 'age')}"
    yield Table(f"index_at_{kind}", caption, shown, {"index": ",.6g", "cv": ".3f"}, in_report=False, withheld=withheld)


def _cohorts(pairs: pd.DataFrame, consistency: pd.DataFrame) -> Items:
    if consistency.empty:
        return
    caption = "Each cohort's index at one age against that at the next, a year later, on log scales."
    yield Plot("cohorts", caption, partial(figures.draw_cohorts, pairs), withheld=0)
    caption = (
        "The consistency of the cohorts between each age and the next. The mean decline of the log index is the total "
        "mortality, once the survey catches both ages fully."
    )
    yield Table("cohorts", caption, consistency, ".2f", headings={"decline": "Mean decline"}, withheld=0)
