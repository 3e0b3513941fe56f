"""The one figure style: sized for a printed page, colour-blind-safe, and free of pyplot and its global state.

    @styled
    def plot_catch(table: pd.DataFrame) -> Figure:
        figure, axes = new_figure(ylabel="Catch (t)")
        axes.plot(year_axis(axes, table["year"]), table["catch"], **series(0), label=safe_text(fleet))
        legend(figure)
        return figure

Text is always drawn as typed, so `$5 $10` is safe and mathtext is not available: write ρ and m² in Unicode.
Figures carry no title; the caption in the pack does that job.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import wraps
from io import BytesIO
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from cpue.errors import Aside, warn
from cpue.index.years import TimeAxis
from cpue.support.arrays import Floats
from diagnostics.output.fonts import FAMILY, fonts_for
from diagnostics.output.formatting import legal

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Okabe and Ito's palette. Markers and dashes repeat the distinction for black-and-white print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, _, ORANGE, SKY, BLACK, _ = COLOURS
GREY = "#666666"
SEQUENTIAL = "viridis_r"  # in every figure, more is darker
DIVERGING = "RdBu_r"  # and red is above the middle
WIDTH = 7.0  # inches: the text width of a working paper
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":")
_NO_FONT = (
    "The figures' font lacks some characters of your labels, and so does every installed font, so they show as boxes. "
    "Install a font that has them, such as Noto Sans CJK. The tables have them in full."
)

_RC: dict[Any, Any] = {
    "font.family": FAMILY,
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "figure.facecolor": "white",
    "figure.labelsize": 9,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.facecolor": "white",
    "axes.edgecolor": "#444444",
    "axes.linewidth": 0.7,
    "axes.labelsize": 9,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares a costly search at every draw
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-5, 8),
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#E5E5E5",
    "grid.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "image.cmap": SEQUENTIAL,
    "savefig.bbox": None,
    "pdf.fonttype": 3,
}


def styled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function that draws, so that the style holds while it runs and no longer."""

    @wraps(function)
    def in_style(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with mpl.rc_context(_RC):
            return function(*arguments, **options)

    return in_style


class _StyledFigure(Figure):
    """Keeps the style wherever it is later drawn, and shows itself in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        texts = self.findobj(Text)
        for text in texts:  # labels may have been added outside `styled`
            text.set_parse_math(False)
            text.set_text(legal(text.get_text()))
        written = [text.get_text() for text in texts]
        for axis in (axis for axes in self.axes for axis in (axes.xaxis, axes.yaxis)):
            _plain_log_ticks(axis)
            if not isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
                written += formatter.format_ticks(list(axis.get_majorticklocs()))
        families, missing = fonts_for(frozenset(each for each in "".join(written) if each > "~"))
        for text in texts if families != [FAMILY] else ():
            text.set_fontfamily(families)
        if missing:
            warn(Aside(_NO_FONT))
        with warnings.catch_warnings(action="ignore") if missing else nullcontext():  # or one for each character
            styled(super().draw)(renderer)

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def _plain_log_ticks(axis: Axis) -> None:
    """Label a log axis 0.5, 1, 2, 5 rather than in powers of ten, which need mathtext."""
    if isinstance(axis.get_minor_formatter(), ticker.LogFormatterMathtext):
        axis.set_minor_formatter(ticker.NullFormatter())
        axis.set_minor_locator(ticker.NullLocator())
    if not isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
        return
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_major_locator(), ticker.LogLocator) and high < 300 * low:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5), numticks=9) if high > 5 * low else ticker.AutoLocator()
        )


@styled
def blank_figure(*, width: float = WIDTH, height: float = 3.8) -> Figure:
    """A figure with no axes yet, for a layout of your own (`figure.subplot_mosaic`)."""
    figure = _StyledFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


@styled
def new_figure(*, xlabel: str = "", ylabel: str = "", width: float = WIDTH, height: float = 3.8) -> tuple[Figure, Axes]:
    """A figure and its one pair of axes. Sizes are in inches."""
    figure = blank_figure(width=width, height=height)
    return figure, figure.add_subplot(xlabel=xlabel, ylabel=ylabel)


@styled
def new_panels(
    n: int,
    *,
    columns: int | None = None,
    xlabel: str = "",
    ylabel: str = "",
    sharex: bool = False,
    sharey: bool = False,
    height: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure and `n` panels, row by row. The labels serve all panels; `height` is the whole figure's."""
    columns = min(n, columns or (2 if n <= 4 else 3 if n <= 12 else 4))
    rows = math.ceil(n / columns)
    figure = blank_figure(height=height or min(9.0, 1.3 + 1.9 * rows))
    grid = figure.add_gridspec(rows, columns)
    panels: list[Axes] = []
    for place in range(n):
        first = panels[0] if panels else None
        panel = figure.add_subplot(grid[place], sharex=first if sharex else None, sharey=first if sharey else None)
        panel.tick_params(labelbottom=not sharex or place + columns >= n, labelleft=not sharey or place % columns == 0)
        panels.append(panel)
    if xlabel:
        figure.supxlabel(xlabel)
    if ylabel:
        figure.supylabel(ylabel)
    return figure, panels


def series(number: int) -> dict[str, Any]:
    """The colour, marker and dashes of one of several lines: `axes.plot(x, y, **series(2))`."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
    }


@styled
def legend(figure: Figure, *, title: str | None = None) -> None:
    """One legend for all panels, above them, where it can cover no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        entry_inches = 0.6 + 0.068 * max(map(len, entries))
        rows = math.ceil(len(entries) / max(1, int(figure.get_figwidth() / entry_inches)))
        columns = math.ceil(len(entries) / rows)
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns, title=title)


