"""Areas and ground that go unfished, where an index can only assume what the stock did (Walters 2003)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtr

from cpue.errors import DataError
from cpue.formula.values import as_factor, from_series
from cpue.index.checks.advice import Change, is_among, spans
from cpue.index.checks.case import Case
from cpue.index.checks.columns import names_area
from cpue.index.checks.shifts import Shift
from cpue.index.groups import Groups
from cpue.index.years import year_numbers
from cpue.spatial.coordinates import Positions
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.findings import Finding, about
from cpue.support.messages import quoted
from cpue.tables.columns import match_column

UNFISHED, CONTRACTION = "Unfished ground", "Fleet contraction"
_MOST_AREAS = 60
_SIDE = 6  # cells along each coordinate
_MISSED_ROWS = 12  # that a place's usual share would have given it, for its absence to be beyond chance
_NEARLY_NONE = 0.05  # of those
_NOTABLE, _AT_RISK = 0.1, 0.07  # of the stock: unseen in some year, and unseen on average
_NARROWER = 0.7  # the ground fished at the end, over that at the start
_FEWEST_YEARS = 5
_ALPHA = 0.002


def unfished_areas(case: Case) -> Iterator[Finding]:
    """By the factor of areas that shows it best."""
    if found := [finding for name in _area_columns(case) for finding in _unfished_levels(case, name)]:
        yield max(found, key=lambda finding: finding.status == "warning")


def contraction(case: Case) -> Iterator[Finding]:
    """A fleet that gathers on less ground, where the catches are best, keeps its catch rate while the stock falls."""
    cells = _cells(case)
    if cells is None and (names := _area_columns(case)):
        cells = pd.factorize(case.table[names[0]], use_na_sentinel=False)[0]
    if cells is None or case.parts.domain is not None:
        return
    counts = _by_year(case, cells)
    rows = counts.sum(axis=1)
    pairs = (counts * (counts - 1)).sum(axis=1)
    years = np.flatnonzero((rows >= 30) & (pairs > 0))
    if len(years) < _FEWEST_YEARS:
        return
    # The chance that two rows share a cell does not depend on the number of rows. Its inverse is the cells in use.
    breadth, time = np.log(rows * (rows - 1.0))[years] - np.log(pairs[years]), year_numbers(case.years)[years]
    narrowing = float(np.exp(np.polyfit(time, breadth, 1)[0] * np.ptp(time)))
    if narrowing > _NARROWER or _p_of_rise(time, -breadth) > _ALPHA:
        return
    late = np.isin(case.year_codes, years[len(years) // 2 :])
    means = (_by_year(case, cells, case.rates).sum(axis=1) / np.maximum(rows, 1))[case.year_codes]
    crowding = (counts / np.maximum(rows, 1)[:, None])[case.year_codes, cells]
    if _p_of_rise(crowding[late], (case.rates / np.where(means > 0, means, 1))[late]) > _ALPHA:
        return
    change = with_fields(case)
    is_placed = any(map(case.reads, [*(case.coordinates or ()), *_area_columns(case)]))
    yield Finding(
        CONTRACTION,
        "note" if is_placed else "warning",
        f"The fleet contracts onto the fish: over the years it uses {1 - narrowing:.0%} less ground, and its catches "
        "are best where it gathers.",
        "The catch rate can then stay high while the stock falls.",
        f"Weigh all the ground alike, with {option('fields')} or a term for the place.",
        change=change,
    )


def _p_of_rise(x: Floats, y: Floats) -> float:
    if not (np.ptp(x) and np.ptp(y)):
        return 1.0
    correlation = np.clip(np.corrcoef(x, y)[0, 1], -1 + 1e-12, 1 - 1e-12)
    return float(stdtr(len(x) - 2, -correlation * np.sqrt((len(x) - 2) / (1 - correlation**2))))


def _area_columns(case: Case) -> list[str]:
    """The index's own area first, then the model's, then any other."""
    own = case.request.area and match_column(case.others, case.request.area)
    named = [name for name in case.others if name == own or names_area(name)]
    named = [name for name in named if 1 < case.others[name].nunique() <= _MOST_AREAS]
    return sorted(named, key=lambda name: (name != own, not case.reads(name)))


def _unfished_levels(case: Case, name: str) -> Iterator[Finding]:
    areas = Groups.of_factor(as_factor(from_series(case.table[name])))
    gaps = _gaps(_by_year(case, areas.codes)) & (np.array(areas.labels) != "NA")
    if not gaps.any():
        return
    unseen, is_at_risk = _risk(case, areas.codes, gaps)
    if unseen < _NOTABLE:
        return
    lost = [label for label, years in zip(areas.labels, gaps.T, strict=True) if years.any()]
    years = [year for year, missed in zip(case.years, gaps, strict=True) if missed.any()]
    is_weighed = case.request.area_weights is not None or isinstance(case.request.grid, pd.DataFrame)
    can_drop = len(lost) < len(areas) - case.reads(name) and not is_weighed
    yield Finding(
        UNFISHED,
        "warning" if is_at_risk else "note",
        f"Part of the stock's area went unfished: {name} {quoted(lost, 4)} in {'some of ' * (len(lost) > 1)}"
        f"{spans(years, case.years)}, with up to {unseen:.0%} of the stock by its catch rates.",
        "The index assumes that the fish there followed the rest, which a closed area's do not.",
        "Give the index for the areas that were always fished, or end it before the gap.",
        subjects=about(years, {name: lost}),
        change={"subset": f"!({is_among(case.table, name, lost)})"} if can_drop else None,
        stakes=(),
    )


def unfished_cells(case: Case) -> Iterator[Finding]:
    """By cells of the map, unless a factor of areas has shown it."""
    if (cells := _cells(case)) is None or any(each.status == "warning" for each in unfished_areas(case)):
        return
    gaps = _gaps(_by_year(case, cells))
    # Trips cluster, so a cell can be missed for a year by chance. Ground that is given up or new is missed in a run.
    runs = [np.logical_and.accumulate(each, axis=0) for each in (gaps, gaps[::-1])]
    gaps = (runs[0] & runs[0][1]) | (runs[1] & runs[1][1])[::-1]
    if not gaps.any():
        return
    unseen, is_at_risk = _risk(case, cells, gaps)
    if unseen < _NOTABLE:
        return
    years = [year for year, missed in zip(case.years, gaps, strict=True) if missed.any()]
    has_fields = case.parts.domain is not None
    yield Finding(
        UNFISHED,
        "warning" if is_at_risk and not has_fields else "note",
        f"Part of the ground went unfished: in {spans(years, case.years)}, with up to {unseen:.0%} of the stock by its "
        "catch rates.",
        f"The {'fields fill it in from' if has_fields else 'index assumes that the fish there followed'} the rest.",
        "" if has_fields else f"Keep to the ground that was always fished, or let {option('fields')} show the doubt.",
        subjects=about(years),
        change=with_fields(case),
        stakes=() if is_at_risk else ("trend",),
    )


def with_fields(case: Case) -> Change | None:
    """Fields on a mesh of some 60 vertices, which is quick and follows a fleet's moves."""
    if case.parts.domain is not None or case.coordinates is None or not case.can_place(case.coordinates):
        return None
    return {"coordinates": list(case.coordinates), "cutoff": _coarse_cutoff(case)}


