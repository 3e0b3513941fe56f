"""Assemble an index's estimator: build the population, and settle every point that the data leave in doubt."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cpue.errors import FitError, SeparationWarning, quietly, warn
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Formula, Term
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Part, Parts
from cpue.index.population.averaging import Averaging
from cpue.index.population.blocks import Component, Evaluator
from cpue.index.population.coverage import empty_cells, inestimable, overlapping_sources
from cpue.index.population.points import Population
from cpue.index.population.sources import YEAR, Sources
from cpue.index.population.strata import reference_population
from cpue.index.request import Request
from cpue.models.effects import padded
from cpue.models.inference.separation import describe_separation
from cpue.models.numerics.working_columns import find_basis
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import continued, listing

_MOST_NAMED = 20


def estimator_of(parts: Parts, request: Request) -> Estimator:
    """The estimator of the index that was asked for. Under Lo's method, the catch part has the observed margins."""
    population, everyones = reference_population(parts, request)
    notes = [*population.notes, *parts.catch.mean_notes()]
    evaluator, remarks = evaluator_of(population, everyones, request)
    covered, findings, arbitrary = _survey(evaluator)
    if len(lost := np.flatnonzero(~(population.weights * covered).any(axis=1))):
        years = listing([population.years[year] for year in lost.tolist()])
        raise FitError(f"No weighted area has data in {years}, so none can take their weight.")
    method = [
        f"{_rows_of(each.part).capitalize()} part: {' '.join(lines)}"
        for each in evaluator.components
        if not each.fills and (lines := each.averaging.description())
    ]
    notes += [note for each in evaluator.components if not each.fills for note in each.averaging.notes()]
    estimator = Estimator(evaluator, covered, parts.learnt.constant, (), (*notes, *findings, *remarks), arbitrary)
    filled = [f"There were {continued(remark)}" for remark in remarks]
    return replace(estimator, method=(*method, *population.method, *filled, *_weights_described(estimator)))


def evaluator_of(population: Population, everyones: list[Sources], request: Request) -> tuple[Evaluator, list[str]]:
    """Tie what overlaps, refuse what is confounded with year, and apply the rule for empty cells."""

    def component(sources: Sources, fills: bool = False, tied: list[Node] | None = None) -> Component:
        proportional = request.lo and sources.part.name != "presence"
        return Component(Averaging(sources, population, proportional, tied or ()), fills)

    evaluator = Evaluator(population, [component(sources) for sources in everyones])
    notes, position = [], 0
    while position < len(evaluator.components):
        components, each = list(evaluator.components), evaluator.components[position]
        gaps = _gaps(evaluator, position)
        if gaps.overlapping is not None and YEAR not in gaps.overlapping:
            components[position] = each = component(each.averaging.sources, each.fills, gaps.overlapping)
            evaluator = Evaluator(population, components)
            gaps = _gaps(evaluator, position)
        if gaps.overlapping is not None:
            raise inestimable(each.averaging, gaps.overlapping)
        if gaps.cells:
            notes.append(_on_empty_cells(each, gaps, request.empty_cells))
        if gaps.cells and request.empty_cells == "main_effects":
            simpler = _without(each.averaging.sources, list(gaps.terms))
            notes += simpler.part.mean_notes()
            components.insert(position + 1, component(simpler, fills=True))
            evaluator = Evaluator(population, components)
        position += 1
    return evaluator, notes


@dataclass
class _Gaps:
    """Why a component cannot estimate some wanted points: empty `cells` of some `terms`, or `overlapping` sources."""

    cells: dict[str, None] = field(default_factory=dict)
    terms: dict[Term, None] = field(default_factory=dict)
    overlapping: list[Node] | None = None


def _gaps(evaluator: Evaluator, position: int) -> _Gaps:
    found, averaging = _Gaps(), evaluator.components[position].averaging
    for block in evaluator.blocks():
        gaps = block.gaps[position] & evaluator.wanted(block.points)
        if not gaps.any():
            continue
        empty, cells, terms = empty_cells(averaging, block.points, gaps)
        found.cells |= dict.fromkeys(cells)
        found.terms |= dict.fromkeys(terms)
        if (gaps & ~empty).any():
            sources = overlapping_sources(averaging, block.factors[position].design, gaps & ~empty)
            found.overlapping = list(dict.fromkeys([*(found.overlapping or ()), *sources]))
    return found


def _on_empty_cells(component: Component, gaps: _Gaps, rule: str) -> str:
    rows, terms = _rows_of(component.part), listing(gaps.terms)
    gap = f"No {'positive trips' if rows == 'positive' else 'trips'} in {listing(gaps.cells, _MOST_NAMED)}"
    if rule == "error" or component.fills:
        others = "" if component.fills else f', or pass {option("empty_cells", "main_effects")} or "reweight"'
        raise FitError(f"{gap}, so the index cannot be estimated there. Merge levels, or drop {terms}{others}.")
    if rule == "reweight":
        return warn(f"{gap}: that weight is shared among the year's other areas.")
    return warn(f"{gap}: the {rows} part there comes from the model without {terms}.")


