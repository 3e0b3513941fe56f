"""Patterns that the residuals keep through the years, and the interactions that would take them up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from cpue.index.checks.advice import Change, with_terms, written
from cpue.index.checks.case import Case
from cpue.index.checks.columns import names_vessel
from cpue.index.checks.shifts import ALPHA
from cpue.index.checks.unfished import with_fields
from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.index.years import year_numbers
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Floats
from cpue.support.findings import Finding, about, or_passed
from diagnostics.index.checks.residuals import standard_residuals
from diagnostics.index.checks.units import grouped_by

_MOST_DEPARTURES = 2
_MOST_CROSSED = 12  # levels of a factor that gets a fixed interaction with year
_UNEVEN = 1.3  # the ratio of the widest year's residual SD to the narrowest's


def through_time(parts: Sequence[Part], case: Case | None) -> list[Finding]:
    """Patterns through time. A year effect absorbs the overall mean, so the spread and each factor are tested too."""
    name = "Residuals by year"
    findings: list[Finding] = []
    if parts[0].years is None or len(parts[0].years) < 2:
        return []
    departures: dict[str, _Departure] = {}
    for part in parts:
        assert part.years is not None
        residuals = standard_residuals(part)
        findings += _drift(name, part, part.years, residuals)
        for each in _departures(part, part.years, residuals):
            departures[each.column] = min(each, departures.get(each.column, each), key=_Departure.rank)
    clearest = sorted(departures.values(), key=_Departure.rank)[:_MOST_DEPARTURES]
    findings += [_divergence(name, each, case) for each in clearest]
    return or_passed(name, findings, "No trend in their mean or spread, overall or within the levels of any factor.")


def _drift(name: str, part: Part, years: Groups, residuals: Floats) -> Iterator[Finding]:
    means = years.means(residuals)
    if chdtrc(len(years) - 1, years.sizes @ means**2) < ALPHA:
        worst = years.labels[abs(means).argmax()]
        cause = f"In {part.title}, the mean residual differs by year, most in {worst}."
        has_year = any(
            columns_of(part.fit.frame, term.variables) == [part.year] for term in part.fit.frame.formula.terms
        )
        yield Finding(
            name,
            "note" if has_year else "warning",
            cause,
            "" if has_year else "The model misses part of the change between years.",
            "" if has_year else f"Make {part.year} a factor in it.",
            subjects=about([worst]),
            change=None if has_year else with_terms(written(part.year)),
        )
    if part.fit.family.unit_dispersion or part.fit.family.quasi or part.fit.frame.formula.dispersion:
        return
    distance = abs(residuals - means[years.codes])  # Levene's test, which heavy tails do not upset
    spread, sizable = years.means(distance), np.flatnonzero(years.sizes >= 20)
    if len(sizable) < 2:
        return
    sizes = years.sizes[sizable]
    statistic = sizes @ (spread[sizable] - np.average(spread[sizable], weights=sizes)) ** 2
    low, high = sizable[spread[sizable].argmin()], sizable[spread[sizable].argmax()]
    if chdtrc(len(sizable) - 1, statistic / distance.var()) < ALPHA and spread[high] > _UNEVEN * spread[low]:
        ratio = spread[high] / max(spread[low], 1e-3)
        cause = (
            f"In {part.title}, they spread {ratio:.1f} times as wide in {years.labels[high]} as in {years.labels[low]}."
        )
        yield Finding(
            name,
            "note",
            cause,
            remedy="Look for a change in regulations or reporting.",
            subjects=about([years.labels[high], years.labels[low]]),
            change={"dispformula": f"~ {written(part.year)}"},
        )


@dataclass(frozen=True)
class _Departure:
    """A year interaction that a part lacks. If it is a steady trend, `apart` has the levels that rise and fall most."""

    part: Part
    column: str
    p: float
    apart: tuple[str, ...] = ()

    def rank(self) -> tuple[bool, float]:
        return not self.apart, self.p


def _departures(part: Part, years: Groups, residuals: Floats) -> Iterator[_Departure]:
    frame = part.fit.frame
    terms = [columns_of(frame, effect.term.variables) for effect in part.fit.effects]
    crossed = {column for columns in terms if any(map(part.is_year, columns)) for column in columns}
    factors = {
        column: groups if groups.places is None else Groups.of_numbers(groups.places[groups.codes], 3)
        for column, groups in part.predictors.items()
        if column not in crossed and not part.is_year(column) and len(groups) > 1
    }
    for column, groups in factors.items():
        p_trend, p_cells, slopes = _interaction_tests(years, groups, residuals)
        if p_trend < ALPHA / len(factors):
            yield _Departure(part, column, p_trend, (groups.labels[slopes.argmax()], groups.labels[slopes.argmin()]))
        elif p_cells < ALPHA / len(factors):
            yield _Departure(part, column, p_cells)


def _divergence(name: str, departure: _Departure, case: Case | None) -> Finding:
    part, column, groups = departure.part, departure.column, departure.part.predictors[departure.column]
    cause = f"In {part.title}, rows of one year and level of {column} share their departures."
    if departure.apart:
        rising, falling = departure.apart
        cause = f'In {part.title}, levels of {column} trend apart: "{rising}" up, "{falling}" down.'
    finding = Finding(name, "note", cause, subjects=about(levels={column: departure.apart} if departure.apart else {}))
    is_factor, crossing = groups.places is None, f"{written(part.year)}:{written(column)}"
    if is_factor and (len(groups) > _MOST_CROSSED or names_vessel(column)):
        # Areas are all in the index, so their departures are no error of it. A fleet's vessels are a sample.
        finding = replace(finding, remedy=f"A term such as (1 | {crossing}) allows for that.")
        if case is None or column not in case.others:
            return finding
        if not names_vessel(column):
            return replace(finding, change=with_terms(f"(1 | {crossing})"))
        assert part.years is not None
        fleet = float(np.median((part.years.table(groups) > 0).sum(axis=1)))
        change = grouped_by(case, (column,), fleet)
        return finding if case.request.group == column else replace(finding, change=change, stakes=("cvs",))
    finding = replace(
        finding, remedy=f"Give {column} a trend of its own, and weigh its levels by area if they are places."
    )
    return finding if case is None else replace(finding, change=_crossed_with_year(case, part, column))


def _crossed_with_year(case: Case, part: Part, column: str) -> Change | None:
    frame = part.fit.frame
    if column in (case.coordinates or ()) and all(map(case.reads, case.coordinates or ())):
        return with_fields(case)
    nodes = {
        name: [node for node in frame.formula.variables if columns_of(frame, [node]) == [name]]
        for name in (part.year, column)
    }
    if not nodes[part.year] or case.parts.domain is not None:
        return None
    if part.predictors[column].places is not None:
        return with_terms(f"{nodes[part.year][0]}:{written(column)}") if case.can_place([column]) else None
    if not nodes[column]:
        return with_terms(f"(1 | {written(part.year)}:{written(column)})")
    change = with_terms(f"{nodes[part.year][0]}:{nodes[column][0]}")
    has_gaps = any(
        each.years and column in each.predictors and not each.years.table(each.predictors[column]).all()
        for each in case.parts
    )
    return change | ({"empty_cells": "main_effects"} if has_gaps and case.request.empty_cells == "error" else {})


def _interaction_tests(years: Groups, groups: Groups, residuals: Floats) -> tuple[float, float, Floats]:
    """A two-way analysis of variance of the residuals: p for a slope by level, p for the cells, each slope's z."""
    n = years.table(groups).astype(float)
    means = years.table(groups, residuals) / np.maximum(n, 1)
    by_level, by_year = n.sum(axis=0), n.sum(axis=1)
    within = means - (n * means).sum(axis=0) / by_level
    information = np.diag(by_year) - (n / by_level) @ n.T
    # The years' effects, given the levels'. What both leave in a cell is the interaction.
    effects = np.linalg.lstsq(information, (n * within).sum(axis=1), rcond=1e-10)[0][:, None]
    left = within - effects + (n * effects).sum(axis=0) / by_level
    time = year_numbers(years.labels)[:, None]
    time = time - (n * time).sum(axis=0) / by_level
    leverage = (n * time**2).sum(axis=0)
    slopes = (n * time * left).sum(axis=0) / np.sqrt(np.maximum(leverage, 1e-9))
    cell_df, slope_df = np.count_nonzero(n) - len(years) - len(groups) + 1, np.count_nonzero(leverage > 1e-9) - 1
    if min(cell_df, slope_df) < 1:
        return 1.0, 1.0, slopes
    scale = len(residuals) / max(len(residuals) - len(years) - len(groups), 1)
    return chdtrc(slope_df, slopes @ slopes / scale), chdtrc(cell_df, (n * left**2).sum() / scale), slopes
