"""Effort creep: later vessels catch more than earlier ones, which only a fixed effect of each takes out of the index.

The test is the score test of Mundlak's (1978) term, each group's mean year. It is Hausman's comparison with fixed
effects along the trend alone, and needs no refit.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpue.formula.language.syntax import Name
from cpue.index.checks.advice import Change, as_factor_term, with_terms
from cpue.index.checks.case import Case
from cpue.index.checks.columns import names_vessel
from cpue.index.checks.scores import YearScores
from cpue.index.checks.shifts import Shift
from cpue.index.estimation.intercepts import Intercepts, intercepts_of
from cpue.index.years import year_numbers
from cpue.support.arrays import Floats, Ints
from cpue.support.findings import Finding

CREEP = "Effort creep"
_BEYOND_CHANCE = 2.6  # standard errors
# Few vessels link the years, so the test is weak. But a fleet's newcomers are known to be better as a rule, and the
# random term's CVs leave that doubt out, so less evidence will do in that one direction.
_EXPECTED = 1.1
_OMITTED = 2.0  # the same, for vessels that are not in the model
_FEWEST_VESSELS = 10
_Estimate = tuple[Floats, Floats]  # the change in the log index, and its standard error


def effort_creep(case: Case) -> Iterator[Finding]:
    """A finding for each random term, and for vessels outside the model, if later levels catch more or less."""
    index = case.estimator.index()
    found: dict[str, list[_Estimate]] = {}
    terms: dict[str, Intercepts] = {}
    for each, gradient in zip(case.estimator.components, case.estimator.gradients, strict=True):
        for term in () if each.fills else intercepts_of(each.part):
            log_gradient = gradient / np.where(index > 0, index, np.inf)[:, None]
            if not term.involves_year and (own := _from_modes(term, log_gradient)):
                found.setdefault(str(term.effect.term), []).append(own)
                terms[str(term.effect.term)] = term
    for name, estimates in found.items():
        is_a_fleet = names_vessel(name) and len(terms[name].modes) >= _FEWEST_VESSELS
        bar = _EXPECTED if is_a_fleet else _BEYOND_CHANCE
        yield from _finding(case, name, estimates, bar, f"a random {name}", _made_fixed(case, terms[name]))
    for name, column in case.others.items():
        if names_vessel(name) and not case.reads(name):
            vessels, labels = pd.factorize(column, use_na_sentinel=False)
            if _FEWEST_VESSELS <= len(labels) <= len(column) / 5:
                estimates = list(filter(None, (_from_scores(case, each, vessels) for each in case.scores)))
                change = with_terms(as_factor_term(case.table, name))
                yield from _finding(case, name, estimates, _OMITTED, f"a model without {name}", change)


def _finding(
    case: Case, name: str, estimates: list[_Estimate], bar: float, model: str, change: Change
) -> Iterator[Finding]:
    """`bar` is the evidence that a rise in fishing power needs."""
    if not estimates:
        return
    shift = Shift(case.years, np.sum([estimate for estimate, _ in estimates], axis=0))
    error = np.linalg.norm([Shift(case.years, per_error).tilt for _, per_error in estimates])
    is_rise = shift.tilt < 0
    status = case.suspicion(shift, is_bias=abs(shift.tilt) > (bar if is_rise else _BEYOND_CHANCE) * error)
    if status is None:
        return
    if status == "note" and abs(shift.tilt) < 2 * error:
        cause = f"No clear sign that later levels of {name} catch more or less than earlier ones."
        yield Finding(CREEP, "ok", cause, change=change)
        return
    verb = "catch" if abs(shift.tilt) > _BEYOND_CHANCE * error else "seem to catch"
    yield Finding(
        CREEP,
        status,
        f"Later levels of {name} {verb} {'more' if is_rise else 'less'} than earlier ones in the same years, but "
        f"{model} takes them to be alike, so turnover can pass for a change in the stock.",
        remedy=f"Make {name} a fixed term, which compares each level with itself alone.",
        change=change,
    )


def _made_fixed(case: Case, term: Intercepts) -> Change:
    variables = term.effect.term.variables
    factors = [as_factor_term(case.table, node.name) if isinstance(node, Name) else str(node) for node in variables]
    return with_terms(":".join(factors), dropped=[_as_written(term)])


def _as_written(term: Intercepts) -> str:
    """The term of the formula that holds these intercepts, perhaps with slopes."""
    formula, groups = term.part.fit.frame.formula, set(term.effect.groups)
    written = [each.label for each in formula.random if set(each.variables) == groups]
    return next(iter(written), term.effect.label)


def _from_modes(term: Intercepts, log_gradient: Floats) -> _Estimate | None:
    """If a random term's effects may trend with their groups' mean years."""
    years = term.part.years
    assert years is not None
    rows = np.bincount(term.group, minlength=len(term.modes))
    times = np.bincount(term.group, year_numbers(years.labels)[years.codes], len(rows)) / np.maximum(rows, 1)
    times = np.where(rows > 0, times - times[rows > 0].mean(), 0)
    functions = np.vstack([log_gradient, term.selection.T @ times])
    *crossed, own = term.posterior.errors(functions)[-1]
    prior = term.variance * times @ times
    information = prior - own  # the variance of the modes' trend, were the effects alike
    if not information > 1e-3 * prior > 0:
        return None
    return np.array(crossed) * (times @ term.modes) / information, np.array(crossed) / np.sqrt(information)


def _from_scores(case: Case, part: YearScores, vessels: Ints) -> _Estimate | None:
    """If each vessel's mean year were a covariate."""
    times = year_numbers(case.years)[case.year_codes[case.rows]]
    covariate = (np.bincount(vessels, times) / np.bincount(vessels))[vessels[part.places]] - times.mean()
    count = len(case.years)
    weights = np.maximum(np.bincount(part.years, part.information, count), 1e-300)
    yearly = np.bincount(part.years, part.information * covariate, count) / weights
    within = covariate - yearly[part.years]
    information = part.information @ within**2
    if not information > 1e-6 * weights.sum():
        return None
    per_slope = -part.slopes * yearly
    slope, error = part.scores @ within / information, np.linalg.norm(part.scores * within) / information
    return per_slope * slope, per_slope * error
