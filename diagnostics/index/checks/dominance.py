"""Whether a year's index rests on one trip or one vessel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cpue.formula.values import Factor, as_factor, from_series
from cpue.index.estimation.estimator import Estimator
from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.models.effects import row_scores
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.findings import Finding, about, combined
from cpue.support.messages import listing, name_rows
from cpue.tables.columns import find_column, match_column
from diagnostics.index.checks.residuals import ALPHA

_MOVES = 0.1  # a dominant trip moves a year's log index by this much, and by a standard error
_MAJORITY = 0.5
_FEW_POSITIVES, _FEW_VESSELS = 20, 5


def trips(parts: Sequence[Part], estimator: Estimator | None) -> Finding:
    """Rows that alone move a year's index, to first order, and rows that the model cannot have produced."""
    name, findings, passed = "Dominant trips", [], "No residual is beyond chance."
    if estimator is not None:
        moves = _largest_moves(parts, estimator)
        moves = moves.sort_values("change", key=abs, ascending=False)
        passed = (
            f"No row moves a year's index by more than about {max(abs(np.expm1(moves['change'].iloc[0])), 0.01):.0%}."
        )
        dominant = moves[abs(moves["change"]) > np.maximum(_MOVES, moves["cv"])]
        if len(dominant):
            shown = [
                f"row {row} {'raises' if change > 0 else 'lowers'} {year} by about {abs(np.expm1(change)):.0%}"
                for row, year, change in dominant[["row", "year", "change"]].itertuples(index=False)
            ]
            cause, remedy = f"On its own, {listing(shown, 4)}.", "Check those rows, and use jackknife CVs."
            effect, subjects = (
                "That is more than the year's standard error.",
                about(dominant["year"], rows=dominant["row"]),
            )
            findings.append(Finding(name, "warning", cause, effect, remedy, subjects=subjects))
    part = parts[-1]
    outlying = np.flatnonzero(abs(part.residuals) > -ndtri(ALPHA / 2 / len(part.residuals)))
    if len(outlying) and not part.fit.family.quasi:
        worst = outlying[np.argsort(-abs(part.residuals[outlying]))]
        cause = (
            f"The residual is beyond chance in {name_rows(part.fit.frame.index[worst])}, "
            f"reaching {part.residuals[worst[0]]:.1f}."
        )
        effect = "Such rows are slips, or the family's tail is too light."
        subjects = about(rows=part.fit.frame.index[worst])
        findings.append(Finding(name, "note", cause, effect, "Check their catch and effort.", subjects=subjects))
    return combined(name, findings, passed)


def _largest_moves(parts: Sequence[Part], estimator: Estimator) -> pd.DataFrame:
    """For each part and year, the row whose presence changes the log of the index most."""
    index = estimator.index()
    index = np.where(index > 0, index, np.inf)
    cv, tables = np.sqrt(estimator.index_covariance.diagonal()) / index, []
    for part in parts:
        position = next(at for at, each in enumerate(estimator.components) if each.part.fit is part.fit)
        changes = _changes(part, position, estimator) / index
        rows = abs(changes).argmax(axis=0)
        columns = {"row": list(part.fit.frame.index[rows]), "year": estimator.population.years, "cv": cv}
        tables.append(pd.DataFrame(columns | {"change": changes[rows, np.arange(len(index))]}))
    return pd.concat(tables)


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


def vessels(part: Part, vessel: str | None) -> Finding | None:
    """Years in which one vessel has most of the positive trips, or most of their summed CPUE."""
    name, data = "Dominant vessels", part.fit.frame.data
    column = match_column(data.columns, "vessel") if vessel is None else find_column(data, vessel)
    if column is None or part.years is None:
        return None
    fleet, positive = Groups.of_factor(as_factor(from_series(data[column]))), part.observed > 0
    counts = part.years.table(fleet, positive)
    totals = part.years.table(fleet, np.where(positive, part.observed / np.exp(part.sign * part.fit.sample.offset), 0))
    enough = counts.sum(axis=1) >= _FEW_POSITIVES  # in thinner years a majority is chance
    if not enough.any():
        return Finding(name, "ok", "No year has enough positives to tell.")
    by_count, by_total = (each[enough] / each[enough].sum(axis=1, keepdims=True) for each in (counts, totals))
    is_steady = counts[enough].sum(axis=1, keepdims=True) >= 2 * _FEW_POSITIVES  # a sum of skewed catches needs more
    shares = np.maximum(by_count, by_total * is_steady)
    years, largest, leaders = np.array(part.years.labels)[enough], shares.max(axis=1), shares.argmax(axis=1)
    measure = "of a year's positive trips or summed CPUE"
    if largest.max() <= _MAJORITY:
        return Finding(name, "ok", f"No {column} has more than {largest.max():.0%} {measure}.")
    shown = [
        f'"{fleet.labels[leaders[year]]}" in {years[year]} ({largest[year]:.0%})'
        for year in np.argsort(-largest, kind="stable")
        if largest[year] > _MAJORITY
    ]
    return Finding(
        name,
        "note" if len(fleet) < _FEW_VESSELS else "warning",
        f"One {column} has most {measure}: {listing(shown, 4)}.",
        "A change in how it fishes would pass for a change in the stock.",
        f"Compare with an index without it, and take CVs by the jackknife with {option('group', column)}.",
        subjects=about(years[largest > _MAJORITY], {str(column): np.array(fleet.labels)[leaders[largest > _MAJORITY]]}),
    )
