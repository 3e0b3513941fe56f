"""The one parallel loop. Wrap a call in `joblib.parallel_config(backend="dask")` to run it on a cluster."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from cpue.errors import OptionError
from cpue.support.dialect import Dialect, option, speaking, spoken

Task = TypeVar("Task")
Result = TypeVar("Result")


def parallel_map(
    function: Callable[[Task], Result], tasks: Sequence[Task], *, n_jobs: int = 1, progress: str | None = None
) -> list[Result]:
    """`function` of each task, in order, and to the last digit the same for any `n_jobs` (-1 is every core).

    Tasks must carry their own seeds. `progress` labels a bar, which is drawn only for a person to see.
    """
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise OptionError(f"{option('n_jobs')} is {n_jobs!r}. Give a whole number of workers, or -1 for every core.")
    results: Iterable[Result]
    dialect = spoken()
    if n_jobs == 1 or len(tasks) < 2:
        results = (_run(function, task, dialect) for task in tasks)
    else:
        from joblib import Parallel, delayed

        results = Parallel(n_jobs=n_jobs, return_as="generator")(
            delayed(_run)(function, task, dialect) for task in tasks
        )
    return list(_with_bar(results, len(tasks), progress) if progress else results)


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread: faster on small matrices, no oversubscription, and one order of summation."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


def _run(function: Callable[[Task], Result], task: Task, dialect: Dialect) -> Result:
    with one_blas_thread(), speaking(dialect):
        return function(task)


def _with_bar(results: Iterable[Result], total: int, label: str) -> Iterable[Result]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        return results
    return track(results, label, total, console=console, transient=True)