def _coarse_cutoff(case: Case) -> float:
    """A round spacing in km that gives a mesh of few vertices."""
    assert case.coordinates is not None
    x, y = (case.numbers(name) for name in case.coordinates)
    known = np.isfinite(x + y)
    positions = Positions(case.coordinates, x[known], y[known], case.table.index[known])
    try:
        points = positions.projection(None, find_strays=False)[0].forward(x[known], y[known])
    except DataError:  # the fit will say what is amiss
        points = np.column_stack([x[known], y[known]])
    return float(f"{np.hypot(*np.ptp(points, axis=0)) / 9:.2g}")


def _cells(case: Case) -> Ints | None:
    """Each row's cell of a coarse map. The rows without a position share one."""
    if case.coordinates is None:
        return None
    x, y = (case.numbers(name) for name in case.coordinates)
    if np.isfinite(x + y).mean() < 0.95:
        return None
    codes = []
    for values in (x, y):
        low, middle, high = np.nanquantile(values, [0.005, 0.5, 0.995]).tolist()
        edges = np.linspace(low, high, _SIDE + 1)[1:-1]
        codes.append(np.searchsorted(edges, np.nan_to_num(values, nan=middle)))
    return np.unique(codes[0] * _SIDE + codes[1], return_inverse=True)[1]


def _by_year(case: Case, places: Ints, values: Floats | None = None) -> np.ndarray:
    width = places.max() + 1
    return np.bincount(case.year_codes * width + places, values, len(case.years) * width).reshape(-1, width)


def _gaps(counts: np.ndarray) -> Bools:
    """Years by places: where there are no rows or nearly none, beyond chance."""
    rows = counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(rows, 1)
    usual = (shares**2).sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-300)  # in the years that it is fished
    gaps = (counts <= _NEARLY_NONE * rows * usual) & (rows > 0)
    fished_share = (counts * ~gaps).sum(axis=0) / np.maximum((rows * ~gaps).sum(axis=0), 1)
    is_regular = (rows * fished_share).max(axis=0) >= 3
    return gaps & is_regular & ((rows * gaps).sum(axis=0) * fished_share >= _MISSED_ROWS)


def _risk(case: Case, places: Ints, gaps: Bools) -> tuple[float, bool]:
    """The largest share of the stock that a year does not see, and whether the index is at risk.

    It is if much is unseen for long, or if it would move were those places held at the level last seen.
    """
    counts, totals = _by_year(case, places), _by_year(case, places, case.rates)
    index = case.estimator.index()
    relative = totals.sum(axis=0) / np.maximum(index @ counts, 1e-300)
    # A place's size is not known, so it is taken from its share of the rows when all were fished best.
    sizes = (counts * ~gaps).sum(axis=0) / np.maximum((counts.sum(axis=1, keepdims=True) * ~gaps).sum(axis=0), 1)
    stock = relative * sizes / (relative @ sizes)
    unseen = gaps @ stock
    held = pd.DataFrame(np.where(gaps, np.nan, index[:, None])).ffill().bfill().fillna(0).to_numpy() @ stock
    known = (index > 0) & (held > 0)
    shift = Shift(list(np.array(case.years)[known]), np.log(held[known] / index[known]))
    is_long = gaps.any(axis=1).sum() > 1
    return float(unseen.max()), bool(is_long and (unseen.mean() > _AT_RISK or shift.exceeds(case.tolerance)))
