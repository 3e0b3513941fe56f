"""Write remedies as changes that `Index.remake` runs, and word them as their reader would type them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from cpue.formula.language.syntax import Name
from cpue.support.dialect import in_python, literal, option
from cpue.support.findings import Finding
from cpue.support.messages import listing
from cpue.tables.columns import find_column

Change = dict[str, object]
_SAME_FORMULA = ". ~ . "
_LONGEST_TERMS = 60
_FAMILIES = {"tweedie": "Tweedie", "gengamma": "generalized gamma", "negative_binomial": "negative binomial"}
_WORDS = {
    "censored": "with those catches censored",
    "family": "with the {} family",
    "subset": "without those rows",
    "coordinates": "with fields",
    "cutoff": "on a finer mesh",
    "group": "with CVs by {}",
    "variance": "with {} CVs",
    "dispformula": "with the dispersion {}",
    "grid": "over the observed rows",
}


def with_terms(*added: str, dropped: Iterable[object] = ()) -> Change:
    """The change that adds some terms to both parts, in place of any that are dropped."""
    return {"formula": _SAME_FORMULA + " ".join([*(f"- {term}" for term in dropped), *(f"+ {each}" for each in added)])}


def written(column: object) -> str:
    """A column's name in a formula."""
    return str(Name(str(column)))


def as_factor_term(table: pd.DataFrame, column: str) -> str:
    """A column as a fixed factor."""
    is_numeric = table[find_column(table, column)].dtype.kind in "iuf"
    return f"factor({written(column)})" if is_numeric else written(column)


def is_among(table: pd.DataFrame, column: str, labels: Collection[str], every: Sequence[str] = ()) -> str:
    """The condition that a column has one of some labels. A run at either end of `every` becomes an inequality."""
    name, chosen = written(column), list(labels)
    if table[find_column(table, column)].dtype.kind not in "iuf":
        chosen = [literal(label) if {"'", "\\"} & set(label) else f"'{label}'" for label in chosen]
    elif len(chosen) > 1 and chosen == list(every[-len(chosen) :]):
        return f"{name} >= {chosen[0]}"
    elif len(chosen) > 1 and chosen == list(every[: len(chosen)]):
        return f"{name} <= {chosen[-1]}"
    return f"{name} == {chosen[0]}" if len(chosen) == 1 else f"{name} %in% c({', '.join(chosen)})"


def spans(years: Collection[str], every: Sequence[str]) -> str:
    """Some years in few words, as in "2011 to 2014 and 2018"."""
    runs: list[list[str]] = []
    for before, year in zip([None, *every], every, strict=False):
        if year in years and before in years:
            runs[-1].append(year)
        elif year in years:
            runs.append([year])
    return listing([text for run in runs for text in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else run)])


def advised(finding: Finding) -> Finding:
    """With its change spelt out at the end of its remedy."""
    if not finding.change:
        return finding
    return replace(finding, remedy=f"{finding.remedy} Try {worded(finding.change)}.".strip())


def worded(change: Mapping[str, object]) -> str:
    """A change as a call in Python, as keys of a recipe or as flags."""
    keywords = ", ".join(f"{name}={literal(value)}" for name, value in change.items())
    return in_python(f"index.remake({keywords})", " and ".join(_setting(*each) for each in change.items()))


def described(change: Mapping[str, object]) -> str:
    """A change in a few words for a paper, to follow "refitted"."""
    if "formula" in change:
        added = str(change["formula"]).partition("+ ")[2]
        if "-log(1 - " in str(change["formula"]):
            return "with effective hooks"
        if "| " in str(change["formula"]).partition("+ ")[0]:
            return f"with a fixed {added}"
        if not added:
            return f"without {str(change['formula']).partition('- ')[2]}"
        return f"with {added if len(added) <= _LONGEST_TERMS else 'those terms'}"
    for name, words in _WORDS.items():
        if name in change:
            value = str(change[name])
            return words.format(_FAMILIES.get(value, value) if name == "family" else value)
    return "with " + listing([f"{name} = {literal(value)}" for name, value in change.items()])


def _setting(name: str, value: object) -> str:
    """A recipe's own formula has no dot to stand for itself, and both a recipe and a flag take X,Y."""
    if name == "formula" and str(value).startswith(_SAME_FORMULA):
        return f"{literal(str(value).removeprefix(_SAME_FORMULA))} at the end of the formula"
    if name == "coordinates" and isinstance(value, list) and option(name).startswith("--"):
        return f"--spatial {option(name, ','.join(value))}"
    return option(name, value)
