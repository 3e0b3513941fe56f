"""Retrospective peels: the index as it would have stood in each of the last few years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import CpueError, FitError, OptionError, quietly, warn
from cpue.index.model import IndexModel
from cpue.index.population.weights import AreaWeights
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.index.variants import with_mesh
from cpue.index.years import TimeAxis
from cpue.simulation.draws import require_draws
from cpue.simulation.retrospective import mohns_rho, relative_bias
from cpue.support.messages import count, notes_paragraphs
from cpue.support.parallel import parallel_map
from cpue.tables.sources import TableLike
from diagnostics.index.inputs import asked

_FEWEST_YEARS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
    """`table` has the year, the scaled index of all years and a column a peel. `bias` has each peel's last year.

    `rho` is Mohn's rho, the mean of those biases: above zero, the latest year tends to be revised down.
    """

    table: pd.DataFrame
    bias: pd.DataFrame
    rho: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        shown = self.bias.to_string(index=False, float_format="{:z.3f}".format)
        return "\n\n".join([f"Mohn's rho: {self.rho:z.3f}", shown, *notes_paragraphs(self.notes)])


def retrospective(
    model: Index | IndexModel,
    *,
    peels: int | None = None,
    area: str | None = None,
    area_weights: AreaWeights = None,
    empty_cells: str = "error",
    lo: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    grid: TableLike | None = None,
    cell_area: str | ArrayLike | None = None,
    at: Mapping[str, object] | None = None,
) -> Retrospective:
    """Refit without the last year, then without the last two, and so on.

    An index is relative, so each peel is scaled to the full series' mean over the peel's own years. An index of
    quarters, months or seasons is peeled by whole years too.

    Args:
        model: An index, which is then made in the same way each time; or what `delta_glm` or `single_glm` returns.
        peels: The most years to leave out. By default five, or as many as leave half of the series.
        area: As given to `index`.
        area_weights: As given to `index`.
        empty_cells: As given to `index`.
        lo: Whether to use Lo's method in place of `index`.
        n_jobs: The number of parallel workers, or -1 for every core.
        progress: Whether to show a progress bar.
        grid: As given to `index`.
        cell_area: As given to `index`.
        at: As given to `index`.

    Returns:
        The peels, with each one's `bias` and Mohn's `rho`.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.retrospective(model, peels=2, progress=False).bias["year"].tolist()
        [2019, 2018]
    """
    model, request = asked(
        model,
        area=area,
        area_weights=area_weights,
        empty_cells=empty_cells,
        lo=lo,
        grid=grid,
        cell_area=cell_area,
        at=at,
    )
    full = model.scaled(request, is_refit=False)
    years = np.array(TimeAxis.of(full.index).years)
    ends = np.flatnonzero(np.append(years[1:] != years[:-1], True)) + 1  # the number of steps up to each year's end
    peels = min(5, len(ends) // 2) if peels is None else peels
    require_draws(peels, "peels", least=1)
    if len(ends) - peels < _FEWEST_YEARS:
        raise OptionError(f"{count(peels, 'peel')} would leave fewer than two of the {len(ends)} years. Ask for fewer.")
    kept = [int(ends[-1 - peel]) for peel in range(1, peels + 1)]
    label = "Peeling years" if progress else None
    results = parallel_map(partial(_peel, model, request), kept, n_jobs=n_jobs, progress=label)
    table, notes = pd.DataFrame({"all years": full.to_numpy()}), []
    for steps, result in zip(kept, results, strict=True):
        last = full.index[steps - 1]
        if not isinstance(result, str):
            peeled = result.rename(str).reindex(full.index.astype(str)).to_numpy()
            result = "" if np.isfinite(peeled[steps - 1]) else "Its last year has too few positives."
        if result:
            notes.append(warn(f"The peel to {last} has no index, and is left out of Mohn's rho. {result}"))
            continue
        peeled = np.where(np.arange(len(full)) < steps, peeled, np.nan)  # yearly fields may run on past the data
        table[f"to {last}"] = peeled * full[np.isfinite(peeled)].mean() / np.nanmean(peeled)
    if table.shape[1] == 1:
        raise FitError(f"No peel has an index. {notes[0]}")
    bias = relative_bias(table)
    bias["year"] = full.index[bias["year"]]
    return Retrospective(table.set_axis(full.index).reset_index(), bias, mohns_rho(table), tuple(notes))


def _peel(model: IndexModel, request: Request, steps: int) -> pd.Series | str:
    """Sparse levels and bases are judged anew, as they would have been at the time."""
    rows = np.flatnonzero(model.parts.year_factor().codes < steps)
    try:
        with quietly():
            peeled = IndexModel.fit(with_mesh(model), replace(model.source, table=model.parts.table.take(rows)))
        return peeled.scaled(request)
    except CpueError as error:
        return str(error)
