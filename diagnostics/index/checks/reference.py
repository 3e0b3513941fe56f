"""The line of a diagnosis for each of the index's own detectors that applies, and what it says if nothing is found."""

from cpue.index.checks.case import Case
from cpue.index.checks.ceilings import CEILING
from cpue.index.checks.columns import other_species
from cpue.index.checks.creep import CREEP
from cpue.index.checks.means import SPREAD, TOTAL
from cpue.index.checks.misleading import suspicions
from cpue.index.checks.omitted import OMITTED
from cpue.index.checks.reference import REFERENCE
from cpue.index.checks.targeting import TARGETING
from cpue.index.checks.unfished import UNFISHED
from cpue.index.checks.zeros import ZEROS
from cpue.index.estimation.intercepts import intercepts_of
from cpue.support.findings import Finding, or_passed
from diagnostics.index.checks.units import CORRELATED, unit_checks


def checks(case: Case | None) -> list[Finding]:
    """A plain fit has none, and neither has a model without an index."""
    if case is None:
        return []
    parts, request = case.parts, case.request
    passed = {OMITTED: "No other column both explains the residuals and would move the trend."}
    if parts.presence is not None and request.grid is None and not request.at:
        passed[REFERENCE] = "No sign that the trend depends on where the other predictors are held."
    if parts.catch.family.name == "lognormal":
        passed[SPREAD] = "No change in the spread of log CPUE that would move the trend."
    if not (parts.catch.is_binomial or parts.catch.fit.sample.is_censored.any()):
        passed[TOTAL] = "The fitted catches add up to about the observed ones."
        passed[CEILING] = "The catches do not pile up at a limit."
    if any(not term.involves_year for part in parts for term in intercepts_of(part)):
        passed[CREEP] = "No sign that later groups of a random term catch more or less than earlier ones."
    if other_species(case):
        passed[TARGETING] = "No change in the mix of other species that would move the trend."
    if not parts.cpue.all():
        passed[ZEROS] = "No year lacks the zeros that its catches imply."
    passed[UNFISHED] = "No sign that an area or ground went unfished."
    passed[CORRELATED] = "No column marks rows that share their errors."
    found = [*suspicions(case), *unit_checks(case)]
    names = dict.fromkeys([*passed, *(each.name for each in found)])
    return [finding for name in names for finding in or_passed(name, found, passed.get(name, ""))]
