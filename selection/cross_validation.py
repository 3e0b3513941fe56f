"""Score the catch part of index models on rows that they were not fitted to."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.arrays import Bools, Floats, Ints
from cpue.errors import DataError, FitError, OptionError, quietly, warn
from cpue.formula.frame import Frame
from cpue.formula.matrix import cells_of
from cpue.formula.rows import WEIGHTS
from cpue.formula.syntax import Name
from cpue.formula.terms import Formula, Term
from cpue.formula.values import Factor
from cpue.index.families import CatchFamily
from cpue.index.model import IndexModel
from cpue.messages import count, listing, name_rows, require_choice
from cpue.models.basis import find_basis
from cpue.models.fitted_glm import GLM
from cpue.models.fitting import fit_glm
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.simulation.parallel import parallel_map
from cpue.tables.columns import distinct, find_column, match_column
from selection.scope import fixed_part, without

# The rows fitted, the rows predicted, and the terms that are left out for them.
_Trial = tuple[Bools, Ints, tuple[Term, ...]]


def cross_validate(
    models: Mapping[str, IndexModel], folds: int, group: str | None, unseen: str, seed: Seed, n_jobs: int
) -> tuple[pd.DataFrame, str, list[str]]:
    """Each family's scores, a sentence on the method, and notes. The models must share their rows and terms."""
    require_draws(folds, "folds")
    require_choice("rule for unseen levels", unseen, ("simpler_model", "drop"))
    first = next(iter(models.values()))
    frame, notes = fixed_part(first.positive.frame), []
    if first.positive.frame.formula.random:
        notes.append("The cross-validation leaves out the random terms; the AIC has them.")
    column, groups = _groups(frame.data, group, folds)
    trials = [trial for training in _trainings(groups, folds, column, seed) for trial in _trials(frame, training)]
    notes += _unseen_notes(trials, len(frame), unseen)
    trials = [trial for trial in trials if unseen != "drop" or not trial[2]]
    if not trials:
        raise OptionError(
            'Every held-out row has a level that its fold never saw. Use unseen="simpler_model", or another group.'
        )
    rows = np.concatenate([trial[1] for trial in trials])
    densities, errors = {}, {}
    for name, model in models.items():
        scored = np.concatenate(parallel_map(partial(_score, model), trials, n_jobs=n_jobs), axis=1)
        densities[name], errors[name] = scored[0], np.sqrt(np.average(scored[1] ** 2, weights=frame.weights[rows]))
        if np.isnan(densities[name]).any():
            notes.append(warn(f"The {name} family could not be fitted in every fold, so it has no held-out score."))
    unit = f"whole levels of {column}" if column else "single rows"
    how = f"Held-out scores are for {count(len(rows), 'row')} of the catch model, in {folds} folds of {unit}."
    return _totals(pd.DataFrame(densities), groups[rows]).assign(held_out_rmse=pd.Series(errors)), how, notes


def _groups(table: pd.DataFrame, group: str | None, folds: int) -> tuple[object, Ints]:
    column = match_column(table.columns, "vessel") if group == "auto" else group and find_column(table, group)
    groups = distinct(table[column])[0] if column else np.arange(len(table))
    if (groups < 0).any():
        raise DataError(f'"{column}" is missing in {name_rows(table.index[groups < 0])}. Fill it in, or change group.')
    if (levels := len(np.unique(groups))) < folds:
        what = f'{count(levels, "level")} of "{column}"' if column else count(levels, "row")
        raise OptionError(f"{folds} folds cannot be made from {what}. Use fewer folds, or another group.")
    return column, groups


def _trainings(groups: Ints, folds: int, column: object, seed: Seed) -> Iterator[Bools]:
    from sklearn.model_selection import GroupKFold, KFold

    rng = generator(seed)
    if column:  # GroupKFold balances the folds' sizes; the shuffle settles its ties
        splits = GroupKFold(folds).split(groups, groups=rng.permutation(groups.max() + 1)[groups])
    else:
        splits = KFold(folds, shuffle=True, random_state=int(rng.integers(2**31))).split(groups)
    return (np.bincount(fitted, minlength=len(groups)) > 0 for fitted, _ in splits)


