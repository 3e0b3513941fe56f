"""Catches that cannot rise with the stock: they stop at a bag or trip limit, or the hooks fill."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr

from cpue.formula.language.syntax import Name
from cpue.index.checks.advice import Change, is_among, spans, with_terms, written
from cpue.index.checks.case import Case
from cpue.index.checks.columns import other_species
from cpue.index.checks.shifts import Shift
from cpue.support.arrays import Floats
from cpue.support.findings import Finding, about
from cpue.tables.meanings import names_catch, words_of

CEILING, HOOKS = "Catch ceiling", "Hook saturation"
_TOP = 0.97  # the quantile of a year's positives that is tried as its ceiling, since a few trips break a limit
_WIDTH = 1.03  # catches within this factor of a ceiling are at it, since a limit in weight is not met exactly
_LEAST_SHARE = 0.05  # of a year's positives
_SPILL = 1 / 8  # the most rows above a ceiling, for each row at it
_SURE_YEAR, _SURE = 1e-2, 1e-5
_LARGE_SHARE = 0.1  # at the ceiling, from which the index is at risk whatever else is so
_ANGLERS = {"angler", "anglers", "fishers", "fishermen", "persons", "people", "passengers", "contributors"}
_BAITED, _TAKEN = {"bait", "baits", "baited"}, {"occupied", "taken"}
_ADJUSTED = {"effective", "eff", "adjusted", "adj"}
_CROWDED = 0.15  # of the hooks, taken in some year


@dataclass(frozen=True)
class _Top:
    """Some rows by where they lie against a ceiling. `below` counts as wide a band as `at` does."""

    below: int
    at: int
    above: int

    @classmethod
    def of(cls, ordered: Floats, ceiling: float) -> "_Top":
        low, high = np.searchsorted(ordered, [ceiling / _WIDTH, ceiling * _WIDTH])
        below = low - np.searchsorted(ordered, ordered[low - 1] / _WIDTH**2) if low else 0
        return cls(int(below), int(high - low), int(len(ordered) - high))

    @property
    def is_closed(self) -> bool:
        return self.at > 0 and self.above <= _SPILL * self.at

    @property
    def p(self) -> float:
        """The chance of so few above, if the tail went on at half the rate at which it came."""
        return float(pdtr(self.above, self.at * min(self.at / max(self.below, 1), 1) / 2))


def ceilings(case: Case) -> Iterator[Finding]:
    """The measure of the catch that piles up most at a ceiling, in some years or in all."""
    part = case.parts.catch
    if part.is_binomial or part.fit.sample.is_censored.any():
        return
    piles = []
    for expression, amounts in _amounts(case):
        yearly = _ordered_by_year(case, amounts)
        if found := _ceilings_of(yearly):
            at = sum(_Top.of(yearly[year], ceiling).at for ceiling, years in found.items() for year in years)
            piles.append((at, expression, yearly, found))
    if piles:
        yield _ceiling_finding(case, *max(piles, key=lambda pile: pile[0])[1:])


def _amounts(case: Case) -> Iterator[tuple[str, Floats]]:
    """The catch, then the catch of an angler, then the response itself."""
    caught = case.rates > 0
    catches = [name for name in case.catch_columns if case.table[name].dtype.kind in "iuf"]
    if isinstance(case.response, Name):  # a rate that was worked out beforehand
        named = [name for name, column in case.others.items() if names_catch(name) and column.dtype.kind in "iuf"]
        catches += [name for name in named if ((case.numbers(name) > 0) == caught).all()]
    numeric = [name for name, column in case.others.items() if column.dtype.kind in "iuf"]
    anglers = [name for name in numeric if not _ANGLERS.isdisjoint(words_of(name))]
    for name in catches:
        yield written(name), case.numbers(name)
        for each in anglers[:1]:
            with np.errstate(all="ignore"):
                yield f"{written(name)} / {written(each)}", case.numbers(name) / case.numbers(each)
    if not isinstance(case.response, Name):
        yield str(case.response), case.parts.cpue


def _ordered_by_year(case: Case, amounts: Floats) -> list[Floats]:
    kept = (amounts > 0) & np.isfinite(amounts) & (case.rates > 0)
    amounts, years = amounts[kept], case.year_codes[kept]
    return [np.sort(amounts[years == year]) for year in range(len(case.years))]


def _ceilings_of(yearly: list[Floats]) -> dict[float, list[int]]:
    """Each ceiling, with the years in which it holds."""
    tried = []
    for ordered in filter(len, yearly):
        ceiling = float(ordered[int(_TOP * (len(ordered) - 1))])
        top = _Top.of(ordered, ceiling)
        if top.is_closed and top.below and top.at >= _LEAST_SHARE * len(ordered) and top.p < _SURE_YEAR:
            tried.append(ceiling)
    found: dict[float, list[int]] = {}
    for ceiling in sorted(set(tried), key=lambda each: (-tried.count(each), each)):
        taken = {year for years in found.values() for year in years}
        tops = {year: _Top.of(ordered, ceiling) for year, ordered in enumerate(yearly) if year not in taken}
        tops = {year: top for year, top in tops.items() if top.is_closed}
        pooled = _Top(*(sum(getattr(top, name) for top in tops.values()) for name in ("below", "at", "above")))
        if pooled.p < _SURE:
            found[ceiling] = list(tops)
    return found


def _ceiling_finding(case: Case, expression: str, yearly: list[Floats], found: dict[float, list[int]]) -> Finding:
    conditions, places, at = [], [], []
    for ceiling, years in found.items():
        amounts = np.concatenate([yearly[year] for year in years])
        reached = amounts >= ceiling / _WIDTH
        at.append(reached)
        labels = [case.years[year] for year in years]
        condition = f"{expression} >= {_rounded_down(amounts[reached].min()):g}"
        if len(labels) < len(case.years):
            condition += f" & {is_among(case.table, case.parts.year, labels, case.years)}"
        conditions.append(condition)
        places.append(f"{np.median(amounts[reached]):.4g} in {spans(labels, case.years)}")
    share = np.concatenate(at).mean()
    return Finding(
        CEILING,
        "warning" if share >= _LARGE_SHARE else "note",
        f"Catches pile up at a ceiling, as under a bag limit or trip limit: {expression} stops at "
        f"{', and at '.join(places)}, in {share:.0%} of the positive rows.",
        "A capped catch understates the stock, most in good years.",
        "Treat those catches as censored, or add the fish that were released.",
        subjects=about(years=[case.years[year] for years in found.values() for year in years]),
        change=_censoring(case, " | ".join(conditions)),
    )


def _censoring(case: Case, condition: str) -> Change:
    """A censored catch needs a likelihood."""
    is_quasi = case.parts.catch.fit.family.quasi
    return {"censored": condition} | ({"family": "negative_binomial"} if is_quasi else {})


def _rounded_down(value: float) -> float:
    step = 10.0 ** (np.floor(np.log10(value)) - 4)
    return float(np.floor(value / step + 1e-6) * step)


def filling_hooks(case: Case) -> Iterator[Finding]:
    """A hook that is taken stops fishing. With a share q taken, q / -log(1 - q) of them fish (Rothschild 1967)."""
    efforts = [name for name in case.effort_columns if case.table[name].dtype.kind in "iuf"]
    hooks = [name for name in efforts if any("hook" in word for word in words_of(name))]
    is_adjusted = len(efforts) > 1 or any(not _ADJUSTED.isdisjoint(words_of(name)) for name in hooks)
    if not hooks or is_adjusted or not (taken := _taken_hooks(case, hooks[0])):
        return
    expression, counts = taken
    set_hooks = case.numbers(hooks[0])
    if not np.isfinite(counts).all() or np.mean(counts > set_hooks) > 0.01:
        return
    shares = np.clip(counts / set_hooks, 0.001, 0.99)
    rows = np.bincount(case.year_codes, minlength=len(case.years))
    fished = np.flatnonzero(np.bincount(case.year_codes, case.rates, len(rows)))

    def yearly(values: Floats) -> Floats:
        return np.bincount(case.year_codes, values, len(rows))[fished] / rows[fished]

    labels, crowding = [case.years[year] for year in fished], yearly(shares)
    gains = yearly(case.rates * -np.log1p(-shares) / shares) / yearly(case.rates)
    if crowding.max() < _CROWDED or not (status := case.suspicion(Shift(labels, np.log(gains)))):
        return
    share = f"pmin(pmax(({expression}) / {written(hooks[0])}, 0.001), 0.99)"
    change = with_terms(f"offset(log({share} / -log(1 - {share})))")
    if not any(part.fit.frame.formula.offsets for part in case.parts):
        change = {"formula": f"({case.response}) / ({share} / -log(1 - {share})) ~ ."}
    low, high = crowding.argmin(), crowding.argmax()
    yield Finding(
        HOOKS,
        status,
        f"The hooks fill: {crowding[low]:.0%} were taken in {labels[low]} and {crowding[high]:.0%} in {labels[high]}, "
        "and competition for them holds the catch rate down.",
        remedy="Count the effort in effective hooks, as the step effective_hooks does.",
        subjects=about(years=[labels[low], labels[high]]),
        change=change,
    )


def _taken_hooks(case: Case, hooks: str) -> tuple[str, Floats] | None:
    """From the baits that came back if they were counted, and otherwise from the catches of all species."""
    numeric = [name for name, column in case.others.items() if column.dtype.kind in "iuf" and name != hooks]
    counted = [name for name in numeric if _is_count(case.numbers(name)) and case.others[name].nunique() > 4]
    for name in counted:
        if not _BAITED.isdisjoint(words_of(name)):
            return f"{written(hooks)} - {written(name)}", case.numbers(hooks) - case.numbers(name)
        if not _TAKEN.isdisjoint(words_of(name)):
            return written(name), case.numbers(name)
    own = [name for name in case.catch_columns if case.table[name].dtype.kind in "iuf"]
    if len(own) != 1 or not _is_count(case.numbers(own[0])):
        return None
    names = [*own, *(name for name in other_species(case) if name in counted)]
    return " + ".join(map(written, names)), np.sum([case.numbers(name) for name in names], axis=0)


def _is_count(values: Floats) -> bool:
    return bool(((values >= 0) & (values % 1 == 0)).all())
