"""The checks that every index gets. Each speaks only of what is beyond chance and would move the trend."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from cpue.errors import CpueError, quietly
from cpue.formula.values import as_numbers
from cpue.index.checks.creep import effort_creep
from cpue.index.checks.omitted import omitted_columns
from cpue.index.checks.shifts import ALPHA, Shift, tolerance_of
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import CatchPart, Parts
from cpue.index.population.assembly import estimator_of
from cpue.index.population.sources import YEAR
from cpue.index.request import Request
from cpue.index.years import year_numbers
from cpue.support.dialect import option
from cpue.support.findings import Finding, about
from cpue.support.messages import listing
from cpue.tables.columns import find_column

REFERENCE, SPREAD = "Reference population", "Lognormal spread"
_POINTS = 15_000  # rows times years, at which the trend over the observed rows is taken
_FEWEST_ROWS = 300
_WITHIN_YEARS = 0.1  # a covariate with less of its variance than this within years is nearly the year itself
_SIZABLE = 10  # positives, for a year's variance to count


def misleading(parts: Parts, estimator: Estimator, request: Request) -> list[Finding]:
    """Every doubt about an index."""
    tolerance = tolerance_of(estimator.population.years, estimator.index(), estimator.index_covariance)
    return [
        *_unrepresentative(parts, estimator, request, tolerance),
        *_nearly_time(estimator),
        *_changing_spread(parts.catch, tolerance),
        *omitted_columns(parts, tolerance),
        *effort_creep(estimator, tolerance),
    ]


def _unrepresentative(parts: Parts, estimator: Estimator, request: Request, tolerance: float) -> Iterator[Finding]:
    """The chance of a catch at a mean on the link scale need not change as the mean chance does."""
    population = estimator.population
    is_curved = parts.presence is not None or len(next(estimator.evaluator.blocks()).factors[-1].etas) > 1
    is_chosen = request.grid is not None or request.at or len(population.cells) > len(population.areas)
    averaged = {
        name: None
        for each in estimator.components
        for node in each.averaging.sources.values
        if not each.averaging.is_set(str(node))
        for name in each.averaging.sources.columns(node)
    }
    if not (is_curved and averaged) or is_chosen or estimator.arbitrary:
        return
    size = min(len(parts.table), max(_FEWEST_ROWS, _POINTS // len(population.years)))
    rows = np.random.default_rng(0).permutation(len(parts.table))[:size]
    everyones = [each.averaging.sources for each in estimator.components]
    named = [name for sources in everyones for node in sources.values for name in sources.columns(node)]
    named = [name for name in named if not parts.catch.is_year(name)]
    sample = parts.table.take(rows)[list(dict.fromkeys(find_column(parts.table, name) for name in named))]
    over_rows = replace(
        request, grid=sample, empty_cells="reweight" if request.empty_cells == "error" else request.empty_cells
    )
    if population.area is not None:
        weights = {
            (year, area): weight
            for year, row in zip(population.years, population.weights, strict=True)
            for area, weight in zip(population.areas, row, strict=True)
        }
        over_rows = replace(over_rows, area=population.area_name, area_weights=weights)
    try:
        with quietly():
            ratios = estimator_of(parts, over_rows).index() / estimator.index()
    except CpueError:  # the sample misses an area, or a row has no prediction
        return
    if (ratios > 0).all() and (shift := Shift(population.years, np.log(ratios))).exceeds(tolerance):
        yield Finding(
            REFERENCE,
            "warning",
            f"The trend depends on where {listing(averaged)} {'is' if len(averaged) == 1 else 'are'} held: the chance "
            "of a catch at the mean is not that of the rows.",
            f"Averaging predictions over the rows would {shift}.",
            f"Compare with {option('grid', 'observed')}, or give a grid of the stock's area.",
            subjects=about(years=shift.named),
            change={"grid": "observed"},
        )


def _nearly_time(estimator: Estimator) -> Iterator[Finding]:
    """A covariate such as the date is estimable beside the year only by carrying its slope far beyond each year."""
    names = {}
    for each in estimator.components:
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


def _changing_spread(part: CatchPart, tolerance: float) -> Iterator[Finding]:
    """A lognormal mean is exp(η + σ²/2), so one σ for all years hides any change of the mean that comes from σ."""
    fit, years = part.fit, part.years
    assert years is not None
    if part.family.name != "lognormal" or any(effect.predictor == "dispersion" for effect in fit.effects):
        return
    sizable = np.flatnonzero(years.sizes >= _SIZABLE)
    if len(sizable) < 2:
        return
    squares = fit.sample.weights * (fit.sample.y - fit.eta) ** 2
    sizes, labels = years.sizes[sizable], [years.labels[year] for year in sizable]
    variances = years.means(squares)[sizable] * sizes / (sizes - 1)
    spread = years.means(np.sqrt(squares))[sizable]  # Levene's test, which heavy tails do not upset
    scores = (spread - np.average(spread, weights=sizes)) / (np.sqrt(squares).std() or np.inf)
    time = year_numbers(labels) - np.average(year_numbers(labels), weights=sizes)
    p_any = chdtrc(len(sizable) - 1, sizes @ scores**2)
    p_trend = chdtrc(1, (sizes @ (time * scores)) ** 2 / (sizes @ time**2))
    if min(p_any, p_trend) < ALPHA and (shift := Shift(labels, variances / 2)).exceeds(tolerance):
        low, high = variances.argmin(), variances.argmax()
        yield Finding(
            SPREAD,
            "warning",
            f"The spread of log CPUE changes over the years: its SD is {np.sqrt(variances[low]):.2f} in {labels[low]} "
            f"and {np.sqrt(variances[high]):.2f} in {labels[high]}, but one lognormal variance corrects them all.",
            f"Each year's own would {shift}.",
            f'Use {option("dispformula", f"~ {part.year}")}, or the family "gamma".',
            subjects=about(years=[labels[low], labels[high], *shift.named]),
            change={"dispformula": f"~ {part.year}"},
        )
