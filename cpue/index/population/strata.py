"""Build the reference population: the grid's cells, crossed with whatever else must be summed on the scale of CPUE.

That is the area, everything that is crossed with year, and the position of a smooth. The mean of any of them on the
link scale would give the trend of one place or level, and not of the stock.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cpue.errors import DataError, OptionError, Remark, warn
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.syntax import Name, Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor, Value, as_factor, take
from cpue.index.parts import Part, Parts
from cpue.index.population.areas import area_notes, is_made
from cpue.index.population.grid import beyond_the_data, grid_cells, grid_method, has_columns
from cpue.index.population.points import Cells, Population, Stratum
from cpue.index.population.position import position_of
from cpue.index.population.region import with_cells
from cpue.index.population.sources import YEAR, Sources, is_constant_within, is_crossing, levels_of, positions_on
from cpue.index.population.weights import weight_matrix
from cpue.index.request import Request
from cpue.models.inference.axes import columns_of, find_axis, nesting
from cpue.models.inference.margins import Combinations, Margins
from cpue.models.protocol import Effect
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted, suggestion
from cpue.tables.columns import match_column

_RAN_OFF = 12  # between two levels, on the logit or the log scale


def reference_population(parts: Parts, request: Request) -> tuple[Population, list[Sources]]:
    """The population, and the sources of each part's effects that count in it."""
    request = with_cells(request, parts)
    cells, notes = grid_cells(parts, request)
    notes += [*request.notes, *area_notes(parts, request, cells)]
    area = _area(parts, request, cells)
    everyones = [Sources(part, counted_effects(part, cells, _in_rows(parts, area))) for part in parts]
    _require_a_use(everyones, cells, request)
    if request.at or not (request.is_observed or request.is_footprint):
        notes += beyond_the_data(parts, everyones, cells, request)

    summed = _Summed.of(everyones, cells, request)
    area = area or _implicit_area(summed.factors, request)
    strata = summed.values(parts)
    if area is not None and not has_columns(cells.table, _columns(parts, area)):
        strata.setdefault(area, Scope(parts.table, dict(parts.learnt.states)).variable(area))
    crossed = _crossed_with(cells, strata, summed.covariates, everyones, parts)
    population = Population(parts.estimated_years, crossed, total=request.total)
    if area is not None:
        population = _with_area(population, area, parts, request)

    unweighted = summed.unweighted(population, request)
    others = [name for name in unweighted if name != population.area_name]
    method = (*grid_method(request, cells), *summed.method(others, area, len(parts.table)))
    return replace(population, method=method, notes=(*notes, *summed.notes(unweighted, len(parts.table)))), everyones


@dataclass(frozen=True)
class _Summed:
    """The sources that must be summed over on the scale of CPUE, and that the cells do not set."""

    factors: dict[Node, Sources]  # crossed with year
    covariates: dict[Node, Sources]  # crossed with year, or the position of a surface
    edges: dict[Node, Sources]  # factors with a level whose extra zeros or dispersion ran off
    varying: list[Node]  # those covariates that are crossed with year

    @classmethod
    def of(cls, everyones: Sequence[Sources], cells: Cells, request: Request) -> "_Summed":
        crossed = {} if request.lo else _lacking(_crossed(everyones), cells)
        position = {} if request.lo else _lacking_position(everyones, cells)
        factors = {node: sources for node, sources in crossed.items() if node in sources.axes}
        covariates = {node: sources for node, sources in (crossed | position).items() if node not in factors}
        edges = _lacking(_on_an_edge(everyones), cells)
        edges = {node: sources for node, sources in edges.items() if node not in factors | covariates}
        return cls(factors, covariates, edges, [node for node in covariates if node in crossed])

    def values(self, parts: Parts) -> dict[Node, Value]:
        """Each one in all the rows used."""
        every = self.factors | self.covariates | self.edges
        return {node: _everywhere(node, sources, parts) for node, sources in every.items()}

    def unweighted(self, population: Population, request: Request) -> list[str]:
        """The names of the factors whose levels nobody has weighed."""
        has_weights = request.area_weights is not None
        return _names(self.factors, lambda node: not (has_weights and _follows_area(node, population)))

    def method(self, unweighted: list[str], area: Node | None, rows: int) -> Iterator[str]:
        """What was done with them, in sentences."""
        if unweighted:
            yield f"Summed over {listing(unweighted)} with equal weights."
        if names := listing(_names(self.edges, lambda node: node != area)):
            yield f"Summed over {names} with equal weights, since a level's extra zeros or dispersion is at a limit."
        if self.covariates:
            yield f"CPUE was averaged over {self._where(rows)}."

    def notes(self, unweighted: list[str], rows: int) -> Iterator[str]:
        """What the analyst might rather choose."""
        if unweighted:
            levels = f"{'their' if len(unweighted) > 1 else 'its'} levels get equal weights"
            yield warn(
                f"The trend differs by {listing(unweighted)}, and {levels}. Choose with {option('area_weights')}."
            )
        leaning = "That leans to where fishing was; give a grid to weigh by area."
        advice = f"index is the mean over {self._where(rows)}. {leaning}"
        if self.varying:
            names = _names(self.covariates, lambda node: node in self.varying)
            yield warn(f"The trend differs with {listing(names)}, so the {advice}")
        elif self.covariates:
            yield Remark(f"The model has a surface and no grid, so the {advice}")

    def _where(self, rows: int) -> str:
        names = listing(_names(self.covariates))
        return f"the values of {names} in all {count(rows, 'row')} used, the same in every year"


