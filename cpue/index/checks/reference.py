"""Whether the trend depends on where the other predictors are held."""

from collections.abc import Iterator

import numpy as np

from cpue.errors import CpueError, quietly
from cpue.formula.values import as_numbers
from cpue.index.checks.case import Case
from cpue.index.checks.shifts import Shift
from cpue.index.population.assembly import estimator_of
from cpue.index.population.sources import YEAR
from cpue.support.findings import Finding
from cpue.support.messages import listing
from cpue.tables.columns import find_column

REFERENCE = "Reference population"
_POINTS = 10_000  # rows times years, at which the trend over the observed rows is taken
_FEWEST_ROWS = 300
_FAR_LEVEL = 3  # a relative index needs no level, but one this far from the rows' is worth a note
_WITHIN_YEARS = 0.1  # a covariate with less of its variance than this within years is nearly the year itself


def unrepresentative(case: Case) -> Iterator[Finding]:
    """The chance of a catch at a mean on the link scale need not change as the mean chance does."""
    parts, estimator, request = case.parts, case.estimator, case.request
    is_curved = parts.presence is not None or len(next(estimator.evaluator.blocks()).factors[-1].etas) > 1
    averaged = {
        name: None
        for each in estimator.components
        for node in each.averaging.sources.values
        if not each.averaging.is_set(str(node))
        for name in each.averaging.sources.columns(node)
    }
    is_chosen = request.at or not (request.grid is None or request.is_footprint)
    is_dear = parts.domain is not None and not case.is_thorough
    if not (is_curved and averaged) or is_chosen or is_dear or request.total or estimator.arbitrary:
        return
    try:
        with quietly():
            ratios = _over_some_rows(case) / estimator.index()
    except CpueError:  # the sample misses an area, or a row has no prediction
        return
    if not (ratios > 0).all():
        return
    status = case.suspicion(Shift(case.years, np.log(ratios)))
    if status or abs(np.median(np.log(ratios))) > np.log(_FAR_LEVEL):
        yield Finding(
            REFERENCE,
            status or "note",
            f"The {'trend' if status else 'level'} depends on where {listing(averaged)} "
            f"{'is' if len(averaged) == 1 else 'are'} held: the chance of a catch at the mean is not that of the rows.",
            remedy="Give a grid of the stock's area, or average over the rows.",
            change=case.over_rows,
        )


def _over_some_rows(case: Case) -> np.ndarray:
    parts, population = case.parts, case.estimator.population
    size = min(len(parts.table), max(_FEWEST_ROWS, _POINTS // len(case.years)))
    rows = np.random.default_rng(0).permutation(len(parts.table))[:size]
    everyones = [each.averaging.sources for each in case.estimator.components]
    named = [name for sources in everyones for node in sources.values for name in sources.columns(node)]
    named = [name for name in named if not parts.catch.is_year(name)]
    sample = parts.table.take(rows)[list(dict.fromkeys(find_column(parts.table, name) for name in named))]
    empty_cells = "reweight" if case.request.empty_cells == "error" else case.request.empty_cells
    request = case.request.changed(grid=sample, cell_area=1.0, empty_cells=empty_cells)
    if population.area is not None:
        weights = {
            (year, area): weight
            for year, row in zip(population.years, population.weights, strict=True)
            for area, weight in zip(population.areas, row, strict=True)
        }
        request = request.changed(area=population.area_name, area_weights=weights)
    return estimator_of(parts, request).index()


def nearly_time(case: Case) -> Iterator[Finding]:
    """A covariate such as the date is estimable beside the year only by carrying its slope far beyond each year."""
    names = {}
    for each in case.estimator.components:
        sources, years = each.averaging.sources, each.part.years
        assert years is not None
        if not any(sources.free(effect.term.variables) == [YEAR] for effect in sources.effects):
            continue
        for node, values in sources.values.items():
            if each.averaging.is_held(node):
                numbers = as_numbers(values)
                if (numbers - years.means(numbers)[years.codes]).var() < _WITHIN_YEARS * numbers.var():
                    names[sources.name(node)] = sources.part.year
    for name, year in names.items():
        yield Finding(
            REFERENCE,
            "warning",
            f"{name} is nearly confounded with {year}, so its mean lies outside most years' own range.",
            "Its slope within years is carried across them, and can add or remove a trend of any size.",
            "Use the part of it that varies within a year, such as the day of the year, or leave it out.",
        )
