"""The one way from a result up to its figure."""

from importlib import import_module
from typing import Protocol

from cpue.support.files import PathLike


class Figure(Protocol):
    """A matplotlib figure, which the statistics know by this alone."""

    def savefig(self, fname: PathLike, *, dpi: float = ...) -> None:
        """Save it, in the format of the file's extension."""


def plotted(function: str, result: object) -> Figure:
    """Call a figure of `diagnostics` by its name, as pandas does a plotting backend, so that nothing imports upward."""
    figure: Figure = getattr(import_module("diagnostics"), function)(result)
    return figure
