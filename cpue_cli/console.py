"""What the command prints. Results go to standard output; progress, notes and errors to standard error."""

import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer


def tell(label: str, message: str, colour: str) -> None:
    """Print a labelled message. One of several lines keeps its layout, since it may point at a place in a formula."""
    if "\n" not in message and sys.stderr.isatty():
        width, indent = min(shutil.get_terminal_size().columns - 1, 110), " " * (len(label) + 2)
        wrapper = textwrap.TextWrapper(width, indent, indent, break_long_words=False, break_on_hyphens=False)
        message = wrapper.fill(message).lstrip()
    typer.echo(f"{typer.style(label + ':', fg=colour, bold=True)} {message}", file=sys.stderr)


def show_pack(pack: object, out: Path) -> None:
    """Print a pack's headline tables, the checks that need a look, and where the rest is."""
    report = out / "report.html"
    print(f"\n{pack}\n\n" + (f"Report: {report}" if report.exists() else f"Results: {out}"))


def step_printer(shown: bool) -> Callable[[str], None]:
    """A function that announces each step of a run, with the seconds since the run began."""
    start = time.perf_counter()

    def step(label: str) -> None:
        if shown:
            print(f"[{time.perf_counter() - start:4.0f} s] {label}", file=sys.stderr, flush=True)

    return step


@contextmanager
def tidy_notes() -> Iterator[None]:
    """Show each warning once, as a note without a file and line. Notices meant for programmers are left out."""
    seen = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if str(message) not in seen and not issubclass(category, DeprecationWarning | FutureWarning):
            seen.add(str(message))
            tell("Note", str(message), "yellow")

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        yield
