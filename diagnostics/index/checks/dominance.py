"""Whether a year's index rests on one trip or one vessel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cpue.formula.values import Factor, as_factor, from_series
from cpue.index.checks.advice import Change, is_among, written
from cpue.index.checks.case import Case
from cpue.index.checks.shifts import ALPHA
from cpue.index.estimation.estimator import Estimator
from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.models.effects import row_scores
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.findings import Finding, Status, about, or_passed
from cpue.support.messages import listing, name_rows
from cpue.tables.columns import find_column, match_column

_MOVES, _ERRORS = 0.15, 1.5  # a dominant trip moves a year's log index by this much, and by so many standard errors
_MAJORITY = 0.5
_TIMES_FAIR = 3
_FEW_POSITIVES, _FEW_VESSELS = 20, 8
_GREAT_HAUL = 0.4  # of a year's summed catch rates
_MOST_ROWS = 10
_CHANCE_OF_ONE = 0.02  # that a sound sample has a row beyond the tail


def trips(parts: Sequence[Part], case: Case | None) -> list[Finding]:
    """Rows that seem to move a year's index on their own, and rows that the model cannot have produced."""
    name, findings, passed = "Dominant trips", [], "No residual is beyond chance."
    if case is not None:
        moves = _largest_moves(parts[-1], case.estimator).sort_values("change", key=abs, ascending=False)
        passed = "No row moves a year's index far beyond its standard error."
        dominant = moves[abs(moves["change"]) > np.maximum(_MOVES, _ERRORS * moves["cv"])]
        hauls = _great_hauls(case) if case.parts.domain is not None else []
        places = dominant["row"].to_numpy()
        strays = parts[-1].rows[places[_beyond_the_tail(parts[-1])[places]]]
        if rows := list(dict.fromkeys([*hauls, *strays]))[:_MOST_ROWS]:
            findings.append(_leaning(name, case, np.array(rows), "warning"))
        elif len(places):
            usual = _leaning(name, case, parts[-1].rows[places], "note")
            effect = "Such catches are to be expected from the tail of the others."
            remedy = f"CVs with {option('variance', 'sandwich')} allow for them." * (case.request.variance == "delta")
            findings.append(replace(usual, effect=effect, remedy=remedy, change=None))
    part = parts[-1]
    outlying = np.flatnonzero(abs(part.residuals) > -ndtri(ALPHA / 2 / len(part.residuals)))
    if len(outlying) and not (part.fit.family.quasi or findings):
        worst = outlying[np.argsort(-abs(part.residuals[outlying]))]
        cause = (
            f"The residual is beyond chance in {name_rows(part.fit.frame.index[worst])}, "
            f"reaching {part.residuals[worst[0]]:.1f}."
        )
        effect = "Such rows are slips, or the family's tail is too light."
        subjects = about(rows=part.fit.frame.index[worst])
        findings.append(Finding(name, "note", cause, effect, "Check their catch and effort.", subjects=subjects))
    return or_passed(name, findings, passed)


def _beyond_the_tail(part: Part) -> Bools:
    """The rows that even a lognormal tail would hardly give. Every sample has a largest catch, which is no fault."""
    caught = part.observed > 0
    logs = np.log(np.where(caught, part.observed, 1) / part.fitted)
    bar = -ndtri(_CHANCE_OF_ONE / caught.sum())
    return caught & (abs(logs - np.median(logs[caught])) > bar * logs[caught].std())


def _great_hauls(case: Case) -> list[int]:
    """Rows that are much of their year's catch. A yearly field bends to fit one, so its residual does not tell."""
    totals = np.bincount(case.year_codes, case.rates)[case.year_codes]
    positives = np.bincount(case.year_codes, case.rates > 0)[case.year_codes]
    shares = case.rates / np.where(totals > 0, totals, np.inf) * (positives >= _FEW_POSITIVES)
    return [int(row) for row in np.argsort(-shares)[:_MOST_ROWS] if shares[row] > _GREAT_HAUL]


def _leaning(name: str, case: Case, rows: Ints, status: Status) -> Finding:
    years = sorted({case.years[year] for year in case.year_codes[rows]}, key=case.years.index)
    labels, catches = case.table.index[rows], "a few large catches" if len(rows) > 1 else "one catch"
    return Finding(
        name,
        status,
        f"The index of {listing(years)} leans on {catches}: {name_rows(labels)}.",
        remedy="Check the catch and effort there, and show the index without them too.",
        subjects=about(years, rows=labels),
        change=_without(case, rows),
        stakes=("trend", "level"),
    )


