"""Whether each smooth has room to bend, and whether the year could stand in for it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from cpue.errors import OptionError
from cpue.formula.language.syntax import Constant
from cpue.index.checks.advice import Change, with_terms
from cpue.index.parts import Part
from cpue.models.effects import smooth_effects
from cpue.models.inference.axes import columns_of
from cpue.models.protocol import Additive, is_additive
from cpue.support.findings import Finding, or_passed

_NEARLY_FULL = 0.8  # of the most degrees of freedom that a basis allows
_UNLIKELY = 0.01
_CONCURVED = 0.7  # of a fitted curve's variance
_SLIGHT = 0.02  # an SD on the link scale
_SIZES, _YEARS = "Basis sizes", "Smooths and years"


def smooth_table(fit: Additive) -> pd.DataFrame:
    """Each smooth's test, its check of k and, unless the model is too large, its observed concurvity."""
    check = fit.k_check()
    table = fit.smooths.assign(k=check["k"].to_numpy(), k_index=check["k_index"].to_numpy(), k_p=check["p"].to_numpy())
    table["concurvity"] = float("nan")
    with suppress(OptionError):
        table["concurvity"] = fit.concurvity()["observed"].to_numpy()[-len(table) :]
    return table


def smooth_checks(parts: Sequence[Part]) -> list[Finding]:
    """Two lines for a model with curves or surfaces, and otherwise none."""
    smoothed = [part for part in parts if smooth_effects(part.fit)]
    checks: list[Finding] = []
    if any(is_additive(part.fit) for part in smoothed):
        findings = [finding for part in smoothed for finding in _cramped(part)]
        checks += or_passed(_SIZES, findings, "No smooth both fills its basis and leaves a pattern behind.")
    if any(part.years for part in smoothed):
        findings = [finding for part in smoothed for finding in _tied_to_year(part)]
        checks += or_passed(_YEARS, findings, "No smooth varies mostly from year to year.")
    return checks


def _cramped(part: Part) -> Iterator[Finding]:
    if not is_additive(part.fit):
        return
    for row in part.fit.k_check().itertuples():
        if row.edf > _NEARLY_FULL * row.k and row.p < _UNLIKELY:
            cause = (
                f"In {part.title}, {row.Index} uses {row.edf:.1f} of its {row.k} degrees of freedom, and neighbours' "
                f"residuals are alike (k-index {row.k_index:.2f})."
            )
            yield Finding(_SIZES, "note", cause, remedy="Double k.", change=_doubled(part, str(row.Index), row.k))


def _doubled(part: Part, label: str, freedom: int) -> Change | None:
    """The change that gives a smooth about twice the basis."""
    for term in part.fit.frame.formula.smooths:
        smooth = term.smooth
        if label.partition(":")[0] == smooth.label:
            # Centring took one from the basis, and a tensor's size is the product of its margins' k.
            k = round((2 * (freedom + 1)) ** (1 / len(smooth.margins)) + 0.4)
            kept = [(key, node) for key, node in smooth.call.named_arguments() if key != "k"]
            keywords, arguments = zip(*kept, ("k", Constant(float(k))), strict=True)
            larger = replace(smooth.call, arguments=arguments, keywords=keywords)
            return with_terms(str(larger), dropped=[smooth.unmistakable])
    return None


def _tied_to_year(part: Part) -> Iterator[Finding]:
    """Of all concurvity, only that with the year moves the index."""
    frame, coefficients = part.fit.frame, part.fit.coefficients
    for effect in smooth_effects(part.fit):
        if part.years is None or any(map(part.is_year, columns_of(frame, effect.term.variables))):
            continue
        values = effect.rows(frame.values, len(frame)) @ coefficients.values[effect.span]
        between = part.years.means(values)[part.years.codes].var()
        if between > _CONCURVED * values.var() and values.std() > _SLIGHT:
            cause = f"In {part.title}, {between / values.var():.0%} of the variance of {effect.label} is between years."
            harm = "Little tells it from the year effects, so it can take up part of the trend."
            remedy = "Keep it only if it changes catchability and not abundance."
            yield Finding(_YEARS, "warning", cause, harm, remedy, change=with_terms(dropped=[effect.term]))
