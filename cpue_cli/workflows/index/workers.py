"""Keep the other cores busy during a long run. Nothing here changes a number."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from cpue_cli.workflows.index.settings import Recipe

_SLOW_ROWS = 20_000  # with fewer, the analysis is over before a worker has started
_HEAVY_ROWS = 200_000  # with more, several indices at once take too much memory


@contextmanager
def starting_workers(recipe: Recipe, rows: int) -> Iterator[None]:
    """Have the workers that will draw the figures load their libraries in the meantime."""
    if not recipe.has_report or rows < _SLOW_ROWS or recipe.n_jobs == 1:
        yield
        return
    from joblib import Parallel, delayed, effective_n_jobs

    tasks = [delayed(_load)() for _ in range(effective_n_jobs(recipe.n_jobs))]
    loading = Parallel(recipe.n_jobs, return_as="generator")(tasks)
    try:
        yield
    finally:
        with suppress(Exception):  # workers that cannot start will say so when they are needed
            list(loading)


def indices_at_once(recipe: Recipe, rows: int) -> int:
    """The `n_jobs` for a recipe's indices: one at a time if any has enough refits to share out itself."""
    refits = any(each.variance == "bootstrap" or each.group or each.exact for each in recipe.estimates())
    return recipe.n_jobs if _SLOW_ROWS <= rows <= _HEAVY_ROWS and not refits else 1


def _load() -> None:
    import_module("diagnostics.index.pack.assembly")
