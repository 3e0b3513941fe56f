"""The checks that come with every index, as lines of a diagnosis."""

from cpue.index.checks.creep import CREEP
from cpue.index.checks.misleading import REFERENCE, SPREAD, misleading
from cpue.index.checks.omitted import OMITTED
from cpue.index.estimation.estimator import Estimator
from cpue.index.estimation.intercepts import intercepts_of
from cpue.index.model import IndexModel
from cpue.index.request import Request
from cpue.support.findings import Finding, combined


def checks(model: IndexModel | None, estimator: Estimator | None, request: Request) -> list[Finding]:
    """A line for each that applies. A plain fit has none, and neither has a model without an index."""
    if model is None or estimator is None:
        return []
    passed = {OMITTED: "No other column both explains the residuals and would move the trend."}
    if model.presence is not None and request.grid is None and not request.at:
        passed[REFERENCE] = "No sign that the trend depends on where the other predictors are held."
    if model.family == "lognormal":
        passed[SPREAD] = "No change in the spread of log CPUE that would move the trend."
    if any(not term.names_year for part in model.parts for term in intercepts_of(part)):
        passed[CREEP] = "No sign that later groups of a random term catch more or less than earlier ones."
    doubts = misleading(model.parts, estimator, request)
    names = dict.fromkeys([*passed, *(doubt.name for doubt in doubts)])
    return [combined(name, doubts, passed.get(name, "")) for name in names]
