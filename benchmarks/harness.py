"""Timing, memory and R runs that the benchmarks share."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def with_peak_memory(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """Run a module-level function in a new process; return its result and that whole process's peak megabytes."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    result = work(*arguments)
    if sys.platform == "linux":  # ru_maxrss would start from the parent's peak
        status = Path("/proc/self/status").read_text()
        return result, int(status.split("VmHWM:")[1].split()[0]) / 1e3
    if sys.platform == "win32":  # it has no `resource`
        return result, float("nan")
    import resource

    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def run_r(code: str, **tables: pd.DataFrame) -> dict[str, Any]:
    """Run R code with each table loaded under its name. The code ends in a list, which comes back as a dict."""
    with tempfile.TemporaryDirectory() as folder:
        loads = ""
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
            loads += f'{name} <- read.csv("{name}.csv", check.names = FALSE)\n'
        save = 'jsonlite::write_json(answer, "answer.json", auto_unbox = TRUE, digits = NA)'
        Path(folder, "run.R").write_text(f"{loads}answer <- suppressWarnings({{{code}}})\n{save}\n")
        subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return json.loads(Path(folder, "answer.json").read_text())


def report(task: str, ours: float, peer: str, theirs: float) -> None:
    """Print one comparison."""
    print(f"{task}: cpue {ours:.3g} s, {peer} {theirs:.3g} s, {theirs / ours:.3g} times as fast", flush=True)