def _trials(frame: Frame, training: Bools) -> Iterator[_Trial]:
    """Share out a fold's rows among the fullest models that can predict them."""
    terms, held_out = frame.formula.terms, np.flatnonzero(~training)
    lacking = np.column_stack([_unseen(frame, term, training) for term in terms])[held_out]
    for pattern in np.unique(lacking, axis=0):
        rows = held_out[(lacking == pattern).all(axis=1)]
        formula = without(frame.formula, (term for term, lacks in zip(terms, pattern, strict=True) if lacks))
        while len(rows):  # seen levels can still be confounded in the rows that remain
            matrix = frame.with_formula(formula).matrix
            known = find_basis(matrix, training).estimable_rows(matrix.take(rows))
            if known.any():
                yield training, rows[known], tuple(term for term in terms if term not in formula.terms)
            rows, formula = rows[~known], without(formula, formula.terms[-1:])


def _unseen(frame: Frame, term: Term, training: Bools) -> Bools:
    factors = [value for node in term.variables if isinstance(value := frame.predictors[node], Factor)]
    cell, _ = cells_of([(factor.codes, len(factor.levels)) for factor in factors], len(frame))
    return (np.bincount(cell, training) == 0)[cell]


def _unseen_notes(trials: list[_Trial], rows: int, unseen: str) -> list[str]:
    affected = sum(len(predicted) for _, predicted, lost in trials if lost)
    if not affected:
        return []
    terms = listing(dict.fromkeys(str(term) for _, _, lost in trials for term in lost))
    fate = "are left out of the scores" if unseen == "drop" else "are predicted from the model without such terms"
    return [f"{affected:,} of {rows:,} held-out rows have a level of {terms} that their fold never saw, and {fate}."]


def _score(model: IndexModel, trial: _Trial) -> Floats:
    """Two rows: the log density of each held-out CPUE, and its distance from the predicted mean."""
    training, rows, lost = trial
    family, whole = model.specification.family, fixed_part(model.positive.frame)
    frame = _weighted(whole, without(whole.formula, lost), whole.weights * training)
    cpue = model.parts.cpue if family.admits_zeros else model.parts.cpue[model.parts.cpue > 0]
    with suppress(FitError), quietly(), np.errstate(all="ignore"):
        fit = fit_glm(frame, family.glm_family(), model.specification.control)
        density = _log_density(family, fit, cpue[rows], rows, whole.weights[rows])
        return np.array([density, cpue[rows] - family.mean(fit.eta[rows], fit.dispersion)])
    return np.full((2, len(rows)), np.nan)


def _weighted(frame: Frame, formula: Formula, weights: Floats) -> Frame:
    """Held-out rows stay in the frame at weight zero, so they keep their offsets, levels and bases."""
    return replace(frame, formula=formula, weights_node=Name(WEIGHTS), values={**frame.values, Name(WEIGHTS): weights})


def _log_density(family: CatchFamily, fit: GLM, cpue: Floats, rows: Ints, weights: Floats) -> Floats:
    if not family.admits_zeros:
        return family.log_density(cpue, fit.eta[rows], family.ml_dispersion(fit) / weights)
    from scipy import stats

    mean, theta = fit.mu[rows], fit.theta
    counts = stats.poisson(mean) if theta is None else stats.nbinom(theta, theta / (theta + mean))
    return weights * counts.logpmf(cpue.round())


def _totals(densities: pd.DataFrame, groups: Ints) -> pd.DataFrame:
    """Each family's log-likelihood, and the standard error of its gap from the best, taking groups as independent."""
    totals = densities.sum(skipna=False)
    by_group = densities.groupby(groups).sum()
    gaps = by_group.sub(by_group[totals.fillna(-np.inf).idxmax()], axis=0)
    spread = (gaps.std() * np.sqrt(len(gaps))).where(totals.notna())
    return pd.DataFrame({"held_out_loglik": totals, "held_out_se": spread})