def _without(case: Case, rows: Ints) -> Change | None:
    """The subset that leaves out some rows, which it knows by their year and their catch."""
    catches = [name for name in case.catch_columns if case.table[name].dtype.kind in "iuf"]
    if not catches:
        return None
    catch, amounts = written(catches[0]), case.numbers(catches[0])
    rest = np.delete(amounts, rows).max()
    if amounts[rows].min() > 1.01 * rest:  # they are the largest of all, so one bound between parts them from the rest
        return {"subset": f"{catch} < {np.sqrt(amounts[rows].min() * rest):.4g}"}
    years = [is_among(case.table, case.parts.year, [case.years[year]]) for year in case.year_codes[rows]]
    each = [f"{year} & {catch} == {float(amount)!r}" for year, amount in zip(years, amounts[rows], strict=True)]
    return {"subset": f"!({' | '.join(each)})"}


def _largest_moves(part: Part, estimator: Estimator) -> pd.DataFrame:
    """For each year, the place of the part's row whose presence changes the log of the index most."""
    index = estimator.index()
    index = np.where(index > 0, index, np.inf)
    position = next(at for at, each in enumerate(estimator.components) if each.part.fit is part.fit)
    changes = _changes(part, position, estimator) / index
    rows = abs(changes).argmax(axis=0)
    cv = np.sqrt(estimator.index_covariance.diagonal()) / index
    return pd.DataFrame({"row": rows, "cv": cv, "change": changes[rows, np.arange(len(index))]})


def _changes(part: Part, position: int, estimator: Estimator) -> Floats:
    """Rows by years, from one Newton step."""
    fit = part.fit
    if fit.shortcuts:
        return fit.shortcuts.pulls(estimator.gradients[position])
    # Otherwise a row is taken to pull on its own year's mean alone.
    score, information = row_scores(fit)
    score = np.where(part.settled, score, 0)
    assert part.years is not None
    slopes = estimator.means(lambda block: block.density * block.factors[position].log_slopes["mean"])
    others = np.maximum(part.years.sums(information)[part.years.codes] - information, 1e-12)
    gradients = np.diag(estimator.summed(slopes))
    years = Factor(part.years.codes, part.years.labels).with_levels(estimator.population.years)
    return gradients[years.codes] * (score / others)[:, None]


def vessels(part: Part, vessel: str | None) -> list[Finding]:
    """Years in which one vessel has most of the positive trips, or most of their summed CPUE."""
    name, data = "Dominant vessels", part.fit.frame.data
    column = match_column(data.columns, "vessel") if vessel is None else find_column(data, vessel)
    if column is None or part.years is None:
        return []
    fleet, positive = Groups.of_factor(as_factor(from_series(data[column]))), part.observed > 0
    counts = part.years.table(fleet, positive)
    totals = part.years.table(fleet, np.where(positive, part.observed / np.exp(part.sign * part.fit.sample.offset), 0))
    enough = counts.sum(axis=1) >= _FEW_POSITIVES  # in thinner years a majority is chance
    if not enough.any():
        return [Finding(name, "ok", "No year has enough positives to tell.")]
    by_count, by_total = (each[enough] / each[enough].sum(axis=1, keepdims=True) for each in (counts, totals))
    # A sum of skewed catches needs more rows, and among a few vessels one haul decides it.
    fleets = (counts[enough] > 0).sum(axis=1)
    is_steady = (counts[enough].sum(axis=1) >= 2 * _FEW_POSITIVES) & (fleets >= _FEW_VESSELS)
    shares = np.maximum(by_count, by_total * is_steady[:, None])
    years, largest, leaders = np.array(part.years.labels)[enough], shares.max(axis=1), shares.argmax(axis=1)
    # Among the few vessels that a survey charters, each has a large share by design.
    is_dominant = (largest > _MAJORITY) & (largest > _TIMES_FAIR / fleets)
    measure = "of a year's positive trips or summed CPUE"
    if not is_dominant.any():
        return [Finding(name, "ok", f"No {column} has both a majority and far more than its share {measure}.")]
    names = np.array(fleet.labels)[leaders]
    shown = [
        f'"{names[year]}" in {years[year]} ({largest[year]:.0%})' for year in np.argsort(-largest) if is_dominant[year]
    ]
    dominant = list(dict.fromkeys(map(str, names[is_dominant])))
    finding = Finding(
        name,
        "note",
        f"One {column} has most {measure}: {listing(shown, 4)}.",
        remedy="A change in how it fishes would pass for a change in the stock.",
        subjects=about(years[is_dominant], {str(column): dominant}),
        change={"subset": f"!({is_among(data, str(column), dominant)})"},
    )
    return [finding]
