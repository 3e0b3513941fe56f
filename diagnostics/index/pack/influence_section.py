"""Why the index differs from nominal CPUE: its steps, what each term explains, and each term's influence."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from cpue.models.latent.views import GLMM
from cpue.tables.columns import label, match_column
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.figures.influence import plot_cdi, plot_influence, plot_steps
from diagnostics.index.fit_summary import MOST_NAMED
from diagnostics.index.influence import Influence, TermInfluence, influence
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.withholding import withheld_years
from diagnostics.index.steps import step_indices

_MOST_CDI = 5  # for each part: the term with the most influence, and the next ones that have enough
_ENOUGH_INFLUENCE = 0.01
_MOST_CLASSES = 10
Yearly = TypeVar("Yearly", pd.Series, pd.DataFrame)


def influence_section(analysis: Analysis) -> Section:
    """Step, influence and CDI plots."""
    pieces = {"The step plot": partial(_steps, analysis), "The terms' influence": partial(_influence, analysis)}
    return Section("Why the index differs from nominal CPUE", gather(pieces))


def _steps(analysis: Analysis) -> Items:
    steps = step_indices(analysis.described)  # by one worker: sending a model to another costs more than these refits
    caption = "The index as each term is added, against the step before and nominal CPUE (Bentley et al. 2012)."
    table, withheld = _with_gaps(steps.table.set_index("year"), analysis).reset_index(), len(analysis.withheld_years)
    yield Plot("steps", caption, partial(plot_steps, replace(steps, table=table)), withheld=withheld)
    caption = "Each step's AIC, and the mean distance of its scaled index from the step before."
    yield Table("steps", caption, steps.summary, {"aic": ".1f", "change": ".1%"}, steps=("step",), withheld=0)
    yield _explained(steps.explained, analysis)


def _explained(table: pd.DataFrame, analysis: Analysis) -> Table:
    caption = "What each term explains, as the terms are added in this order."
    if table["share"].isna().any():
        caption += " Where there is no share, the deviance is minus twice the log-likelihood."
    if any(effect.kind != "fixed" for fit in analysis.model.parts.fits for effect in fit.effects):
        caption += " A penalized term counts at its fitted values, with its effective degrees of freedom."
    if table["delta_aic"].isna().any():
        caption += " A quasi-likelihood, or a fit by REML, gives no AIC that can be compared."
    formats = {"df": ",.1f" if (table["df"].round(6) % 1).any() else ",.0f", "deviance": ",.1f", "delta_aic": "+,.1f"}
    formats |= {"share": ".1%", "total_share": ".1%"}
    headings = {
        "deviance": "Deviance explained",
        "share": "Share of deviance",
        "total_share": "Running total",
        "delta_aic": "Change in AIC",
    }
    omit = [] if analysis.model.presence else ["part"]
    return Table("explained", caption, table, formats, headings=headings, omit=omit, withheld=0)


def _with_gaps(yearly: Yearly, analysis: Analysis) -> Yearly:
    """With an empty row for each withheld year, so that no line is drawn across it."""
    if not analysis.withheld_years:
        return yearly
    years = analysis.main.index.table["year"]
    return yearly.set_axis(yearly.index.map(label)).reindex(years.map(label)).set_axis(pd.Index(years))


def _influence(analysis: Analysis) -> Items:
    result = influence(analysis.model)
    if not result.terms:
        return
    caption = f"Each term's influence by {analysis.step}. Above 1, it raised nominal CPUE, or the odds of a catch."
    shown = {(each.part, each.term): _screened(each, analysis) for each in result.terms}
    gapped = tuple(replace(each, by_year=_with_gaps(each.by_year, analysis)) for each, _ in shown.values())
    draw = partial(plot_influence, replace(result, terms=gapped))
    yield Plot("influence", caption, draw, withheld=withheld_years(analysis.main.index) * len(shown))
    caption = f"The mean size of each term's influence on a {analysis.step}, and the trend in that influence."
    headings = {"overall": "Overall influence", "trend": "Trend a year"}
    formats = {"overall": ".1%", "trend": "+.2%"}
    omit = [] if analysis.model.presence else ["part"]
    yield Table("influence", caption, result.table, formats, headings=headings, omit=omit, withheld=0)
    yield from _spread(result, analysis)
    mapped = [effect.label for fit in analysis.model.parts.fits for effect in fit.effects if effect.kind == "field"]
    for part, terms in result.table[~result.table["term"].isin(mapped)].groupby("part", sort=False):
        leading = terms.nlargest(_MOST_CDI, "overall")
        for term in leading["term"][: max(1, (leading["overall"] >= _ENOUGH_INFLUENCE).sum())]:
            caption = (
                f"The term {term} in the {'model' if part == 'catch' else f'{part} part'}: its effects (right), "
                f"how each {analysis.step}'s {analysis.context.noun} fall among its levels (circles), and its "
                "influence (top)."
            )
            alone, withheld = shown[part, term]
            if any(map(analysis.context.identifies, alone.columns)):
                caption += " The vessels are in classes, by the rank of their effects."
            elif len(alone.columns) > 1 and len(alone.levels) <= MOST_NAMED:
                caption += " A number in a level's name is the mean of a bin."
            draw = partial(plot_cdi, replace(result, terms=(alone,)), term, part=part)
            yield Plot(f"cdi_{part}_{term}", caption, draw, withheld=withheld)


def _spread(result: Influence, analysis: Analysis) -> Items:
    """How much the vessels differ, and the levels of any random term. It names none of them."""
    rows = []
    for part in analysis.model.parts:
        if isinstance(part.fit, GLMM):
            components = part.fit.variance_components.drop(index="Residual", errors="ignore")
            rows += [(part.name, name, "random", *own) for name, *own in components[["groups", "sd"]].itertuples()]
        for each in (each for each in result.terms if each.part == part.name and len(each.columns) == 1):
            is_fixed = each.term in map(str, part.fit.frame.formula.terms)
            effects = np.log(each.levels["effect"].dropna())
            if is_fixed and match_column(each.columns, analysis.context.vessel or "") and len(effects) > 2:
                rows.append((part.name, each.columns[0], "fixed", len(effects), effects.std()))
    if not rows:
        return
    table = pd.DataFrame(rows, columns=["part", "term", "kind", "levels", "sd"])
    caption = "The standard deviation among the levels of a term, on the link scale."
    if (table["kind"] == "fixed").any():
        caption += " That of a fixed term includes the error of its estimates."
    omit = [] if analysis.model.presence else ["part"]
    yield Table("spread_of_levels", caption, table, {"sd": ".3f", "levels": ",d"}, omit=omit, withheld=0)


def _screened(each: TermInfluence, analysis: Analysis) -> tuple[TermInfluence, int | None]:
    """A term's influence without its thin levels and cells, and their number; None if its levels are names."""
    part = next(part for part in analysis.model.parts if part.name == each.part)
    assert part.years is not None
    fleet, is_named = analysis.catching_fleet.take(part.rows), any(map(analysis.context.identifies, each.columns))
    if is_named and [*each.columns] == [match_column(each.columns, analysis.context.vessel or "")]:
        each, is_named = _in_classes(each, fleet.least), False
    assert each.codes is not None
    years, size = each.shares.shape
    levels = fleet.withheld(each.codes, size)
    of_year, in_levels = np.repeat(np.arange(years), size), (levels & (each.shares > 0)).ravel()
    cells = fleet.withheld(part.years.codes * size + each.codes, years * size, of_year, in_levels).reshape(years, size)
    effects = each.levels.assign(**each.levels[["effect", "lcl", "ucl"]].mask(pd.Series(levels), axis=0))
    shown = replace(each, levels=effects, shares=np.where(cells, 0, each.shares), codes=None)
    return shown, None if is_named or size < 2 or not shown.shares.any() else int(cells.sum() + levels.sum())


def _in_classes(each: TermInfluence, least: int) -> TermInfluence:
    """The vessels pooled by rank, with each class's mean effect. A class is large, as few of it fish in any year."""
    assert each.codes is not None
    effects = np.log(each.levels["effect"].to_numpy())
    members = np.array_split(np.argsort(effects), np.clip(len(effects) // (2 * least), 1, _MOST_CLASSES))
    classes, ends = np.empty(len(effects), int), np.cumsum(list(map(len, members)))
    for number, own in enumerate(members):
        classes[own] = number
    levels = pd.DataFrame(
        {
            "level": [f"{end - len(own) + 1}–{end}" for own, end in zip(members, ends, strict=True)],
            "effect": [np.exp(pd.Series(effects[own]).mean()) for own in members],
            "lcl": np.nan,
            "ucl": np.nan,
        }
    )
    shares = np.column_stack([each.shares[:, own].sum(axis=1) for own in members])
    return replace(each, levels=levels, shares=shares, codes=classes[each.codes], is_ordered=True)
