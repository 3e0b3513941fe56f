"""Where the effort, the catch and the misfit were, by period."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from matplotlib import ticker

from cpue.errors import Aside, DataError, quietly, warn
from cpue.spatial.coordinates import Positions
from cpue.spatial.projection import EqualArea
from cpue.support.arrays import Bools, Floats, Ints
from cpue.tables.columns import numbers
from diagnostics.confidential.fleet import Fleet
from diagnostics.contents import Plot, Section
from diagnostics.index.figures.cells import CellMaps, draw_cells
from diagnostics.index.figures.marks import capitalized
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.prose.words import in_units, of_species
from diagnostics.maps import MapFrame, has_coastlines

_MOST_PERIODS = 4
_STRAY = 6  # times as far from the middle as nineteen positions in twenty


def map_section(analysis: Analysis) -> Section:
    """Maps of the rows in the model, if they have coordinates."""
    return Section("Maps", gather({"The maps": partial(_maps, analysis)}))


def _maps(analysis: Analysis) -> Items:
    context = analysis.context
    if context.coordinates is None:
        return
    grid, noun = _Grid(analysis, context.coordinates), context.noun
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

    for part in analysis.parts:
        sizes, withheld = grid.sums(part.rows, np.ones(len(part.rows)), analysis.fleet)
        totals, _ = grid.sums(part.rows, part.residuals, analysis.fleet)
        caption = (
            f"The mean quantile residual of {part.title} in each cell, in standard errors. Red is more than the model "
            "predicts. Patches of one colour are a pattern that it lacks."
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
        return MapFrame.around(self.x, self.y, degrees=self.degrees, names=self.names)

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
