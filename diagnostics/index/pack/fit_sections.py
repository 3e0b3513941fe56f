"""How the model was chosen, and how well it fits."""

from dataclasses import replace
from functools import partial

import pandas as pd

from cpue.index.parts import Part
from cpue.models.inference.wald import type3
from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.index.diagnosis import Diagnosis
from diagnostics.index.effects import effect_curves
from diagnostics.index.figures import predictions, residuals
from diagnostics.index.figures.effects import draw_effects
from diagnostics.index.figures.marks import capitalized
from diagnostics.index.fit_summary import FitSummary, Scatter
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.prose.words import family_method, family_name
from diagnostics.index.pack.withholding import without_years
from diagnostics.output.formatting import P_VALUE
from selection.families.candidates import Candidate
from selection.terms.steps import START, stacked
from selection.terms.type3 import HEADINGS

_MOST_REJECTED = 3
_FAMILY_HEADINGS = {
    "delta_aic": "ΔAIC",
    "held_out_loglik": "Held-out log-likelihood",
    "held_out_se": "SE of its gap to the best",
    "held_out_rmse": "Held-out RMSE",
}
_TEST_HEADINGS = {
    "Effect": "Term",
    "Num DF": "DF",
    "Den DF": "Residual DF",
    "Chi-Square": "χ²",
    "F Value": "F",
    "Pr > ChiSq": "p of χ²",
    "Pr > F": "p of F",
}
_STEP_HEADINGS = {
    "delta_aic": "Change in AIC",
    "df_residual": "Residual DF",
    "reduction": "Fall in deviance per DF",
    "explained": "Deviance explained",
}


def selection_section(analysis: Analysis) -> Section:
    """The comparison of families and the search for terms."""
    pieces = {"The comparison of families": _families, "The tables of the selection of terms": _terms}
    return Section(
        "Model selection", gather({what: partial(piece, analysis) for what, piece in pieces.items()}), supporting=True
    )


def effects_section(analysis: Analysis) -> Section:
    """What each predictor does in each part."""
    pieces = {f"The effects in {part.title}": partial(_effects, part, analysis) for part in analysis.parts}
    return Section("Effects of the terms", gather(pieces))


def fit_sections(analysis: Analysis, diagnosis: Diagnosis | None) -> list[Section]:
    """A section for each part of the model."""
    sections = []
    for part in analysis.parts:
        pieces = {f"The type 3 tests of {part.title}": partial(_tests, part)}
        if diagnosis:
            summary = diagnosis.part(part.name if analysis.model.presence else None)
            pieces[f"The figures of {part.title}"] = partial(_figures, part, summary, analysis)
        pieces[f"The summary of {part.title}"] = partial(_summary, part)
        introduction = f"Its formula is {part.fit.frame.formula}."
        sections.append(Section(f"Fit of {part.title}", gather(pieces), introduction, supporting=True))
    return sections


def _families(analysis: Analysis) -> Items:
    if (families := analysis.families) is None:
        return
    formats = {name: ".1f" for name in families.table if "aic" in name or name.endswith(("loglik", "_se"))}
    caption = f"The families, compared by {family_method(analysis)}"
    labels = {name: capitalized(family_name(name)) for name in families.table["family"]}
    table = families.table
    if analysis.withheld_years:  # a likelihood sums the logs of all catches, which cancel in a difference of AICs
        table = table.drop(columns=[name for name in table if name in ("loglik", "aic") or name.startswith("held_out")])
    yield Table(
        "families",
        caption,
        table,
        formats,
        headings=_FAMILY_HEADINGS,
        labels=labels,
        omit=["loglik"],
        withheld=0,
    )
    chosen = Candidate.of(analysis.model).name
    scatters = {}
    for name in [name for name in families.table["family"] if name != chosen][:_MOST_REJECTED]:
        model = without_years(families.models[name], analysis.withheld_years)
        part = replace(model.parts.catch, seed=analysis.seed)
        scatters[family_name(name)] = Scatter.of(part, analysis.context.fleet(model.parts.table).take(part.rows))
    if scatters:
        terms = ", before any term was selected" if analysis.steps else ""
        caption = (
            f"Quantile residuals of the catch under the families that were not used, best first{terms}. "
            "The red lines are their quartiles, and should follow the grey ones."
        )
        withheld = sum(scatter.withheld["residuals"] for scatter in scatters.values())
        yield Plot("rejected_residuals", caption, partial(residuals.draw_scatters, scatters), withheld=withheld)


def _terms(analysis: Analysis) -> Items:
    if (steps := analysis.steps) is None:
        return
    formats = {
        "deviance": ".1f",
        "aic": ".1f",
        "delta_aic": ".1f",
        "p": P_VALUE,
        "reduction": ".2%",
        "explained": ".2%",
    }
    table = partial(Table, formats=formats, headings=_STEP_HEADINGS, steps=("step", "term"), withheld=0)
    path = steps.path
    details: int | None = 0
    if analysis.withheld_years:  # the search saw those years, and their part of a deviance would give their level away
        path, details = path.filter(["part", "step", "df", "p", "aic"]), None
        if "aic" in path:
            path = path.assign(aic=path.groupby("part")["aic"].diff()).rename(columns={"aic": "delta_aic"})
    yield table("selection_steps", f"The steps that were taken. {steps.method}", path, labels={START: "Start"})
    caption = "Every term's score in every round."
    yield table("selection_candidates", caption, steps.candidates, in_report=False, withheld=details)
    yield Text("selection_trace", "The trace of the selection of terms.", str(steps.trace), withheld=details)


