"""What the analyst asks an index to be taken over."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from cpue.errors import OptionError
from cpue.index.population.weights import AreaWeights
from cpue.support.messages import require_choice
from cpue.tables.sources import TableLike

OBSERVED = "observed"


@dataclass(frozen=True, eq=False)
class Request:
    """The options of `IndexModel.index` that decide the index itself.

    `lenient` passes over names that a smaller model lacks. `by_year_alone` is Lo's way, with one point a year.
    """

    area: str | None = None
    area_weights: AreaWeights = None
    empty_cells: str = "error"
    grid: TableLike | None = None
    cell_area: str | ArrayLike | None = None
    total: bool = False
    at: Mapping[str, object] | None = None
    lenient: bool = False
    by_year_alone: bool = False
    is_footprint: bool = False
    notes: tuple[str, ...] = ()  # on a grid that was made for it

    def __post_init__(self) -> None:
        require_choice("empty_cells", self.empty_cells, ("error", "main_effects", "reweight"))
        if self.total and self.area_weights is not None:
            raise OptionError(
                "A total weighs each cell by its own area. Leave out the option area_weights, or the option total."
            )
        if not isinstance(self.at, Mapping | None):
            raise OptionError('The option at maps columns to values, as in {"depth": 100}.')

    @property
    def is_observed(self) -> bool:
        """Whether the rows used are the grid."""
        return isinstance(self.grid, str) and self.grid == OBSERVED
