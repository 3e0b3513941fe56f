"""Split rows into folds, and find the fullest model that can predict each held-out row."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor
from cpue.models.numerics.working_columns import find_basis
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.support.arrays import Bools, Ints
from cpue.support.messages import count, name_rows
from cpue.tables.columns import distinct, find_column, match_column
from selection.terms.scope import without


@dataclass(frozen=True)
class Folds:
    """Each row's `group` and `fold`. Without a `column`, every row is a group by itself."""

    column: Hashable | None
    group: Ints
    fold: Ints

    @classmethod
    def of(cls, table: pd.DataFrame, folds: int, group: str | None, seed: Seed) -> "Folds":
        """Folds of about the same size, that never split a level of `group`."""
        from sklearn.model_selection import GroupKFold, KFold

        require_draws(folds, "folds")
        column = match_column(table.columns, "vessel") if group == "auto" else group and find_column(table, group)
        groups = distinct(table[column])[0] if column else np.arange(len(table))
        if (missing := groups < 0).any():
            raise DataError(f'"{column}" is missing in {name_rows(table.index[missing])}. Fill it in, or change group.')
        if (levels := groups.max() + 1) < folds:
            what = f'{count(levels, "level")} of "{column}"' if column else count(levels, "row")
            raise OptionError(f"{folds} folds cannot be made from {what}. Use fewer folds, or another group.")
        rng, fold = generator(seed), np.empty(len(table), np.intp)
        if column:  # GroupKFold balances the sizes, and the shuffle settles its ties
            splits = GroupKFold(folds).split(groups, groups=rng.permutation(levels)[groups])
        else:
            splits = KFold(folds, shuffle=True, random_state=int(rng.integers(2**31))).split(groups)
        for number, (_, held_out) in enumerate(splits):
            fold[held_out] = number
        return cls(column, groups, fold)

    def __str__(self) -> str:
        return f"{self.fold.max() + 1} folds of {f'whole levels of {self.column}' if self.column else 'single rows'}"


@dataclass(frozen=True)
class Trial:
    """A fit to the `training` rows that predicts some other `rows`. Each part goes without its `lost` terms."""

    training: Bools
    rows: Ints
    lost: tuple[tuple[Term, ...], ...]


def trials_of(parts: Sequence[tuple[Frame, Ints]], fold: Ints) -> list[Trial]:
    """Trials that between them predict each of the first part's rows once. A part is its frame and its rows."""
    if not np.ptp(fold[parts[-1][1]]):
        raise OptionError("All the positive rows fall in one fold, so none can be predicted. Use another group.")
    trials = []
    for number in np.unique(fold[parts[0][1]]):
        training = fold != number
        choices: list[list[tuple[Term, ...]]] = [[()] for _ in parts]
        chosen = np.zeros((len(fold), len(parts)), np.intp)
        for place, (frame, rows) in enumerate(parts):
            for own, lost in _fullest_models(frame, training[rows]):
                choices[place] += [] if lost in choices[place] else [lost]
                chosen[rows[own], place] = choices[place].index(lost)
        held_out = parts[0][1][~training[parts[0][1]]]
        patterns, pattern = np.unique(chosen[held_out], axis=0, return_inverse=True)
        for which, places in enumerate(patterns):
            losses = tuple(own[place] for own, place in zip(choices, places, strict=True))
            trials.append(Trial(training, held_out[pattern.ravel() == which], losses))
    return trials


def _fullest_models(frame: Frame, training: Bools) -> Iterator[tuple[Ints, tuple[Term, ...]]]:
    """Sets of held-out rows, each with the terms that a model must lose to predict them."""
    terms, held_out = frame.formula.terms, np.flatnonzero(~training)
    measured = training & ~frame.censored  # a level with only censored rows has no finite coefficient
    lacking = [_unseen(frame, term, measured)[held_out] for term in terms]
    pattern, examples = cells_of([(lacks.astype(np.intp), 2) for lacks in lacking], len(held_out))
    for number, example in enumerate(examples):
        rows = held_out[pattern == number]
        formula = without(frame.formula, (term for term, lacks in zip(terms, lacking, strict=True) if lacks[example]))
        while len(rows):  # levels that were all seen can still be confounded in the rows that remain
            matrix = frame.with_formula(formula).matrix
            known = find_basis(matrix, training).estimable_rows(matrix.take(rows))
            if known.any():
                yield rows[known], tuple(term for term in terms if term not in formula.terms)
            rows, formula = rows[~known], without(formula, formula.terms[-1:])


def _unseen(frame: Frame, term: Term, training: Bools) -> Bools:
    factors = [value for node in term.variables if isinstance(value := frame.predictors[node], Factor)]
    cell, _ = cells_of([(factor.codes, len(factor.levels)) for factor in factors], len(frame))
    return (np.bincount(cell, training) == 0)[cell]
