"""Variances from repeating the analysis: the jackknife of groups or rows, and the bootstrap."""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.formula.levels import level_values
from cpue.formula.values import Factor
from cpue.index.parts import Parts
from cpue.index.spread import Spread
from cpue.index.variance.refitter import Refitter, Replicates
from cpue.index.variance.replicates import most_influential, row_names, summarize
from cpue.simulation.draws import Seed, spawn
from cpue.support.arrays import Ints
from cpue.support.messages import count, listing, name_rows
from cpue.tables.columns import match_column


def group_jackknife(refitter: Refitter, group: str | None) -> Spread:
    """Leave out each group in turn, or without a group each row."""
    parts, index = refitter.parts, refitter.estimator.index()
    if group is None:
        codes: Ints = np.arange(len(parts.cpue))
        names, units = row_names(parts), count(len(codes), "row")
    else:
        groups = group_factor(parts, group)
        codes = groups.codes
        names = pd.DataFrame({group: level_values(groups.levels), "rows": groups.counts().astype(int)})
        units = f"{count(len(names), 'level')} of {group}"
    changes, failures = refitter.changes(Replicates(range(len(names)), partial(without_group, codes)))
    spread = summarize(
        index, changes, failures, names, f"jackknife, leaving out each of {units} in turn", jackknife=True
    )
    return replace(spread, influential=most_influential(index, refitter.analysis.years, changes, names))


def bootstrap(refitter: Refitter, group: str | None, replicates: int, seed: Seed) -> Spread:
    """Draw rows, or each group's rows together, with replacement within each year."""
    year = group_factor(refitter.parts, refitter.parts.year)
    within = np.arange(len(year.codes)) if group is None else group_factor(refitter.parts, group).codes
    _, examples, units = np.unique(year.codes * (within.max() + 1) + within, return_index=True, return_inverse=True)
    if alone := list(np.array(year.levels)[np.bincount(year.codes[examples]) == 1]):
        raise DataError(
            f"There is only one {group or 'row'} in {listing(alone)}, so a bootstrap within years would give it no "
            "variance. Choose a finer group, or none."
        )
    changes, failures = refitter.changes(
        Replicates(spawn(seed, replicates), partial(_redrawn, units, year.codes[examples]))
    )
    method = f"bootstrap of {f'levels of {group}' if group else 'rows'} within years, {count(replicates, 'replicate')}"
    names = pd.DataFrame({"replicate": np.arange(1, replicates + 1)})
    return summarize(refitter.estimator.index(), changes, failures, names, method, jackknife=False)


def without_group(groups: Ints, group: int) -> Ints:
    """How many times each row counts once one group is left out."""
    return (groups != group).view(np.int8)


def _redrawn(units: Ints, unit_years: Ints, stream: np.random.Generator) -> Ints:
    """`units` numbers each row's sampling unit, year by year. Each year draws as many units as it has."""
    sizes = np.bincount(unit_years)
    first = (np.cumsum(sizes) - sizes)[unit_years]
    return np.bincount(first + deepcopy(stream).integers(sizes[unit_years]), minlength=len(first))[units]


def group_factor(parts: Parts, name: str) -> Factor:
    """A column of the rows used, as a factor without missing values."""
    factor = parts.factor(name)
    _require_groups(parts, name, factor.codes)
    return factor


def group_codes(parts: Parts, name: str) -> Ints:
    """The same without the levels' labels, of which trips have too many."""
    column = match_column(parts.table.columns, name)
    if column is None:
        return group_factor(parts, name).codes
    codes, values = pd.factorize(parts.table[column])
    is_blank = np.array([isinstance(value, str) and not value.strip() for value in values] + [True])
    codes = np.where(is_blank[codes], -1, codes)
    _require_groups(parts, name, codes)
    return codes


def _require_groups(parts: Parts, name: str, codes: Ints) -> None:
    if (missing := codes < 0).any():
        raise DataError(
            f'The group, "{name}", is missing in {name_rows(parts.table.index[missing])}. '
            "Fill it in, or leave those rows out."
        )
    if codes.max() < 1:
        raise DataError(f'The group, "{name}", has only one level. Choose a column with several, such as the vessel.')