def year_axis(axes: Axes, years: Iterable[Any], *, label: str = "Year") -> Floats:
    """Tick the x axis at some of `years`, as many as fit, and return where to plot each of `years`.

    Numbers stand at their value and labels such as 2003/04 at their first year, so that gaps show and series with
    different years line up. So do the seasons of three years or more, at their time of year. Other labels
    stand at 0, 1, 2, ... in order of appearance.
    """
    codes, levels = pd.factorize(pd.Series(list(years), dtype=object))
    names = pd.Series([safe_text(level) for level in levels], dtype=object)
    places = pd.to_numeric(names, errors="coerce")
    labels = {}
    time = TimeAxis.of(levels)
    if places.isna().any() and time.seasons and len(set(time.years)) > 2 and time.times[0] > 0:
        places = pd.Series(time.times[np.argsort(time.order)])
    elif places.isna().any():
        places = pd.to_numeric(names.str.extract(r"(\d{4})")[0])
        if places.isna().any() or places.duplicated().any():
            places = pd.Series(range(len(names)))
        labels = dict(zip(places, names, strict=True))
    earlier = axes.xaxis.get_major_locator()
    sampled = np.union1d(places.to_numpy(float), earlier.sampled if isinstance(earlier, _YearLocator) else [])
    axes.xaxis.set_major_locator(_YearLocator(sampled, max(map(len, labels.values()), default=4)))
    axes.xaxis.set_major_formatter(_YearFormatter(labels))
    axes.set_xlabel(label)
    return np.append(places.to_numpy(float), np.nan)[codes]


class _YearLocator(ticker.Locator):
    """The smallest round step at which labels of a given length fit; or if that misses the sampled years, those."""

    def __init__(self, sampled: Floats, characters: int) -> None:
        self.sampled = sampled
        self.characters = characters

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not math.isfinite(v0 + v1):
            return super().nonsingular(v0, v1)
        return (v0 - 0.5, v1 + 0.5) if v0 == v1 else (v0, v1)  # one year alone would be given two centuries

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        room = max(1.0, axis.axes.bbox.width / axis.axes.figure.dpi / (0.075 * self.characters + 0.16))
        steps = (digit * 10**power for power in range(309) for digit in (1, 2, 5))
        step = next(step for step in steps if (high - low) / step <= room)
        sampled = self.sampled[(self.sampled >= low) & (self.sampled <= high)]
        first, last = sampled[[0, -1]] if len(sampled) else (low, high)
        regular = np.arange(math.ceil(first / step), math.floor(last / step) + 1) * float(step)
        if (sampled % 1).any() or (len(regular) > 1 and np.isin(regular, sampled).all()) or not len(sampled):
            return regular
        ticks = [first]
        for year in sampled:
            if year - ticks[-1] >= (high - low) / room:
                ticks.append(year)
        return np.array(ticks)


class _YearFormatter(ticker.Formatter):
    def __init__(self, labels: dict[float, str]) -> None:
        self.labels = labels

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.labels.get(x, "") if self.labels else f"{x:.0f}"


def safe_text(label: object, most: int = 40) -> str:
    """A user's name for something, fit for a legend, tick or title: one line of at most `most` characters."""
    text = str(int(label)) if isinstance(label, float) and label.is_integer() else " ".join(legal(str(label)).split())
    text = text if len(text) <= most else text[: most - 1] + "…"
    return " " + text if text.startswith("_") else text  # a legend skips labels that start with an underscore