def _without(sources: Sources, terms: list[Term]) -> Sources:
    """The sources of a part that is refitted with the main effects of some interactions in their place."""
    fit = sources.part.fit
    formula: Formula = fit.frame.formula
    margins = [Term((variable,)) for term in terms for variable in term.variables]
    simpler = formula.with_terms([term for term in formula.terms if term not in terms] + margins)
    with quietly():
        part = replace(sources.part, fit=fit.refit(fit.frame.with_formula(simpler)))
    counted = {effect.label for effect in sources.effects}
    return Sources(part, [effect for effect in part.fit.effects if not effect.groups or effect.label in counted])


def _survey(evaluator: Evaluator) -> tuple[Floats, list[str], bool]:
    """The share of each year and area that is estimated; notes on the points; and whether any is arbitrary."""
    population = evaluator.population
    lost = np.zeros(population.sizes.size)
    certain: dict[int, dict[str, None]] = {0: {}, 1: {}}
    single: dict[str, None] = {}
    adrift = {position: set[int]() for position, each in enumerate(evaluator.components) if each.part.fit.runaway.any()}
    directions = {position: _runaway_directions(evaluator.components[position]) for position in adrift}
    modeless: dict[str, set[int]] = {}
    for block in evaluator.blocks():
        points, wanted = block.points, evaluator.wanted(block.points) & block.has_fish
        lost += np.bincount(points.group, points.share * block.is_gap, len(lost))
        for position, (each, factor) in enumerate(zip(evaluator.components, block.factors, strict=True)):
            for outcome in () if each.fills else certain:
                cells = single if each.part.fit.family.truncated else certain[outcome]
                cells |= dict.fromkeys(factor.settled[outcome][1])
            if position in adrift:
                drifting = factor.design.leaks(directions[position], each.coefficients.scale)
                adrift[position].update(np.unique(points.year[drifting & factor.active & wanted]))
            for effect, unfitted in factor.design.without_modes():
                modeless.setdefault(effect.label, set()).update(np.unique(points.year[unfitted & wanted]))
    covered = np.where((population.sizes.ravel() > 0) & (lost < 1 - 1e-9), 1 - lost, 0).reshape(population.sizes.shape)
    notes = list(_findings(evaluator, certain, adrift, modeless))
    if single:
        named = listing(single, _MOST_NAMED)
        notes.append(warn(f"Every catch in {named} is a single fish: the positive mean is 1 there, with no variance."))
    return covered, notes, any(adrift.values())


def _findings(
    evaluator: Evaluator,
    certain: dict[int, dict[str, None]],
    adrift: dict[int, set[int]],
    modeless: dict[str, set[int]],
) -> Iterator[str]:
    def named(years: set[int]) -> str:
        return listing([evaluator.population.years[year] for year in sorted(years)], _MOST_NAMED)

    if cells := listing(certain[1], _MOST_NAMED):
        yield warn(f"Only positives in {cells}: a catch is certain there, with no variance.")
    if cells := listing(certain[0], _MOST_NAMED):
        yield warn(f"No positives in {cells}: the index counts no fish there, with no variance.")
    for position, years in adrift.items():
        fit = evaluator.components[position].part.fit
        if years:
            message = (
                f"The index in {named(years)} averages over a coefficient with no finite estimate, so its value and "
                f"CV there are arbitrary. {describe_separation(fit.frame, fit.sample.y, fit.runaway)}"
            )
            yield warn(message, SeparationWarning)
    for label, years in modeless.items():
        if years:
            yield warn(
                f"Some groups of {label} have no rows in {named(years)}. Their effect is taken as zero, and the CVs "
                "there leave out its variance."
            )


def _runaway_directions(component: Component) -> Floats:
    """The null vectors of the rows that are not predicted perfectly."""
    fit = component.part.fit
    null_space = find_basis(fit.frame.matrix, ~fit.runaway & (fit.sample.weights > 0)).null_space
    return padded(null_space.T, fit).T


def _rows_of(part: Part) -> str:
    """A single model of data without zeros has positive rows alone, as a delta model's second part has."""
    return part.name if 0 in part.exact_outcomes or part.name == "presence" else "positive"


def _weights_described(estimator: Estimator) -> list[str]:
    population, weights = estimator.population, estimator.weights
    if population.area is None or population.total:
        return []
    if np.ptp(weights, axis=0).max() > 1e-12:
        return [f"Summed over {population.area_name} with weights that differ by year."]
    shares = [f"{area} {weight:.3g}" for area, weight in zip(population.areas, weights[0], strict=True)]
    return [f"Summed over {population.area_name} with weights {listing(shares, 12)}."]
