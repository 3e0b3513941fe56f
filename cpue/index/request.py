"""All that the analyst asks of an index. The index keeps it, so that it can be made again from a changed model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import ArrayLike

from cpue.errors import OptionError
from cpue.index.population.weights import AreaWeights
from cpue.simulation.draws import Seed, require_replicates
from cpue.support.dialect import option
from cpue.support.messages import require_choice
from cpue.tables.sources import TableLike

OBSERVED = "observed"
VARIANCES = ("delta", "sandwich", "jackknife", "bootstrap")


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The options of `IndexModel.index`; or with `lo`, those of `IndexModel.lo_index`."""

    area: str | None = None
    area_weights: AreaWeights = None
    empty_cells: str = "error"
    grid: TableLike | None = None
    cell_area: str | ArrayLike | None = None
    total: bool = False
    at: Mapping[str, object] | None = None
    bias_correct: bool = True

    variance: str = "delta"
    group: str | None = None
    exact: bool = False
    replicates: int = 500
    seed: Seed = 1
    n_jobs: int = 1
    progress: bool = True

    lo: bool = False  # one point a year, with the observed margins in the catch part
    covariance: bool = True

    # These are ours to set.
    lenient: bool = False  # pass over names that a smaller model lacks
    is_footprint: bool = False  # the grid is the one that we made over the sampled ground
    notes: tuple[str, ...] = ()  # on a grid that we made

    def __post_init__(self) -> None:
        require_choice("empty_cells", self.empty_cells, ("error", "main_effects", "reweight"))
        require_choice("variance", self.variance, VARIANCES)
        require_replicates(self.replicates)
        if self.total and self.area_weights is not None:
            raise OptionError(
                f"A total weighs each cell by its own area. Leave out the option {option('area_weights')}, or the "
                f"option {option('total')}."
            )
        if not isinstance(self.at, Mapping | None):
            raise OptionError(f'The option {option("at")} maps columns to values, as in {{"depth": 100}}.')
        if self.variance == "delta" and self.group is not None:
            raise OptionError(
                'The delta method cannot use a group. Choose the variance "sandwich", "jackknife" or "bootstrap".'
            )
        if self.exact and self.variance != "jackknife":
            raise OptionError('exact is a mode of the jackknife. Choose the variance "jackknife", or leave it out.')
        if self.lo and any(each is not None for each in (self.area, self.area_weights, self.grid, self.at)):
            raise OptionError("Lo's method has no area weights and no grid. Leave out lo, or those options.")
        if self.lo and self.variance != "delta":
            raise OptionError(f"Lo's method has its own variance. For the {self.variance}, give {option('lo', False)}.")

    def changed(self, **changes: Any) -> "Request":
        """With other options. Those that belonged to one that is replaced fall away, unless they are given too."""
        defaults = Request()
        if changes.get("lo", self.lo) != self.lo:
            return replace(Request(seed=self.seed, n_jobs=self.n_jobs, progress=self.progress), **changes)
        idle: list[str] = []
        if changes.get("variance", self.variance) != self.variance:
            idle += ["exact", "replicates"]
        if changes.get("variance") == "delta":  # the other methods all keep the rows of a group together
            idle += ["group"]
        if self.area is not None and changes.get("area", self.area) != self.area:
            idle += ["area_weights"]
        if "grid" in changes and (changes["grid"] is None or replace(self, grid=changes["grid"]).is_observed):
            idle += ["cell_area", "total"]
        return replace(self, **{name: getattr(defaults, name) for name in idle} | changes)

    @property
    def progress_label(self) -> str | None:
        """The words beside the progress bar, if there is to be one."""
        return self.variance.capitalize() if self.progress else None

    @property
    def is_observed(self) -> bool:
        """Whether the rows used are the grid."""
        return isinstance(self.grid, str) and self.grid == OBSERVED


OPTIONS = frozenset(each.name for each in fields(Request)) - {"lenient", "is_footprint", "notes"}
