"""Where the effort, the catch and the misfit were, by period."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib import ticker

from cpue.errors import Aside, DataError, quietly, warn
from cpue.index.parts import Part
from cpue.spatial.coordinates import Positions
from cpue.spatial.projection import EqualArea
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.findings import Finding
from cpue.support.messages import listing
from cpue.tables.columns import numbers
from diagnostics.confidential.fleet import Fleet
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.autocorrelation import NEIGHBOURS, Moran, morans_i, on_the_globe
from diagnostics.index.checks.residuals import ALPHA
from diagnostics.index.figures.cells import CellMaps, draw_cells
from diagnostics.index.figures.marks import capitalized
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, attempting, gather
from diagnostics.index.pack.prose.words import in_units, of_species
from diagnostics.maps import MapFrame, has_coastlines
from diagnostics.output.formatting import P_VALUE

_MOST_PERIODS = 4
_ALIKE = 0.1  # the correlation of neighbours from which it earns a warning; from half of that, a note
_STRAY = 6  # times as far from the middle as nineteen positions in twenty


def map_sections(analysis: Analysis) -> tuple[list[Section], list[Finding]]:
    """Maps of the rows in the model and of their residuals, with the check of those; if there are coordinates."""
    if analysis.context.coordinates is None:
        return [], []
    with attempting("The maps"):
        grid = _Grid(analysis, analysis.context.coordinates)
        maps = Section("Maps", gather({"The maps": partial(_maps, grid, analysis)}))
        tests = {part.title: test for part in analysis.parts if (test := grid.moran(part))}
        pieces = {
            "The test of spatial correlation": partial(_tests, tests, grid, analysis),
            "The maps of residuals": partial(_residuals, grid, analysis),
        }
        residuals = Section("Residuals in space", gather(pieces), supporting=True)
        return [maps, residuals], [_check(tests, analysis)] if tests else []
    return [], []


def _tests(tests: Mapping[str, Moran], grid: "_Grid", analysis: Analysis) -> Items:
    if not tests:
        return
    table = pd.DataFrame(map(vars, tests.values()))
    table.insert(0, "part", [part.name for part in analysis.parts if part.title in tests])
    caption = (
        f"Moran's I of the quantile residuals, between each place and the {NEIGHBOURS} nearest in the same "
        f"{analysis.step}. It is about the correlation of neighbours, and p is the chance of one so high without any."
    )
    formats = {"places": ",d", "distance": ".3g", "moran": ".3f", "expected": ".3f", "z": ".1f", "p": P_VALUE}
    headings = {"moran": "Moran's I", "distance": f"Median distance{' (km)' if grid.degrees else ''}"}
    omit = [] if analysis.model.presence else ["part"]
    yield Table("spatial_correlation", caption, table, formats, headings=headings, omit=omit, withheld=0)


def _check(tests: Mapping[str, Moran], analysis: Analysis) -> Finding:
    name = "Spatial correlation"
    found = {title: test for title, test in tests.items() if test.p < ALPHA and test.moran > _ALIKE / 2}
    values = listing([f"{test.moran:z.2f} in {title}" for title, test in (found or tests).items()])
    if not found:
        return Finding(name, "ok", f"Neighbours' residuals are hardly alike: Moran's I is {values}.")
    is_grouped = analysis.main.request.group is not None
    is_large = max(test.moran for test in found.values()) > _ALIKE and not is_grouped
    remedy = "Add spatial and yearly fields, or a smooth of position."
    if analysis.model.parts.domain:
        remedy = f"Try yearly fields, or a smaller {option('cutoff')}."
    return Finding(
        name,
        "warning" if is_large else "note",
        f"Neighbours' residuals are alike: Moran's I is {values}.",
        "The model misses a pattern in space, so a shift in where the effort was can move the index, and CVs that "
        f"treat the {analysis.context.noun} as independent may be too small.",
        remedy,
    )


def _maps(grid: "_Grid", analysis: Analysis) -> Items:
    context, noun = analysis.context, analysis.context.noun
    if grid.degrees and not has_coastlines():
        warn(Aside('The maps have no coastline. To add one, run: pip install "cpue[maps]"'))
    everyone = np.arange(len(analysis.model.parts.table))

    sizes, withheld = grid.sums(everyone, np.ones(len(everyone)), analysis.fleet)
    caption = f"The number of {noun} in {grid.description}, by period."
    if unplaced := int((~grid.placed).sum()):
        caption += f" The maps leave out {unplaced:,} whose position is missing or far from all the others."
    draw = partial(draw_cells, grid.maps(sizes), capitalized(noun), "amount")
    yield Plot("map_effort", caption + grid.region.credit, draw, withheld=withheld)

    totals, withheld = grid.sums(everyone, analysis.cpue, analysis.catching_fleet)
    caption = f"Mean nominal CPUE{of_species(context)} in each cell, by period. Grey cells had {noun} but no catch."
    draw = partial(draw_cells, grid.maps(totals / sizes), f"Mean CPUE{in_units(context)}", "amount")
    yield Plot("map_cpue", caption, draw, withheld=withheld)


def _residuals(grid: "_Grid", analysis: Analysis) -> Items:
    for part in analysis.parts:
        sizes, withheld = grid.sums(part.rows, np.ones(len(part.rows)), analysis.fleet)
        totals, _ = grid.sums(part.rows, part.residuals - part.residuals.mean(), analysis.fleet)
        caption = (
            f"The mean quantile residual of {part.title} in each cell, in standard errors from the overall mean. Red "
            "is more than the model predicts. Patches of one colour are a pattern that it lacks."
        )
        draw = partial(draw_cells, grid.maps(totals / np.sqrt(sizes)), "Mean residual / SE", "residual")
        yield Plot(f"map_{part.name}_residuals", caption, draw, withheld=withheld)


@dataclass
class _Grid:
    """Each of the model's rows in a period and a square cell."""

    analysis: Analysis
    names: tuple[str, str]

    def __post_init__(self) -> None:
        table = self.analysis.model.parts.table
        with quietly():
            x, y = (np.asarray(numbers(table, name), float) for name in self.names)
        self.placed = _among_the_rest(x, y)
        self.degrees = _are_degrees(Positions(self.names, x[self.placed], y[self.placed], table.index[self.placed]))
        region = MapFrame.around(x[self.placed], y[self.placed], degrees=self.degrees)
        self.points = on_the_globe(x, y) if self.degrees else np.column_stack([x, y])
        years = self.analysis.model.parts.year_factor()
        runs = np.array_split(np.array(years.levels), min(_MOST_PERIODS, len(years.levels)))
        self.periods = [run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
        period = np.repeat(np.arange(len(runs)), list(map(len, runs)))[years.codes]

        # Enough cells to show a pattern, yet with several rows in most, and so several vessels.
        across = np.clip(np.sqrt(self.placed.sum() / len(runs) / (2 + self.analysis.fleet.least)), 8, 40)
        side = np.sqrt((region.east - region.west) * (region.north - region.south) * region.aspect) / across
        self.steps = _round(side), _round(side / region.aspect)
        column, self.x = _bins(region.continuous(x[self.placed]), self.steps[0])
        row, self.y = _bins(y[self.placed], self.steps[1])
        self.shape = len(runs), len(self.y) - 1, len(self.x) - 1
        self.cells = np.full(len(table), -1)
        self.cells[self.placed] = np.ravel_multi_index((period[self.placed], row, column), self.shape)

    @cached_property
    def region(self) -> MapFrame:
        """Around the cells that may be shown, since its edge would point at a lone trip."""
        everyone = np.arange(len(self.cells))
        is_shown = ~np.isnan(self.sums(everyone, np.ones(len(everyone)), self.analysis.fleet)[0])
        _, rows, columns = np.nonzero(is_shown if is_shown.any() else ~is_shown)
        x, y = self.x[columns.min() : columns.max() + 2], self.y[rows.min() : rows.max() + 2]
        return MapFrame.around(x, y, degrees=self.degrees, names=self.names)

    @property
    def description(self) -> str:
        across, up = self.steps
        return f"cells of {across:g}° of longitude by {up:g}° of latitude" if self.degrees else f"cells of side {up:g}"

    def sums(self, rows: Ints, values: Floats, fleet: Fleet) -> tuple[Floats, int]:
        """Each cell's total over some rows, NaN where it is empty or withheld; and the number that are withheld."""
        size, placed = int(np.prod(self.shape)), self.placed[rows]
        cells = self.cells[rows[placed]]
        periods = np.arange(size) // (size // self.shape[0])  # each has a total in the tables
        thin = fleet.take(rows[placed]).withheld(cells, size, periods)
        is_shown = (np.bincount(cells, minlength=size) > 0) & ~thin
        return np.where(is_shown, np.bincount(cells, values[placed], size), np.nan).reshape(self.shape), int(thin.sum())

    def moran(self, part: Part) -> Moran | None:
        assert part.years is not None
        placed = self.placed[part.rows] & part.settled
        return morans_i(part.residuals[placed], self.points[part.rows[placed]], part.years.codes[placed])

    def maps(self, values: Floats) -> CellMaps:
        return CellMaps(self.region, self.region.continuous(self.x), self.y, self.periods, values)


def _among_the_rest(x: Floats, y: Floats) -> Bools:
    """A slip, or a code for a missing position, would shrink the rest of the map to a dot."""
    known = np.isfinite(x + y)
    if not known.any():
        raise DataError("No row has a position.")
    middle = np.quantile(x[known], 0.5, method="nearest")
    east = x - middle
    if np.quantile(abs(x[known]), 0.9) <= 360:  # they may be longitudes, on both sides of the date line
        east = (east + 180) % 360 - 180
    distances = np.hypot(east, y - np.median(y[known]))
    return distances <= (_STRAY * np.quantile(distances[known], 0.95) or np.inf)


def _are_degrees(positions: Positions) -> bool:
    try:
        return isinstance(positions.projection(None, find_strays=False)[0], EqualArea)
    except DataError:  # in doubt, a map without a coast misleads nobody
        return False


def _round(side: float) -> float:
    ticks = ticker.MaxNLocator(1, steps=[1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10]).tick_values(0, side)
    return float(f"{ticks[1] - ticks[0]:.3g}")


def _bins(values: Floats, step: float) -> tuple[Ints, Floats]:
    """Each value's bin, and the bins' edges, which are multiples of the step."""
    places = np.floor(values / step + 1e-9).astype(int)
    return places - places.min(), np.arange(places.min(), places.max() + 2) * step
