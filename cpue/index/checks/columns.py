"""What the columns outside a model hold: the target's own catch again, other species, or conditions of the fishing."""

import numpy as np
import pandas as pd

from cpue.index.checks.case import Case
from cpue.support.arrays import Bools
from cpue.tables.meanings import names_code, names_effort, names_label, names_position, words_of

_OUTCOMES = {"catch", "catches", "cpue", "lpue", "ce", "density", "biomass", "landings", "landed", "kept", "released"}
_OUTCOMES |= {"discards", "discarded", "weight", "wt", "kg", "lb", "lbs", "tonnes", "present", "presence", "positive"}
_OUTCOMES |= {"fish", "total", "value", "revenue", "fitted", "predicted", "residual", "resid", "limit"}
_OUTCOMES |= {"baits", "baited", "empty", "occupied"}
_OF_THE_TARGET = {"released", "discards", "discarded", "total", "value", "revenue", "share", "prop", "proportion"}
_OF_THE_TARGET |= {"ratio", "fraction", "percent", "pct", "all", "sum"}
_CONDITIONS = {"depth", "temp", "temperature", "sst", "wind", "moon", "lunar", "rain", "cloud", "swell", "wave", "sea"}
_CONDITIONS |= {"speed", "distance", "dist", "slope", "bait", "baits", "baited", "empty", "light", "lights", "x", "y"}
_CONDITIONS |= {"lightsticks", "ice", "cover", "age", "experience", "crew", "hbf", "hpb", "floats", "pass", "day"}
_VESSELS = {"vessel", "boat", "ship", "ves", "vsl", "skipper", "captain"}
_AREAS = {"area", "zone", "region", "stratum", "strata", "subarea", "division", "ground", "bank"}
_MEASURES = {"swept", "length", "km", "ha", "size", "speed", "power", "hp", "tonnage", "sst", "temp", "year"}
_FEWEST_ZEROS = 0.1
_COMPARED = 1000  # rows
_SAME_ORDER = 0.9


def names_vessel(name: str) -> bool:
    """Whether a column is named like the vessel, or its skipper."""
    return _names_one_of(name, _VESSELS)


def names_area(name: str) -> bool:
    """Whether a column is named like a factor of places."""
    return _names_one_of(name, _AREAS)


def is_outcome(case: Case, name: str) -> bool:
    """Whether a column is a result of the fishing: the catch in other units, or that of another species."""
    column = case.others[name]
    if not _OUTCOMES.isdisjoint(words_of(name)) or _shares_the_zeros(case, column) or _is_like_a_catch(column):
        return True
    if column.dtype.kind not in "iuf" or _has_other_role(name):
        return False
    is_on_hooks = any("hook" in each.casefold() for each in case.effort_columns)
    return _follows_the_catch(case, column) or (is_on_hooks and _is_an_amount(column))


def other_species(case: Case) -> list[str]:
    """The columns that look like the catches of other species, and have nothing of the target's in them."""
    amounts = [name for name, column in case.others.items() if not _has_other_role(name) and _is_an_amount(column)]
    amounts = [name for name in amounts if _OF_THE_TARGET.isdisjoint(words_of(name))]
    return [name for name in amounts if not _holds_the_target(case, case.others[name])]


def _has_other_role(name: str) -> bool:
    is_named = any(names(name) for names in (names_effort, names_label, names_position, names_code))
    return is_named or not (_CONDITIONS | _MEASURES).isdisjoint(words_of(name))


def _follows_the_catch(case: Case, column: pd.Series) -> bool:
    """Whether it is never below the catch and sometimes equal, as a total is, or is nearly in the catch's order."""
    step = max(1, len(column) // _COMPARED)
    values, rows = column.to_numpy(float, na_value=np.nan)[::step], case.rows[::step]
    own = [case.numbers(name)[rows] for name in case.catch_columns if case.table[name].dtype.kind in "iuf"]
    if any((values >= each).all() and np.mean(values == each) > 0.005 for each in own):
        return True
    ranks = [np.searchsorted(np.sort(each), each) for each in (values, case.rates[rows])]
    return all(map(np.ptp, ranks)) and bool(abs(np.corrcoef(ranks).min()) > _SAME_ORDER)


def _holds_the_target(case: Case, column: pd.Series) -> bool:
    """Whether a numeric column is made from the target's catch: a part of it, a total with it, or a share."""
    values, caught = column.to_numpy(float, na_value=np.nan), _caught(case)
    has_some = values > 0
    if not caught.all() and has_some[~caught].mean() < 0.01:
        return True
    is_never_without = has_some[caught].mean() > 0.995 and np.sum(~has_some[~caught]) > 0.05 * np.sum(~caught)
    return bool(is_never_without) or _follows_the_catch(case, column)


def _caught(case: Case) -> Bools:
    return case.rates[case.rows] > 0


def _names_one_of(name: str, words: set[str]) -> bool:
    own = set(words_of(name))
    return bool(own & words) and not own & _MEASURES


def _shares_the_zeros(case: Case, column: pd.Series) -> bool:
    """Whether it has one value in the rows without a catch, and seldom that value in the others."""
    caught = _caught(case)
    if caught.all() or len(pd.unique(column.iloc[np.flatnonzero(~caught)[:50]])) > 1:
        return False
    codes = pd.factorize(column, use_na_sentinel=False)[0]
    mixed = np.minimum(np.bincount(codes, caught), np.bincount(codes, ~caught)).sum()
    return bool(mixed < 0.2 * min(caught.sum(), (~caught).sum()) and column[~caught].nunique() <= 1)


def _is_like_a_catch(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    return np.mean(column.to_numpy(float, na_value=np.nan) == 0) > _FEWEST_ZEROS and _is_an_amount(column)


def _is_an_amount(column: pd.Series) -> bool:
    """Whether it varies widely, and either starts from zero or is a count."""
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    values = values[np.isfinite(values)]
    if 2 * len(values) < len(column) or values.min() < 0 or values.std() <= 0.3 * values.mean():
        return False
    return bool(np.mean(values == 0) > 0.01 or not (values % 1).any()) and len(pd.unique(values)) > 4
