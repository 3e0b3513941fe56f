"""How the model was chosen, and how well it fits."""

from functools import partial

import pandas as pd

from cpue.models.inference.wald import type3
from cpue.models.protocol import Fitted
from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.index.diagnosis import Diagnosis
from diagnostics.index.figures import predictions, residuals
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.output.formatting import P_VALUE
from selection.terms.type3 import HEADINGS


def selection_section(analysis: Analysis) -> Section:
    """The comparison of families and the search for terms."""
    return Section("Model selection", gather({"The tables of model selection": partial(_selection, analysis)}))


def fit_sections(analysis: Analysis, diagnosis: Diagnosis | None) -> list[Section]:
    """A section for each part of the model."""
    model = analysis.model
    fits = {"presence": model.presence, "positive": model.positive} if model.presence else {"catch": model.positive}
    summaries = list(diagnosis.parts) if diagnosis else []
    sections = []
    for place, (name, fit) in enumerate(fits.items()):
        part = "the model" if name == "catch" else f"the {name} part"
        pieces = {f"The type 3 tests of {part}": partial(_tests, name, part, fit)}
        if diagnosis:
            # Each figure travels to a worker with its own part alone.
            alone = Diagnosis((), {summaries[place]: diagnosis.parts[summaries[place]]})
            pieces[f"The figures of {part}"] = partial(_figures, name, part, alone)
        pieces[f"The summary of {part}"] = partial(_summary, name, part, fit)
        sections.append(Section(f"Fit of {part}", gather(pieces), str(fit.frame.formula)))
    return sections


def _selection(analysis: Analysis) -> Items:
    if families := analysis.families:
        formats = {name: ".1f" for name in families.table if "aic" in name or name.endswith(("loglik", "_se"))}
        yield Table("families", f"The families compared. {families.method}", families.table, formats)
    if steps := analysis.steps:
        formats = {"deviance": ".1f", "aic": ".1f", "p": P_VALUE, "reduction": ".2%", "explained": ".2%"}
        yield Table("selection_steps", f"The steps taken. {steps.method}", steps.path, formats)
        yield Table("selection_candidates", "Every term's score in every round.", steps.candidates, formats)
        yield Text("selection_trace", "The trace of the selection.", str(steps.trace))


def _tests(name: str, part: str, fit: Fitted) -> Items:
    tests = pd.DataFrame(type3(fit)).rename_axis("Effect").rename(columns=HEADINGS)
    formats = {"Chi-Square": ".2f", "F Value": ".2f", "Pr > ChiSq": P_VALUE, "Pr > F": P_VALUE}
    caption = f"Type 3 tests of the fixed effects of {part} (as Ingram's Tables 2 and 3)."
    yield Table(f"{name}_type3", caption, tests, formats)


def _figures(name: str, part: str, diagnosis: Diagnosis) -> Items:
    summary = diagnosis.part()
    boxes = (
        "Boxes span the quartiles and whiskers 95% of rows; under a true model they meet the grey lines. A red box "
        "has a mean that chance does not explain."
    )
    caption = (
        f"Randomized quantile residuals (Dunn and Smyth 1996) of {part}, against fitted values and as a normal Q-Q "
        "plot. The red lines are their quartiles, and should follow the grey ones."
    )
    yield Plot(f"{name}_residuals", caption, partial(residuals.plot_residuals, diagnosis))
    caption = f"Quantile residuals of {part} by each predictor. {boxes}"
    yield Plot(f"{name}_residuals_by_predictor", caption, partial(residuals.plot_residuals_by, diagnosis))
    for factor in summary.crowded:
        draw = partial(residuals.plot_residuals_by, diagnosis, factor)
        yield Plot(f"{name}_residuals_by_{factor}", f"Quantile residuals of {part} by {factor}. {boxes}", draw)
    if summary.density is not None:
        caption = f"The observed distribution of the response, and the one that {part} predicts."
        yield Plot(f"{name}_density", caption, partial(predictions.plot_density, diagnosis))
    caption = f"Calibration of {part}: observed means with 95% limits, in groups of rows with like predictions."
    yield Plot(f"{name}_calibration", caption, partial(predictions.plot_calibration, diagnosis))
    if summary.interactions:
        caption = f"Marginal means of {part} across each interaction."
        yield Plot(f"{name}_interactions", caption, partial(predictions.plot_interactions, diagnosis))


def _summary(name: str, part: str, fit: Fitted) -> Items:
    yield Text(f"{name}_summary", f"The coefficients of {part}.", str(fit.summary()))
