"""Show that a long computation of unknown length is under way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer

_PATIENCE = 1.5  # seconds before anything is drawn


@contextmanager
def working(label: str | None) -> Iterator[Callable[[str], None]]:
    """A line with the time so far, drawn only for a person to see. It yields a function that adds a detail."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if label is None or not (console.is_terminal or console.is_jupyter):
        yield lambda detail: None
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task = progress.add_task(label, total=None)
    timer = Timer(_PATIENCE, progress.start)
    timer.start()
    try:
        yield lambda detail: progress.update(task, description=f"{label}: {detail}")
    finally:
        timer.cancel()
        timer.join()
        if progress.live.is_started:
            progress.stop()