def _names(found: dict[Node, Sources], is_wanted: Callable[[Node], bool] = bool) -> list[str]:
    return list(dict.fromkeys(sources.name(node) for node, sources in found.items() if is_wanted(node)))


def counted_effects(part: Part, cells: Cells, area: Factor | None) -> list[Effect]:
    """A random term keeps its modes where the population names its groups, and is zero otherwise."""
    frame = part.fit.frame
    assert part.years is not None
    years = part.years.codes
    areas = None if area is None else levels_of(take(area, part.rows))

    def is_named(node: Node) -> bool:
        others = [name for name in columns_of(frame, [node]) if not part.is_year(name)]
        if has_columns(cells.table, others):
            return True
        group = as_factor(frame.values[node])
        is_yearly = tuple(group.used().levels) == part.years.labels if part.years else False
        if is_yearly and is_constant_within(group, years):
            return True
        if areas is None:
            return False
        return is_constant_within(group, np.asarray(areas.codes)) or is_crossing(group, years, areas)

    return [effect for effect in part.fit.effects if all(map(is_named, effect.groups))]


def crossed_with_year(parts: Parts) -> list[str]:
    """The factors that interact with year in either part's fixed terms or smooths."""
    everyones = [Sources(part, [effect for effect in part.fit.effects if not effect.groups]) for part in parts]
    crossed = _crossed(everyones)
    return _names(crossed, lambda node: node in crossed[node].axes)


def unset_strata(everyones: Sequence[Sources], cells: Cells) -> list[str]:
    """The names of the sources that must be summed over, and that the cells lack."""
    return _names(_lacking(_crossed(everyones), cells) | _lacking_position(everyones, cells))


def _crossed(everyones: Sequence[Sources]) -> dict[Node, Sources]:
    found: dict[Node, Sources] = {}
    for sources in everyones[::-1]:
        for effect in sources.effects:
            if YEAR in (free := sources.free(effect.term.variables)):
                found |= {node: sources for node in free if node != YEAR and node not in found}
    return found


def _on_an_edge(everyones: Sequence[Sources]) -> dict[Node, Sources]:
    """The factors of ziformula or dispformula with a level that ran off, which makes a link-scale mean arbitrary."""
    return {
        node: sources
        for sources in everyones
        for effect in sources.effects
        if effect.predictor != "mean" and np.ptp([0, *sources.part.fit.coefficients.values[effect.span]]) > _RAN_OFF
        for node in sources.free(effect.term.variables)
        if node != YEAR and node in sources.axes
    }


def _lacking(wanted: dict[Node, Sources], cells: Cells) -> dict[Node, Sources]:
    return {node: sources for node, sources in wanted.items() if not has_columns(cells.table, sources.columns(node))}


def _lacking_position(everyones: Sequence[Sources], cells: Cells) -> dict[Node, Sources]:
    position = {node: sources for sources in everyones for node in position_of(sources)}
    lacking = _lacking(position, cells)
    if 0 < len(lacking) < len(position):
        raise DataError(
            f"The model has a surface over {listing(position)}, but {listing(lacking)} is not among the cells' "
            "columns. Give both coordinates."
        )
    return lacking


def _require_a_use(everyones: Sequence[Sources], cells: Cells, request: Request) -> None:
    """A grid whose columns are all named otherwise would silently give the index without one."""
    wanted = dict.fromkeys(name for sources in everyones for node in sources.values for name in sources.columns(node))
    is_ours = request.grid is None or is_made(request)  # a grid that we made has said what it lacks
    if is_ours or request.lenient or not wanted or any(has_columns(cells.table, [n]) for n in wanted):
        return
    raise DataError(
        f"The grid has none of the model's predictors, {quoted(wanted, 20)}. Its columns are "
        f"{quoted(cells.table.columns, 20)}. Rename them to match."
    )


def _area(parts: Parts, request: Request, cells: Cells) -> Node | None:
    """The grid's column of that name, or the model's factor that is called so or is made from that column."""
    area = request.area
    if area is None:
        return None
    if request.grid is not None and (column := match_column(cells.table.columns, area)) is not None:
        return Name(str(column))
    factors: dict[str, Node] = {}
    for part in parts:
        sources = Sources(part, part.fit.effects)
        groups = sources.behind(node for effect in part.fit.effects for node in effect.groups)
        for node in (node for node in sources.values if node in sources.axes or node in groups):
            columns = sources.columns(node)
            source = Name(columns[0]) if sources.is_relabelled(node) else node
            factors |= dict.fromkeys([str(node), *columns[: len(columns) == 1]], source)
    found = area if area in factors else find_axis(factors, area)
    if found is not None or request.lenient:
        return factors.get(found or "")
    raise OptionError(
        f'The area, "{area}", is not a factor in the model, so weights would change nothing.'
        f"{suggestion(area, factors)} Add it to the formula, as factor({area}) if it is numeric. "
        f"The factors are {quoted(dict.fromkeys(map(str, factors.values()))) or 'year alone'}."
    )


