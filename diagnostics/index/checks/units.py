"""Whether the CVs can take the rows as they do: as independent, and each as precise as its family and weight say."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.index.checks.advice import Change, with_terms, written
from cpue.index.checks.case import Case
from cpue.index.checks.columns import is_outcome, names_area, names_vessel
from cpue.index.checks.scores import YearScores
from cpue.support.arrays import Floats, Ints
from cpue.support.findings import Finding, Status
from cpue.tables.meanings import names_record, words_of

CORRELATED, WEIGHTS, ROBUST = "Correlated rows", "Weights", "Size of the CVs"
_OCCASIONS = {"date", "day", "cruise", "leg", "voyage", "trip", "station", "site", "string", "observer"}
_ENOUGH_GROUPS, _FEWEST_GROUPS = 10, 3  # in a year: for the sandwich, and for a random term
_BEYOND_CHANCE = 3.0
_NOTABLE, _LARGE = 1.15, 1.5  # the factor by which the CVs seem too small


@dataclass(frozen=True)
class _Unit:
    names: tuple[str, ...]
    inflation: float  # of the CVs, to first order
    groups: float  # in a typical year


def unit_checks(case: Case) -> Iterator[Finding]:
    """Rows that share a unit outside the model; and failing that, rows that scatter more than the model says."""
    everyone = np.arange(len(case.table))
    parts = [YearScores.of(part, everyone, len(everyone), case.year_codes, len(case.years)) for part in case.parts]
    units = [each for names in _candidates(case) if (each := _shared(case, parts, names))]
    if units and (unit := max(units, key=lambda one: one.inflation)).names != (case.request.group,):
        yield Finding(
            CORRELATED,
            _status(unit.inflation, case),
            f"Rows of the same {' and '.join(unit.names)} share their errors, but the CVs take them as independent.",
            change=grouped_by(case, unit.names, unit.groups),
            stakes=("cvs",),
        )
    if units or case.request.variance != "delta":
        return
    ratio = _robust_ratio(case, parts)
    if case.parts.catch.fit.sample.weights.std() > 0 and not case.parts.catch.is_binomial:
        if abs(np.log(ratio)) > np.log(_NOTABLE):
            cause = "The CVs take the weights for precisions, but the rows do not scatter as their weights say."
            yield Finding(WEIGHTS, _status(ratio, case), cause, change={"variance": "sandwich"}, stakes=("cvs",))
    elif ratio > _NOTABLE:
        cause = "The rows that bear most on the index scatter more than the family allows."
        yield Finding(ROBUST, "note", cause, change={"variance": "sandwich"}, stakes=("cvs",))


def grouped_by(case: Case, names: tuple[str, ...], groups: float) -> Change:
    """CVs that allow for some groups: by the sandwich if a year has enough of them, and else by a random term."""
    if len(names) == 1 and groups >= _ENOUGH_GROUPS and _fewest_in_a_year(case, names[0]) > 1:
        return {"variance": "sandwich", "group": names[0]}
    return with_terms(f"(1 | {':'.join(map(written, [case.parts.year, *names]))})")


def _fewest_in_a_year(case: Case, name: str) -> int:
    return int(pd.Series(case.parts.factor(name).codes).groupby(case.year_codes).nunique().min())


def _status(inflation: float, case: Case) -> Status:
    return "warning" if inflation > _LARGE and case.request.group is None else "note"


def _candidates(case: Case) -> Iterator[tuple[str, ...]]:
    """Columns that name a trip, a vessel or a day, and any other labels that lie within years."""
    years, occasions, vessels = case.year_codes[case.rows], [], []
    for name, column in case.others.items():
        is_occasion = names_record(name) or column.dtype.kind == "M" or not _OCCASIONS.isdisjoint(words_of(name))
        if (column.dtype.kind == "f" and (column % 1 > 0).any()) or names_area(name):
            continue
        codes, levels = pd.factorize(column, use_na_sentinel=False)
        is_within_years = len(np.unique(years * len(levels) + codes)) < 1.1 * len(levels)
        vessels += [name] * names_vessel(name)
        occasions += [name] * is_occasion
        is_unit = is_occasion or names_vessel(name) or (is_within_years and not is_outcome(case, name))
        if is_unit and not case.reads(name):
            yield (name,)
    yield from ((vessel, name) for vessel in vessels[:1] for name in occasions[:3] if name != vessel)


def _shared(case: Case, parts: list[YearScores], names: tuple[str, ...]) -> _Unit | None:
    """The design effect of a unit within years. What a level keeps from year to year does not move the trend."""
    levels = case.table.groupby(list(names), dropna=False, observed=True, sort=False).ngroup().to_numpy()
    _, first, cells = np.unique(levels * len(case.years) + case.year_codes, return_index=True, return_inverse=True)
    groups = float(np.median(np.unique(case.year_codes[first], return_counts=True)[1]))
    if groups < _FEWEST_GROUPS or len(first) > len(cells) / 1.2:  # too few units, or most are single rows
        return None
    if len(names) > 1 and any(case.table[name].nunique() * 1.1 > levels.max() for name in names):
        return None  # the pair is hardly finer than one of its columns
    is_lasting = len(first) > 2 * (levels.max() + 1)  # a level occurs in over two years, on average
    pulls = _pulls(parts, len(cells), levels if is_lasting else None)
    alone = np.bincount(cells, pulls**2)
    crossed = np.bincount(cells, pulls) ** 2 - alone  # zero on average, if the rows are independent
    if not crossed.sum() > _BEYOND_CHANCE * np.linalg.norm(crossed):
        return None
    inflation = float(np.sqrt(1 + crossed.sum() / alone.sum()))
    return _Unit(names, inflation, groups) if inflation > _NOTABLE else None


def _pulls(parts: list[YearScores], size: int, lasting: Ints | None = None) -> Floats:
    """Each row's pull on its own year through both parts, less that of any `lasting` level."""
    total = np.zeros(size)
    for part in parts:
        scores = part.scores
        if lasting is not None:
            own = lasting[part.places]
            effects = np.bincount(own, scores) / np.maximum(np.bincount(own, part.information), 1e-300)
            scores = scores - part.information * effects[own]
        total[part.places] += part.pulls(scores)
    return total


def _robust_ratio(case: Case, parts: list[YearScores]) -> float:
    """In a typical year, the error by the rows' own scatter over that by the model."""
    count = len(case.years)
    robust = np.bincount(case.year_codes, _pulls(parts, len(case.table)) ** 2, count)
    assumed = np.zeros(count)
    for each in parts:
        information = np.bincount(each.years, each.information, count)
        if each.part.fit.shortcuts:
            dispersion = each.part.fit.dispersion
        else:  # other models' scores are known only up to a factor
            dispersion = (each.scores**2 / np.maximum(each.information, 1e-300)).mean()
        assumed += dispersion * each.slopes**2 / np.where(information > 0, information, np.inf)
    return float(np.sqrt(np.median(robust[assumed > 0] / assumed[assumed > 0]))) if assumed.any() else 1.0
