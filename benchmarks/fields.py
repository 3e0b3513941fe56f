"""Fits with fields and their bias-corrected indices, beside the times recorded for sdmTMB.

usage: python -m benchmarks.fields [FOLDER]

sdmTMB is not run. Its CPU times were recorded with that of R's glm for the headboat presence model, so that fit is
timed again here and they are scaled by it. They are for sdmTMB's Pacific cod survey, which FOLDER may hold: pcod.csv,
qcs_grid.csv, and mesh_pcod_15_vertices.csv with the like for triangles and for 10, 5 and 3 km. Without it, a simulated
survey of the same size stands in.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.harness import report, run_r, with_peak_memory
from cpue.errors import quietly


@dataclass(frozen=True)
class Task:
    """`recorded` has the seconds of sdmTMB and of glm. `mesh` names one in FOLDER; the rest are for simulating."""

    family: str
    recorded: tuple[float, float]
    mesh: int | None
    cutoff: float
    tows: int = 2143
    years: int = 9


TASKS = [
    Task("gamma", (64, 13.5), 15, 40),  # sdmTMB 1.1.0
    Task("gamma", (197, 13.5), 5, 13.2),
    Task("gamma", (356, 13.5), 3, 9.2),
    Task("tweedie", (28, 17), 10, 25),  # sdmTMB 0.7.4
    Task("gamma", (285, 17), None, 16.4, tows=12_000, years=33),
]


def case(task: Task, folder: str | None) -> tuple[pd.DataFrame, cpue.Fields, pd.DataFrame]:
    """The tows, their fields and the grid."""
    if folder is not None and task.mesh is not None:
        parts = (pd.read_csv(Path(folder, f"mesh_pcod_{task.mesh}_{part}.csv")) for part in ("vertices", "triangles"))
        tows, grid = (pd.read_csv(Path(folder, file)) for file in ("pcod.csv", "qcs_grid.csv"))
        return tows, cpue.Fields(("X", "Y"), cpue.Mesh(*parts)), grid
    tows = cpue.datasets.simulate_shifting_stock(tows=task.tows, years=task.years)
    return tows, cpue.Fields(cutoff=task.cutoff), cpue.make_grid(tows, cell_size=2.9)


def timed(task: Task, folder: str | None) -> tuple[str, float]:
    """The task in words, and the CPU seconds from a table in memory to the index."""
    tows, fields, grid = case(task, folder)
    fit = cpue.single_glm if task.family == "tweedie" else cpue.delta_glm
    start = time.process_time()
    with quietly():
        model = fit("density ~ year", tows, task.family, fields=fields)
        index = model.index(grid=grid, cell_area="area", total=True)
    spent = time.process_time() - start
    sizes = f"{len(tows):,} tows, {len(index.table)} years, {len(model.parts.domain.surface.mesh):,} vertices"
    return f"{index.title} ({sizes}, {len(grid):,} cells)", spent


def over_cells() -> list[tuple[int, float]]:
    """The cells of ever finer grids, and the CPU seconds of one model's index over each."""
    tows, found = cpue.datasets.simulate_shifting_stock(tows=1000, years=5), []
    with quietly():
        model = cpue.delta_glm("density ~ year", tows, "gamma", fields=cpue.Fields())
        model.index()  # the fit's standard errors are found once
        for size in (1.18, 0.59):
            grid, start = cpue.make_grid(tows, cell_size=size), time.process_time()
            model.index(grid=grid, cell_area="area", total=True)
            found.append((len(grid), time.process_time() - start))
    return found


def main(folder: str | None = None) -> None:
    """Print each ratio, and the peak memory of the whole process."""
    code = f"list(seconds = system.time(glm({headboat.PRESENCE}, binomial, trips))[['user.self']])"
    glm = run_r(code, trips=headboat.trips())["seconds"]
    print(f"R's glm: {glm:.3g} s")
    for task in TASKS:
        (words, ours), megabytes = with_peak_memory(timed, task, folder)
        sdmtmb, glm_then = task.recorded
        report(words, ours, "sdmTMB (scaled)", sdmtmb * glm / glm_then)
        print(f"  peak memory: {megabytes:,.0f} MB")
    found, megabytes = with_peak_memory(over_cells)
    for cells, spent in found:
        print(f"An index of 5 years over {cells:,} cells: {spent:.3g} s")
    print(f"  peak memory: {megabytes:,.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