def _implicit_area(factors: dict[Node, Sources], request: Request) -> Node | None:
    """Without a name, the first factor that is crossed with year gets the table of areas, and any weights."""
    if request.lenient and (request.area is not None or not factors):
        return None
    if request.area_weights is not None and len(_names(factors)) != 1:
        raise OptionError(
            f"{option('area_weights')} needs the name of the area column too. Give it with the option {option('area')}."
        )
    if not factors:
        return None
    node, sources = next(iter(factors.items()))
    return Name(sources.columns(node)[0]) if sources.is_relabelled(node) else node


def _columns(parts: Parts, node: Node) -> list[str]:
    found = [name for part in parts for name in columns_of(part.fit.frame, [node])]
    return [node.name] if isinstance(node, Name) else found


def _in_rows(parts: Parts, area: Node | None) -> Factor | None:
    if area is None or not has_columns(parts.table, _columns(parts, area)):
        return None
    return as_factor(Scope(parts.table, dict(parts.learnt.states)).variable(area))


def _everywhere(node: Node, sources: Sources, parts: Parts) -> Value:
    """A source in all the rows used, although its part may have only the positive ones."""
    if len(sources.part.rows) == len(parts.table):
        return sources.values[node]
    return sources.evaluate(node, parts.table)


def _crossed_with(
    cells: Cells, strata: dict[Node, Value], covariates: Collection[Node], everyones: Sequence[Sources], parts: Parts
) -> Cells:
    """Factors weigh equally on the combinations that can occur, and covariates as in the rows of each combination."""
    if not strata:
        return cells
    axes = {str(node): levels_of(value) for node, value in strata.items()}
    given = {}
    for sources in everyones:
        for node in sources.axes:
            if node not in strata and str(node) not in given and has_columns(cells.table, sources.columns(node)):
                axis = levels_of(_everywhere(node, sources, parts))
                if ((codes := positions_on(axis, sources.evaluate(node, cells.table))) >= 0).all():
                    axes[str(node)], given[str(node)] = axis, codes
    observed = [str(node) for node in covariates]
    factors = {name: axis for name, axis in axes.items() if name not in observed}
    terms = {
        effect.term: [name for name in map(str, sources.free(effect.term.variables)) if name in factors]
        for sources in everyones
        for effect in sources.effects
        if effect.kind == "fixed"
    }
    unused: dict[str, set[Term]] = {name: set() for name in factors}
    margins = Margins(
        axes,
        by=list(given),
        parents=nesting(factors, unused),
        interacting=[names for names in terms.values() if len(names) > 1],
        observed=observed,
        within=[name for name in factors if name not in given],
    )
    points = margins.points_for(list(map(str, strata)))
    cell, point = Combinations(given, cells.weight).pairs(points)
    if len(lost := np.setdiff1d(np.arange(len(cells)), cell)):
        raise DataError(
            f"The grid has a combination of {listing(given)} that the data lack, in "
            f"{name_rows(cells.table.index[lost])}. Leave those cells out."
        )
    crossed = cells.take(cell)
    values = {
        node: Stratum(value, take(axes[str(node)].values, points.codes[str(node)][point]))
        for node, value in strata.items()
    }
    return replace(crossed, weight=crossed.weight * points.weights[point], strata=values)


def _with_area(population: Population, node: Node, parts: Parts, request: Request) -> Population:
    cells = population.cells
    is_stratum = node in cells.strata
    area = as_factor(cells.strata[node].in_cells if is_stratum else Scope(cells.table).variable(node)).used()
    name = node.name if isinstance(node, Name) else str(node)
    if (missing := area.codes < 0).any():
        raise DataError(f'"{name}" is missing in {name_rows(cells.table.index[missing])} of the grid. Fill it in.')
    population = replace(population, area_name=name, area=area)
    is_equal = request.grid is None and request.area is not None
    if request.area_weights is None and not is_equal:
        return population
    weights: Floats = weight_matrix(request.area_weights, parts.year, population.years, name, area.levels)
    if len(gaps := np.argwhere((weights > 0) & (population.sizes == 0))):
        cause = listing([f'"{area.levels[a]}" in {population.years[y]}' for y, a in gaps])
        raise DataError(f"The grid has no cells for {cause}, which has a weight. Add them, or give it a weight of 0.")
    return replace(population, area_weights=weights)


def _follows_area(node: Node, population: Population) -> bool:
    area = population.area
    return area is not None and is_constant_within(population.cells.strata[node].in_cells, area.codes)
