"""What an index model asks of its censored rows: each has a catch, and no level has only such rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, Remark, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor
from cpue.models.inference.separation import cells_wholly_in
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows


def censoring_notes(frame: Frame, cpue: Floats) -> list[str]:
    """Refuse a condition that marks empty rows or every catch, and warn of one that marks nothing."""
    condition, response = frame.formula.censored, frame.formula.response
    if condition is None:
        return []
    if (empty := frame.censored & (cpue <= 0)).any():
        raise DataError(
            f"{response} is zero in {name_rows(frame.index[empty])}, which {option('censored')} marks with "
            f'"{condition}". A catch of at least nothing says nothing. Mark only the rows that reached a limit, and '
            f"leave out any closed season with {option('subset')}."
        )
    if not frame.censored.any():
        message = f'No row meets the condition of {option("censored")}, "{condition}", so it changes nothing.'
        return [warn(message, DataWarning)]
    return []


def extrapolation_notes(frame: Frame, years: Factor, fitted: Bools) -> list[str]:
    """Name the years in which most of the `fitted` rows are censored."""
    mostly = years.counts(frame.censored & fitted) > years.counts(fitted) / 2
    if not mostly.any():
        return []
    message = (
        f"Most catches are censored in {listing(np.array(years.levels)[mostly])}, so the index there rests on the "
        "family's tail, which the data hardly show. Compare it with that of another family."
    )
    return [Remark(message)]


def require_bounded_years(years: pd.DataFrame) -> None:
    """Refuse a replicate in which a year has catches but no estimate, since its index is not zero."""
    if len(lost := years.index[~years["estimated"] & (years["positives"] > 0)]):
        raise DataError(f"Every catch that is left in {listing(lost)} is censored.")


def rows_with_a_ceiling(frame: Frame, terms: Sequence[Term], fitted: Bools, kept: Bools) -> tuple[Bools, list[str]]:
    """Of the `kept` rows, drop each level or cell whose rows among the `fitted` are all censored.

    Nothing there bounds the catch from above, so its coefficient is infinite.
    """
    frame, left, names = frame.with_formula(replace(frame.formula, terms=tuple(terms))), kept.copy(), []
    for term in terms if frame.censored.any() else ():
        found, rows = _unbounded(frame, term, fitted & left)
        names += found
        left &= ~rows
    if not names:
        return kept, []
    cause = f"Every {'row' if fitted.all() else 'catch'} is censored in {listing(names)}"
    if not (left & fitted).any():
        raise DataError(f"{cause}, so nothing shows how large catches were. Check {option('censored')}.")
    message = (
        f"{cause}, so nothing shows how large catches were there: {count((kept & ~left).sum(), 'row')} of "
        f"{len(kept):,} left out. Such a year stays in the table without an index. To keep another level, merge it or "
        "make its factor a random term."
    )
    return left, [warn(message, DataWarning)]


def _unbounded(frame: Frame, term: Term, fitted: Bools) -> tuple[list[str], Bools]:
    """The names and the rows of a term's cells that have censored rows among the `fitted`, and no others."""
    unmeasured = cells_wholly_in(frame, term, frame.censored | ~fitted)[1]
    absent = cells_wholly_in(frame, term, ~fitted)[1]
    return cells_wholly_in(frame, term, rows) if (rows := unmeasured & ~absent).any() else ([], np.zeros_like(fitted))
