"""Score index models on rows that they were not fitted to, whichever way the rows were split into folds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from cpue.errors import CpueError, quietly
from cpue.formula.design.frame import Frame
from cpue.formula.design.rows import WEIGHTS
from cpue.formula.language.syntax import Name
from cpue.formula.language.terms import Term
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.models.latent.fit import LatentFit
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import listing
from cpue.support.parallel import parallel_map
from selection.families.folds import Trial, trials_of
from selection.families.scores import scores_of
from selection.terms.scope import fixed_part, without


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Rows by models: each row's log density, and its mean given a catch; NaN where a fold could not be fitted.

    The `simplified` rows had a level that their fold never saw, and were predicted without the `lost` terms.
    """

    densities: pd.DataFrame
    means: pd.DataFrame
    simplified: Bools
    lost: Sequence[str]

    def unseen_notes(self, fate: str = "are predicted from the model without such terms") -> list[str]:
        """What became of those rows, if there are any."""
        rows = f"{self.simplified.sum():,} of {len(self.simplified):,} held-out rows"
        return [f"{rows} have a level of {listing(self.lost)} that their fold never saw, and {fate}."] * bool(self.lost)


def hold_out(models: Mapping[str, IndexModel], fold: Ints, n_jobs: int, progress: str | None = None) -> HeldOut:
    """Refit each model in full without each fold. The models must share their rows."""
    units = {name: _units(model) for name, model in models.items()}
    distinct = {_key(unit): unit for own in units.values() for unit in own}
    trials: dict[object, list[Trial]] = {}
    tasks = [(key, unit, trial) for key, unit in distinct.items() for trial in _trials(unit, fold, trials)]
    results = parallel_map(_scored, [task[1:] for task in tasks], n_jobs=n_jobs, progress=progress)
    scores = {key: np.zeros((2, len(fold))) for key in distinct}
    simplified = np.zeros(len(fold), bool)
    lost: dict[str, None] = {}
    for (key, _, trial), result in zip(tasks, results, strict=True):
        scores[key][:, trial.rows] = result
        simplified[trial.rows] |= any(trial.lost)
        lost |= {str(term): None for terms in trial.lost for term in terms}
    densities = pd.DataFrame({name: sum(scores[_key(unit)][0] for unit in own) for name, own in units.items()})
    means = pd.DataFrame({name: scores[_key(own[-1])][1] for name, own in units.items()})
    return HeldOut(densities, means, simplified, list(lost))


def totals(densities: pd.DataFrame, groups: Ints) -> pd.DataFrame:
    """Each model's log-likelihood, its gap from the best, and that gap's error if the groups are independent."""
    total = densities.sum(skipna=False)
    by_group = densities.groupby(groups).sum()
    gaps = by_group.sub(by_group[total.fillna(-np.inf).idxmax()], axis=0)
    table = pd.DataFrame({"held_out_loglik": total, "gap": gaps.sum(), "se": gaps.std() * np.sqrt(len(gaps))})
    return table.where(total.notna(), axis=0)


def _units(model: IndexModel) -> list[list[Part]]:
    """The parts that must be refitted together."""
    parts = list(model.parts)
    is_tied = len(parts) == 2 and parts[0].fit.coefficients is parts[1].fit.coefficients
    return [parts] if is_tied else [[part] for part in parts]


def _key(unit: list[Part]) -> object:
    """Models that differ only in the family of their catches share a presence part, which is then scored once."""
    part = unit[-1]
    if part.name != "presence":
        return id(part)
    return part.fit.family, tuple(effect.label for effect in part.fit.effects), part.fit.frame.formula.offsets


def _trials(unit: list[Part], fold: Ints, known: dict[object, list[Trial]]) -> list[Trial]:
    """Parts with the same rows and fixed terms have the same trials, which are kept in `known`."""
    key = tuple((len(part.rows), part.fit.frame.formula.terms, part.fit.frame.censored.sum()) for part in unit)
    if key not in known:
        known[key] = trials_of([(fixed_part(part.fit.frame), part.rows) for part in unit], fold)
    return known[key]


def _scored(task: tuple[list[Part], Trial]) -> Floats:
    unit, trial = task
    frames = [_training_frame(part, trial, lost) for part, lost in zip(unit, trial.lost, strict=True)]
    with suppress(CpueError), quietly(), np.errstate(all="ignore"):
        first = unit[0].fit
        fits = cast(LatentFit, first).refit_parts(frames) if len(unit) == 2 else [first.refit(frames[0])]
        return scores_of(unit, fits, trial.rows)
    return np.full((2, len(trial.rows)), np.nan)


def _training_frame(part: Part, trial: Trial, lost: tuple[Term, ...]) -> Frame:
    """Held-out rows stay in at weight zero, so they keep their offsets, bases, groups and places in the mesh."""
    whole = part.fit.frame
    values = {**whole.values, Name(WEIGHTS): whole.weights * trial.training[part.rows]}
    return replace(whole, formula=without(whole.formula, lost), weights_node=Name(WEIGHTS), values=values)
