"""Turn replicates of an index into standard errors, and account for those that failed."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.errors import FitError, warn
from cpue.formula.levels import level_values
from cpue.index.parts import Parts
from cpue.index.spread import Spread
from cpue.support.arrays import Floats
from cpue.support.dialect import in_python
from cpue.support.messages import count, listing

_MOST_INFLUENTIAL = 20
_CHUNK = 50_000


def row_names(parts: Parts) -> pd.DataFrame:
    """Each row's label, year and CPUE."""
    year = parts.factor(parts.year)
    years = np.array(level_values(year.levels))[year.codes]
    return pd.DataFrame({"row": parts.table.index.to_flat_index(), "year": years, "cpue": parts.cpue})


def summarize(
    index: Floats, changes: Floats, failures: Mapping[int, str], names: pd.DataFrame, method: str, jackknife: bool
) -> Spread:
    """`changes` holds a replicate's index minus `index` in each row, and after it the same of any areas' means.

    `names` says, in its first column, which replicate it is.
    """
    failed = names.iloc[list(failures)].assign(reason=list(failures.values()))
    good = np.delete(np.arange(len(changes)), list(failures))
    notes = []
    if failures:
        problem = (
            f"{len(failures):,} of {count(len(changes), 'replicate')} had no result "
            f"({names.columns[0]} {listing(failed.iloc[:, 0])}). The first: {failed['reason'].iloc[0]}"
        )
        if len(good) < max(2, len(changes) / 2):
            raise FitError(f"{problem} That is too many for a variance. Simplify the model, or use the delta method.")
        where = in_python("See index.failed.", "The pack's table failed_replicates lists them.")
        notes.append(warn(f"{problem} They are left out of the CVs, which may therefore be too small. {where}"))
    years, n = len(index), len(good)
    sums, scaled_sums, scaled_squares = np.zeros((3, years))
    products = np.zeros((years, years))
    for start in range(0, n, _CHUNK):
        chunk = changes[good[start : start + _CHUNK], :years]
        scaled = (index + chunk) / (index.mean() + chunk.mean(axis=1, keepdims=True)) - index / index.mean()
        sums += chunk.sum(axis=0)
        products += chunk.T @ chunk
        scaled_sums += scaled.sum(axis=0)
        scaled_squares += np.einsum("ij,ij->j", scaled, scaled)
    factor = (n - 1) / n if jackknife else 1 / (n - 1)
    covariance = (products - np.outer(sums, sums) / n) * factor
    se, scaled_se = np.sqrt(np.maximum([covariance.diagonal(), (scaled_squares - scaled_sums**2 / n) * factor], 0))
    area_se = area_errors([changes[good, years:]], jackknife) if changes.shape[1] > years else None
    failed = failed.reset_index(drop=True)
    return Spread(se, scaled_se, method, tuple(notes), failed=failed, covariance=covariance, area_se=area_se)


def area_errors(batches: Iterable[Floats], jackknife: bool) -> Floats:
    """The standard errors of the areas' means, from their changes in some batches of replicates.

    A mean that one deletion takes away has none, for the other deletions cannot show its error. A bootstrap needs half.
    """
    replicates, totals = 0, np.zeros((3, 1))
    for changes in batches:
        is_known = np.isfinite(changes)
        known = np.where(is_known, changes, 0)
        totals = totals + np.array([is_known.sum(axis=0), known.sum(axis=0), np.einsum("ij,ij->j", known, known)])
        replicates += len(changes)
    n, sums, squares = totals
    n = np.where(n >= (replicates if jackknife else max(2, replicates / 2)), n, np.nan)
    return np.sqrt(np.maximum(squares - sums**2 / n, 0) * ((n - 1) / n if jackknife else 1 / (n - 1)))


def most_influential(index: Floats, years: Sequence[str], changes: Floats, names: pd.DataFrame) -> pd.DataFrame:
    """The deletions that change some year's index by the largest share, with that year and share."""
    changes = changes[:, : len(index)]
    largest = np.concatenate(
        [abs(changes[at : at + _CHUNK] / index).max(axis=1) for at in range(0, len(changes), _CHUNK)]
    )
    listed = min(_MOST_INFLUENTIAL, np.isfinite(largest).sum())
    top = np.argsort(-np.nan_to_num(largest, nan=-1), kind="stable")[:listed]
    shares = changes[top] / index
    moved = abs(shares).argmax(axis=1)
    table = names.iloc[top].reset_index(drop=True)
    return table.assign(year_moved=np.array(level_values(years))[moved], change=shares[np.arange(len(top)), moved])
