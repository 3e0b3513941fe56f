"""Fits with fields and their bias-corrected indices, beside the times recorded for sdmTMB 0.7.4.

usage: python -m benchmarks.fields [FOLDER]

sdmTMB is not run. Its CPU times were recorded in a run in which R's glm took 17 s for the headboat presence model, so
that fit is timed again here and they are scaled by it. They are for sdmTMB's Pacific cod survey, which FOLDER may hold:
pcod.csv, qcs_grid.csv, and mesh_pcod_10_vertices.csv with the like for triangles and for 15 km. Without it, a simulated
survey of the same size stands in.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.harness import report, run_r, with_peak_memory
from cpue.errors import quietly

RECORDED_GLM = 17
RECORDED = {"delta-gamma": 55, "Tweedie": 28, "large": 285}


def case(name: str, folder: str | None) -> tuple[pd.DataFrame, cpue.Fields, pd.DataFrame]:
    """The tows, their fields and the grid."""
    if folder is not None and name != "large":
        stem = f"mesh_pcod_{10 if name == 'Tweedie' else 15}"
        mesh = cpue.Mesh(*(pd.read_csv(Path(folder, f"{stem}_{part}.csv")) for part in ("vertices", "triangles")))
        tows, grid = (pd.read_csv(Path(folder, file)) for file in ("pcod.csv", "qcs_grid.csv"))
        return tows, cpue.Fields(("X", "Y"), mesh), grid
    sizes = {"delta-gamma": (2143, 9, 40), "Tweedie": (2143, 9, 25), "large": (12_000, 33, 16.4)}
    rows, years, cutoff = sizes[name]
    tows = cpue.datasets.simulate_shifting_stock(tows=rows, years=years)
    return tows, cpue.Fields(cutoff=cutoff), cpue.make_grid(tows, cell_size=2.9)


def timed(name: str, folder: str | None) -> tuple[str, float]:
    """The task in words, and the CPU seconds from a table in memory to the index."""
    tows, fields, grid = case(name, folder)
    fit, family = (cpue.single_glm, "tweedie") if name == "Tweedie" else (cpue.delta_glm, "gamma")
    start = time.process_time()
    with quietly():
        model = fit("density ~ year", tows, family, fields=fields)
        index = model.index(grid=grid, cell_area="area", total=True)
    spent = time.process_time() - start
    sizes = f"{len(tows):,} tows, {len(index.table)} years, {len(model.parts.domain.surface.mesh)} vertices"
    return f"{index.title} ({sizes}, {len(grid):,} cells)", spent


def main(folder: str | None = None) -> None:
    """Print each ratio, and the peak memory of the whole process."""
    code = f"list(seconds = system.time(glm({headboat.PRESENCE}, binomial, trips))[['user.self']])"
    glm = run_r(code, trips=headboat.trips())["seconds"]
    print(f"R's glm: {glm:.3g} s, against {RECORDED_GLM} s when sdmTMB was timed")
    for name, recorded in RECORDED.items():
        (task, ours), megabytes = with_peak_memory(timed, name, folder)
        report(task, ours, "sdmTMB (scaled)", recorded * glm / RECORDED_GLM)
        print(f"  peak memory: {megabytes:,.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
