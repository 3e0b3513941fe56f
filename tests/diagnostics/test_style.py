import pickle
import warnings
from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pytest

from diagnostics.style import legend, new_figure, new_panels, safe_text, series, year_axis


def visible_labels(axis):
    axis.figure.canvas.draw()
    low, high = axis.get_view_interval()
    return [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high and tick.label1.get_text()]


@pytest.mark.parametrize(
    ("years", "places"),
    [
        ([2003], [2003]),
        ([2003.0, 2004.0], [2003, 2004]),
        (["2003", "2007", "2003"], [2003, 2007, 2003]),
        (["2003/04", "2005/06"], [2003, 2005]),
        (["2003 spring", "2003 fall"], [0, 1]),
        (["$5 $10", "late"], [0, 1]),
    ],
)
def test_years_stand_in_their_place_under_their_own_names(years, places):
    _, axes = new_figure()
    x = year_axis(axes, years)
    axes.plot(x, x)
    assert list(x) == places
    assert {safe_text(year) for year in years} <= {label.get_text() for label in visible_labels(axes.xaxis)}


@pytest.mark.parametrize("years", [range(1950, 2021), [f"{year}/{year + 1}" for year in range(1990, 2021)]])
def test_year_labels_never_overlap(years):
    _, panels = new_panels(3, columns=3)
    panels[0].plot(year_axis(panels[0], years), np.ones(len(years)))
    boxes = [label.get_window_extent() for label in visible_labels(panels[0].xaxis)]
    assert boxes
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize(
    ("limits", "labels"), [((0.4, 11), ["0.5", "1", "2", "5", "10"]), ((0.9, 1100), ["1", "10", "100", "1,000"])]
)
def test_log_axes_have_plain_numbers(limits, labels):
    _, axes = new_figure()
    axes.set(yscale="log", ylim=limits)
    assert [label.get_text() for label in visible_labels(axes.yaxis)] == labels


def test_a_figure_shows_in_a_notebook_whatever_its_text_and_changes_no_global_setting():
    before = mpl.rcParams.copy()
    figure, axes = new_figure()
    axes.plot(year_axis(axes, ["$\\x$", "b"]), [1, 2], **series(9), label=safe_text("_$\\x$"))
    axes.set_title("$\\x$")  # an error, were it read as mathtext
    legend(figure)
    assert pickle.loads(pickle.dumps(figure))._repr_png_().startswith(b"\x89PNG")
    assert figure.legends[0].get_texts()[0].get_text().strip() == "_$\\x$"
    assert dict.items(mpl.rcParams) == dict.items(before)


def test_shared_panels_keep_labels_above_an_empty_place():
    _, panels = new_panels(5, columns=3, sharex=True)
    assert [bool(panel.get_xticklabels()) for panel in panels] == [False, False, True, True, True]


def test_long_labels_are_cut_to_one_line():
    assert safe_text("a\nb" + "c" * 50, most=6) == "a bcc…"


@pytest.mark.parametrize("years", [[2003, 2004, 2005, *range(2007, 2019, 2)], range(1977, 2020, 3), range(1978, 2009)])
def test_ticks_stand_on_years_that_were_sampled(years):
    _, panels = new_panels(2, columns=2)
    panels[0].plot(year_axis(panels[0], years), np.ones(len(years)))
    ticks = [int(label.get_text()) for label in visible_labels(panels[0].xaxis)]
    assert len(ticks) >= 3
    assert set(ticks) <= set(years)


def test_an_installed_font_draws_what_ours_lacks_even_on_a_tick():
    _, axes = new_figure()
    axes.plot(year_axis(axes, ["early \u2322", "late \u23b0"]), [1, 2])  # matplotlib's STIX fonts have these
    with warnings.catch_warnings(action="error"):
        families = visible_labels(axes.xaxis)[-1].get_fontfamily()
    assert families[0] == "DejaVu Sans"
    assert len(families) > 1
