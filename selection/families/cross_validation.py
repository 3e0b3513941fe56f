"""Score index models on rows that they were not fitted to."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, quietly, warn
from cpue.formula.design.frame import Frame
from cpue.formula.design.rows import WEIGHTS
from cpue.formula.language.syntax import Name
from cpue.index.families import CatchFamily
from cpue.index.model import IndexModel
from cpue.models.engines import fit_frame
from cpue.models.families.continuous import has_free_scale, ml_dispersion
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Fitted
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, listing
from cpue.support.parallel import parallel_map
from selection.families.folds import Folds, Trial, trials_of
from selection.terms.scope import fixed_part, without

# For a fit, some of its rows and their weights: two rows, of log densities and of means given a catch.
_Scorer = Callable[[Fitted, Ints, Floats], Floats]


def cross_validate(
    models: Mapping[str, IndexModel], folds: Folds, unseen: str, n_jobs: int
) -> tuple[pd.DataFrame, str, list[str]]:
    """Each family's scores, a sentence on the method, and notes. The models must share their rows."""
    first = next(iter(models.values()))
    cpue = first.parts.cpue
    run = _Run(folds, first.specification.control, n_jobs, np.zeros(len(cpue), bool))
    scores = {name: run.score(model) for name, model in models.items()}
    scored = ~run.simplified | (unseen != "drop")
    if not (caught := scored & (cpue > 0)).any():
        raise OptionError(
            'Every held-out catch has a level that its fold never saw. Use unseen="simpler_model", or another group.'
        )
    table = _totals(pd.DataFrame({name: score[0, scored] for name, score in scores.items()}), folds.group[scored])
    weights = (first.presence or first.positive).frame.weights[caught]
    errors = [(cpue - score[1])[caught] for score in scores.values()]
    table["held_out_rmse"] = np.sqrt(np.average(np.square(errors), axis=1, weights=weights))
    notes = [
        warn(f"The {name} family could not be fitted in every fold, so it has no held-out score.")
        for name in table.index[table["held_out_loglik"].isna()]
    ]
    if run.simplified.any():
        fate = "are left out of the scores" if unseen == "drop" else "are predicted from the model without such terms"
        notes.append(
            f"{run.simplified.sum():,} of {len(cpue):,} held-out rows have a level of {listing(run.lost)} that their "
            f"fold never saw, and {fate}."
        )
    if any(side.random for fit in first.parts.fits for side in fit.frame.formula.sides.values()):
        notes.append("The cross-validation leaves out the random terms; the AIC has them.")
    if first.parts.domain is not None:
        notes.append("The cross-validation leaves out the fields; the AIC has them.")
    if first.specification.is_poisson_linked:
        notes.append("The cross-validation unties the Poisson link's parts, with any offset in presence alone.")
    return table, f"Held-out scores are for {count(scored.sum(), 'row')}, in {folds}.", notes


@dataclass
class _Run:
    """One cross-validation. It gathers the rows that needed a simpler model, and the terms that they lost."""

    folds: Folds
    control: Control
    n_jobs: int
    simplified: Bools
    lost: dict[str, None] = field(default_factory=dict)
    trials: dict[tuple[object, ...], list[Trial]] = field(default_factory=dict)
    presence: Floats | None = None  # the same in every delta model

    def score(self, model: IndexModel) -> Floats:
        family, cpue = model.specification.family, model.parts.cpue
        rows = np.flatnonzero((cpue > 0) | family.admits_zeros)
        scores = self._part(model.positive, rows, partial(_catch_scores, family, cpue[rows]))
        if model.presence is not None:
            if self.presence is None:
                self.presence = self._part(model.presence, np.arange(len(cpue)), _presence_scores)[0]
            scores[0] += self.presence
        return scores

    def _part(self, fit: Fitted, rows: Ints, scorer: _Scorer) -> Floats:
        key, scores = (len(rows), fit.frame.formula.terms), np.zeros((2, len(self.folds.fold)))
        if key not in self.trials:
            self.trials[key] = trials_of(fixed_part(fit.frame), self.folds.fold[rows])
        results = parallel_map(partial(_held_out, fit, self.control, scorer), self.trials[key], n_jobs=self.n_jobs)
        for trial, result in zip(self.trials[key], results, strict=True):
            scores[:, rows[trial.rows]] = result
            self.simplified[rows[trial.rows]] |= bool(trial.lost)
            self.lost |= dict.fromkeys(map(str, trial.lost))
        return scores


def _held_out(fit: Fitted, control: Control, scorer: _Scorer, trial: Trial) -> Floats:
    """Held-out rows stay in the frame at weight zero, so they keep their offsets, levels and bases."""
    whole = _without_random(fit.frame)
    values = {**whole.values, Name(WEIGHTS): whole.weights * trial.training}
    frame = replace(whole, formula=without(whole.formula, trial.lost), weights_node=Name(WEIGHTS), values=values)
    with suppress(FitError), quietly(), np.errstate(all="ignore"):
        return scorer(
            fit_frame(frame, fit.family, control),
            trial.rows,
            whole.weights[trial.rows],
        )
    return np.full((2, len(trial.rows)), np.nan)


def _without_random(frame: Frame) -> Frame:
    zero = frame.formula.zero
    return fixed_part(frame.with_formula(replace(frame.formula, zero=zero and replace(zero, random=()))))


def _presence_scores(fit: Fitted, rows: Ints, weights: Floats) -> Floats:
    chance = fit.family.link.inverse(fit.eta[rows])
    return np.array([-weights * fit.family.unit_deviance(fit.sample.y[rows], chance) / 2, chance])


def _catch_scores(catch: CatchFamily, cpue: Floats, fit: Fitted, rows: Ints, weights: Floats) -> Floats:
    """A weight repeats a count, and divides an amount's dispersion."""
    predictive, y = fit.predictive().take(rows), fit.sample.y[rows]
    dispersion = predictive.dispersion if fit.frame.formula.dispersion else fit.dispersion
    if not predictive.is_count:
        predictive = replace(predictive, weights=weights)
    if has_free_scale(fit.family) and fit.shortcuts:
        used = fit.sample.weights[fit.sample.weights > 0]
        predictive = replace(predictive, dispersion=ml_dispersion(fit.family, used, fit.deviance))
    density = predictive.log_density(y) * (weights if predictive.is_count else 1)
    if catch.admits_zeros:
        return np.array([density, predictive.mean / -np.expm1(predictive.log_density(0 * y))])
    mean = catch.mean(fit.family.link.link(predictive.mean), dispersion)
    return np.array([density + catch.log_jacobian(cpue[rows]), mean])


def _totals(densities: pd.DataFrame, groups: Ints) -> pd.DataFrame:
    """Each family's log-likelihood, and the standard error of its gap from the best, taking groups as independent."""
    totals = densities.sum(skipna=False)
    by_group = densities.groupby(groups).sum()
    gaps = by_group.sub(by_group[totals.fillna(-np.inf).idxmax()], axis=0)
    spread = (gaps.std() * np.sqrt(len(gaps))).where(totals.notna())
    return pd.DataFrame({"held_out_loglik": totals, "held_out_se": spread})
