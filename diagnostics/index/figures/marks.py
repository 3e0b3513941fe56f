"""What the figures of an index share: axes of levels and of ratios, limits, and lines of one group each."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from cpue.support.arrays import Floats
from diagnostics.style import GREY, safe_text, year_axis

CHARACTER = 0.075  # inches across, for a tick label
LINE = 0.125  # inches from one small label to the next
PALE = "#C4C4C4"
RELATIVE = "Relative index (mean 1)"
NOMINAL: dict[str, Any] = {"color": GREY, "linestyle": "-.", "linewidth": 1.0, "label": "Nominal"}


def short_names(names: Iterable[object], most: int = 24) -> list[str]:
    """Names cut to length, in the middle since they often differ only at the end, and still all different."""
    whole = [safe_text(name, 10_000) for name in names]
    tail = most // 2 - 1
    cut = [name if len(name) <= most else f"{name[: most - tail - 1]}…{name[-tail:]}" for name in whole]
    return [name if cut.count(name) == 1 else f"{name} ({place})" for place, name in enumerate(cut, 1)]


def level_axis(axes: Axes, levels: Sequence[object], inches: float) -> Floats:
    """Name levels at 0, 1, 2 along an x axis so many inches long: upright if need be, and not at all if too many."""
    places, (names, upright) = np.arange(len(levels), dtype=float), level_names(levels, inches)
    axes.set_xlim(-0.6, len(levels) - 0.4)
    if upright:
        _upright_names(axes, names)
    else:
        axes.set_xticks(places[: len(names)], names)
    return places


def _upright_names(axes: Axes, names: list[str]) -> None:
    """The longest is a tick's label, for which the layout makes room. The rest are text, which is far quicker."""
    longest = max(range(len(names)), key=lambda place: len(names[place]) + sum(map(str.isupper, names[place])) / 3)
    axes.tick_params("x", labelrotation=90, labelsize=7, length=0)
    axes.set_xticks([longest], [names[longest]])
    for model in axes.get_xticklabels():  # none in a panel that shares the axis below it
        for place in sorted(set(range(len(names))) - {longest}):
            axes.text(place, 0, names[place], in_layout=False).update_from(model)


def level_names(levels: Sequence[object], inches: float) -> tuple[list[str], bool]:
    """The names as they fit along an axis, if need be on two lines, and whether they must stand upright instead."""
    if len(levels) * LINE > inches:
        return [], False
    room = int((inches / len(levels) - 0.02) / CHARACTER)
    names = short_names(levels, max(18, 2 * room - 2))
    if max(map(len, names)) <= room:
        return names, False
    if room < 10:
        return names, True
    return [name if len(name) <= room else "\n".join(_halves(name, room)) for name in names], False


def _halves(name: str, room: int) -> list[str]:
    lines = textwrap.wrap(name, room)
    return lines if len(lines) == 2 else [name[: len(name) // 2], name[len(name) // 2 :]]


def group_axis(axes: Axes, levels: Sequence[object], inches: float, *, is_year: bool) -> Floats:
    """Where to draw each level, on an axis of years or of names."""
    return year_axis(axes, levels, label="") if is_year else level_axis(axes, levels, inches)


def ratio_axis(axis: Axis, values: Any, most: int = 6) -> None:
    """A log axis for some multipliers, with a few round ticks, that always shows 1."""
    finite = np.asarray(values, float).ravel()
    finite = np.append(finite[np.isfinite(finite) & (finite > 0)], [0.98, 1.02])
    margin = (finite.max() / finite.min()) ** 0.06
    log_axis(axis, finite.min() / margin, finite.max() * margin, most)


def log_axis(axis: Axis, low: float, high: float, most: int = 7) -> None:
    """A log axis with at most `most` plain ticks."""
    name = axis.axis_name  # type: ignore[attr-defined]
    axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [np.outer(10.0**powers, steps).ravel() for steps in ((1, 2, 5), (1, 3), (1,))]
    choices += [10.0 ** powers[powers % stride == 0] for stride in (2, 3, 5, 10, 100)]
    if high < 5 * low:
        locators = [ticker.MaxNLocator(bins, steps=[1, 2, 5, 10]) for bins in (most, most - 1, 2)]
        choices = [np.array(locator.tick_values(low, high)) for locator in locators]
    inside = [ticks[(ticks >= low) & (ticks <= high)] for ticks in choices]
    axis.set_major_locator(ticker.FixedLocator(list(next((t for t in inside if len(t) <= most), inside[-1]))))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_locator(ticker.NullLocator())


def percent_axis(axes: Axes) -> None:
    """Shares from zero up, as percentages."""
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.set_ylim(0, min(axes.get_ylim()[1], 1.03))


def count_axis(axes: Axes) -> None:
    """Whole numbers, with thousands marked."""
    axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def bars(axes: Axes, x: Floats, heights: Any, *, width: float = 0.8, **style: Any) -> None:
    """Bars as one artist, which is many times quicker than one for each."""
    edges = np.column_stack([x - width / 2, x + width / 2])[np.argsort(x)].ravel()
    values = np.column_stack([np.asarray(heights, float)[np.argsort(x)], np.zeros(len(x))]).ravel()[:-1]
    axes.stairs(values, edges, fill=True, linewidth=0, **style)


def band(axes: Axes, x: Any, lcl: Any, ucl: Any, colour: str, label: str | None = None) -> None:
    """Limits as a pale band."""
    axes.fill_between(x, lcl, ucl, color=colour, alpha=0.16, linewidth=0, label=label)


def from_zero(axes: Axes, values: Any, limits: Any = ()) -> None:
    """A y axis from zero that holds every value, and every limit short of those that would flatten the rest."""
    top = np.nanmax(np.asarray(values, float))
    highest = np.nanmax(np.append(np.asarray(limits, float), top))
    axes.set_ylim(0, 1.05 * min(highest, 2.5 * top) or 1)


def capitalized(label: object) -> str:
    """A column's name, to start an axis label. A call such as ns(depth) stays as it is."""
    text = re.sub(r"factor\(([^(),]*)\)", r"\1", safe_text(label, 60)).replace("`", "")
    return "CPUE" if text == "cpue" else text if re.match(r"\w+\(", text) else text[:1].upper() + text[1:]