def _tests(part: Part) -> Items:
    tests = pd.DataFrame(type3(part.fit)).rename_axis("Effect").rename(columns=HEADINGS)
    formats = {
        "Num DF": ".4g",
        "Den DF": ",.0f",
        "Chi-Square": ".2f",
        "F Value": ".2f",
        "Pr > ChiSq": P_VALUE,
        "Pr > F": P_VALUE,
    }
    caption = f"Type 3 tests of the terms of {part.title}."
    yield Table(f"{part.name}_type3", caption, tests, formats, headings=_TEST_HEADINGS, withheld=0)


def _effects(part: Part, analysis: Analysis) -> Items:
    curves = effect_curves(part, analysis.catching_fleet.take(part.rows))
    curves = [curve for curve in curves if not (curve.is_factor and analysis.context.identifies(curve.column))]
    if not curves:
        return
    scale = "CPUE"
    if part.is_binomial:
        link = part.fit.family.link.name
        scale = "the odds of a catch" if link == "logit" else f"the exponential of the {link}"
    caption = (
        f"How each predictor multiplies {scale} in {part.title}, with 95% limits, against its mean effect over the "
        f"{analysis.context.noun}."
    )
    if any(len(term.variables) > 1 for term in part.fit.frame.formula.terms):
        caption += " An interaction is averaged over its other predictors."
    if withheld := sum(curve.withheld for curve in curves):
        caption += " Where levels are withheld, the mean is over the others."
    yield Plot(f"{part.name}_effects", caption, partial(draw_effects, curves, f"Effect on {scale}"), withheld=withheld)
    table = stacked(((curve.column, curve.table.astype({"value": object})) for curve in curves), "predictor")
    yield Table(f"{part.name}_effects", caption, table, in_report=False, withheld=withheld)


def _figures(part: Part, summary: FitSummary, analysis: Analysis) -> Items:
    context, name, noun = analysis.context, part.name, analysis.context.noun
    if context.confidential:
        summary = FitSummary.of(part, analysis.fleet.take(part.rows))
        shown = {column: boxes for column, boxes in summary.by.items() if not context.identifies(column)}
        pairs = {
            pair: means
            for pair, means in summary.interactions.items()
            if not any(map(context.identifies, pair.split(":")))
        }
        summary = replace(summary, by=shown, interactions=pairs)
    alone, withheld = Diagnosis((), {name: summary}), summary.withheld  # a figure travels to a worker with one part
    caption = (
        f"Randomized quantile residuals (Dunn and Smyth 1996) of {part.title}, against fitted values and as a normal "
        "Q-Q plot. The red lines are their quartiles, and should follow the grey ones."
    )
    if context.confidential:
        caption += f" Each point of the Q-Q plot is the mean of a run of {noun} from enough vessels."
    yield Plot(f"{name}_residuals", caption, partial(residuals.plot_residuals, alone), withheld=withheld["residuals"])
    boxes = (
        f"Boxes span the quartiles and whiskers 95% of {noun}; under a true model they meet the grey lines. A red box "
        "has a mean that chance does not explain."
    )
    caption = f"Quantile residuals of {part.title} by each predictor. {boxes}"
    draw = partial(residuals.plot_residuals_by, alone)
    yield Plot(f"{name}_residuals_by_predictor", caption, draw, withheld=withheld["by"])
    for factor in summary.crowded:
        caption = f"Quantile residuals of {part.title} by {factor}. {boxes}"
        yield Plot(f"{name}_residuals_by_{factor}", caption, partial(draw, factor))
    drawn = " Each censored catch was drawn from the fitted tail above its limit." * bool(
        part.fit.sample.is_censored.any()
    )
    if summary.density is not None:
        caption = f"The observed distribution of the response, and the one that {part.title} predicts.{drawn}"
        if summary.inverse_density is not None:
            caption += " The lower panel shows its inverse, to which the model was fitted."
        yield Plot(f"{name}_density", caption, partial(predictions.plot_density, alone), withheld=withheld["density"])
    caption = f"Calibration of {part.title}: observed means with 95% limits, in groups of {noun} with like predictions."
    caption += drawn
    draw = partial(predictions.plot_calibration, alone)
    yield Plot(
        f"{name}_calibration", caption, draw, withheld=withheld["calibration"] if len(summary.calibration) else None
    )
    if summary.interactions:
        caption = f"Marginal means of {part.title} across each interaction."
        draw = partial(predictions.plot_interactions, alone)
        yield Plot(f"{name}_interactions", caption, draw, withheld=withheld["interactions"])


def _summary(part: Part) -> Items:
    yield Text(f"{part.name}_summary", f"The coefficients of {part.title}.", str(part.fit.summary()))
