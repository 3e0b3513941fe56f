"""Columns that the model leaves out, although they explain its residuals and the fishing shifted along them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cpue.index.checks.advice import Change, as_factor_term, with_terms, written
from cpue.index.checks.case import Case
from cpue.index.checks.columns import is_outcome, names_vessel
from cpue.index.checks.scores import Explained, p_of_imbalance, quantile_bins
from cpue.index.checks.shifts import ALPHA, Shift
from cpue.support.arrays import Ints
from cpue.support.dialect import option
from cpue.support.findings import Finding, Status
from cpue.support.messages import listing
from cpue.tables.meanings import names_code, names_effort, words_of

OMITTED = "Columns left out"
_CATCHABILITY = {"gear", "vessel", "boat", "ship", "net", "mesh", "bait", "hook", "protocol", "method"}
_PROPORTIONAL = {"swept", "effective", "eff", "adjusted"}  # effort that the catch follows by construction
_MOST_COLUMNS = 60
_MOST_FURTHER = 2
_BINS = 10
_MOST_LEVELS = 300
_ROWS_A_LEVEL = 10
_FEWEST_PLACES = 60  # for a surface


@dataclass(frozen=True)
class _Omission:
    names: tuple[str, ...]
    status: Status
    statistic: float  # per degree of freedom


def omitted_columns(case: Case) -> Iterator[Finding]:
    """One finding for all such columns, led by the clearest; and one for each unseen change of gear."""
    years, candidates = case.year_codes[case.rows], dict(_candidates(case))
    found = []
    for names, bins in candidates.items():
        tested = [each.explained_by(bins) for each in case.scores if not each.has_all(names)]
        if len(tested) == len(case.scores) and _is_unseen_change(names[0], bins, years):
            yield Finding(
                OMITTED,
                "warning",
                f"The model leaves out {names[0]}, which changes between years with no overlap.",
                "Any change in catchability that came with it is in the index, and the data cannot measure it.",
                "Correct the catches by a calibration from elsewhere, or make an index for each period.",
            )
            continue
        explained = Explained.summed(tested)
        status = explained.p < ALPHA / len(candidates) and case.suspicion(Shift(case.years, explained.log_ratios))
        # In a random sample, a column differs between years only by chance, which the CVs allow for.
        if status and p_of_imbalance(explained.effects[bins], years) < ALPHA:
            found.append(_Omission(names, status, explained.statistic / explained.df))
    if pairs := [each for each in found if len(each.names) == 2 and each.status == "warning"]:
        found = [each for each in found if len(each.names) == 2 or each.names[0] not in pairs[0].names]
    if found:
        found.sort(key=lambda each: (each.status != "warning", -each.statistic))
        yield _finding(case, found[0], [each for each in found[1:] if each.status == found[0].status])


def _finding(case: Case, first: _Omission, others: list[_Omission]) -> Finding:
    name = " with ".join(first.names)
    cause = f"The model leaves out {name}, which explains its residuals and differs between years."
    remedy = "Add it if it bears on catchability or on where the fishing was, but not if it follows the stock."
    if others:
        cause += f" The same holds for {listing([' with '.join(each.names) for each in others], 4)}."
    if any(len(each.names) == 2 for each in (first, *others)):
        cause += " The fishing moved between richer and poorer ground."
        remedy += f" To follow a stock that moves too, use {option('fields')}."
    if names_vessel(name):
        cause += " Turnover in the fleet passes for a change in the stock, as under effort creep."
    return Finding(OMITTED, first.status, cause, remedy=remedy, change=_adding(case, first, others))


def _adding(case: Case, first: _Omission, others: list[_Omission]) -> Change | None:
    """Several covariates are added together. A second factor may be nested in the first, and a surface is slow."""
    if len(first.names) == 2:
        surface = with_terms(f"s({', '.join(map(written, first.names))})")
        return surface if case.can_place(first.names) else None
    further = [_term(case, each.names[0]) for each in others if len(each.names) == 1]
    curves = [term for term in further if term.startswith(("ns(", "log("))][:_MOST_FURTHER]
    return with_terms(_term(case, first.names[0]), *curves) | case.with_new_terms


def _term(case: Case, name: str) -> str:
    column = case.others[name]
    if names_effort(name) and column.dtype.kind in "iuf" and column.min() > 0:
        return f"log({written(name)})"
    if column.dtype.kind not in "iuf" or names_code(name) or column.nunique() <= _BINS + 2:
        return as_factor_term(case.table, name)
    return f"ns({written(name)}, 4)"


def _candidates(case: Case) -> Iterator[tuple[tuple[str, ...], Ints]]:
    """The bins of each column that could be a predictor and is not in both parts, and of the position."""
    years = case.year_codes[case.rows]

    def is_lacking(*names: str) -> bool:
        return not all(each.has_all(names) for each in case.scores)

    position = case.coordinates or ()
    for name in list(case.others)[:_MOST_COLUMNS]:
        is_proportional = name in case.effort_columns and not _PROPORTIONAL.isdisjoint(words_of(name))
        is_placed = case.parts.domain is not None and _is_a_coordinate(name)
        if is_proportional or is_placed or not is_lacking(name) or is_outcome(case, name):
            continue
        if (bins := _bins(name, case.others[name], years)) is not None:
            yield (name,), bins
    if position and is_lacking(*position) and case.parts.domain is None:
        x, y = (case.numbers(name)[case.rows] for name in position)
        if np.isfinite(x + y).mean() > 0.5 and len(np.unique((x + 1j * y)[: _MOST_LEVELS * 10])) >= _FEWEST_PLACES:
            yield position, np.unique(quantile_bins(x, 6) * 7 + quantile_bins(y, 6), return_inverse=True)[1]


def _is_a_coordinate(name: str) -> bool:
    return not {"lon", "long", "longitude", "lat", "latitude", "x", "y"}.isdisjoint(words_of(name))


def _is_unseen_change(name: str, bins: Ints, years: Ints) -> bool:
    """Whether a column that is named for gear or vessels splits the years into sets that share none of its levels.

    One that has several levels in each year, and none in two, only labels the year's vessels or cruises.
    """
    if _CATCHABILITY.isdisjoint(words_of(name)):
        return False
    levels = sparse.csr_array((np.ones(len(bins)), (np.unique(years, return_inverse=True)[1], bins)))
    sets = connected_components(levels @ levels.T)[0]
    return bool(sets > 1 and not sets == levels.shape[0] <= levels.shape[1] / 2)


def _bins(name: str, column: pd.Series, years: Ints) -> Ints | None:
    """None for a column of ids, of dates or of other objects, and for one that only tells the time."""
    if column.dtype.kind in "iuf" and not names_code(name):
        values = column.to_numpy(float, na_value=np.nan)
        known = np.isfinite(values)
        if known.mean() < 0.5:
            return None
        bins = quantile_bins(np.where(known, values, np.nan), _BINS)
        yearly = np.bincount(years, bins) / np.maximum(np.bincount(years), 1)
        is_time = (bins - yearly[years]).var() < 0.03 * bins.var() and _CATCHABILITY.isdisjoint(words_of(name))
        return None if is_time or not bins.any() else bins
    if column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        return None
    codes, levels = pd.factorize(column, use_na_sentinel=False)
    if not 1 < len(levels) <= min(_MOST_LEVELS, len(column) / _ROWS_A_LEVEL):
        return None
    is_within_years = np.count_nonzero(np.bincount(years * len(levels) + codes)) < 1.1 * len(levels)  # as trips are
    return None if is_within_years and _CATCHABILITY.isdisjoint(words_of(name)) else codes
