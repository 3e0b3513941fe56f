"""Turn replicates of an index into standard errors, and account for those that failed."""

from collections.abc import Mapping, Sequence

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
    """`changes` holds a replicate's index minus `index` in each row. `names` says, in its first column, which it is."""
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
    sums, squares = np.zeros((2, 2, len(index)))
    for start in range(0, len(good), _CHUNK):
        chunk = changes[good[start : start + _CHUNK]]
        scaled = (index + chunk) / (index.mean() + chunk.mean(axis=1, keepdims=True)) - index / index.mean()
        sums += [chunk.sum(axis=0), scaled.sum(axis=0)]
        squares += [np.einsum("ij,ij->j", chunk, chunk), np.einsum("ij,ij->j", scaled, scaled)]
    scatter, n = np.maximum(squares - sums**2 / len(good), 0), len(good)
    se, scaled_se = np.sqrt(scatter * ((n - 1) / n if jackknife else 1 / (n - 1)))
    return Spread(se, scaled_se, method, tuple(notes), None, failed.reset_index(drop=True))


def most_influential(index: Floats, years: Sequence[str], changes: Floats, names: pd.DataFrame) -> pd.DataFrame:
    """The deletions that change some year's index by the largest share, with that year and share."""
    largest = np.concatenate(
        [abs(changes[at : at + _CHUNK] / index).max(axis=1) for at in range(0, len(changes), _CHUNK)]
    )
    top = np.argsort(-np.nan_to_num(largest, nan=-1), kind="stable")[
        : min(_MOST_INFLUENTIAL, np.isfinite(largest).sum())
    ]
    shares = changes[top] / index
    moved = abs(shares).argmax(axis=1)
    table = names.iloc[top].reset_index(drop=True)
    return table.assign(year_moved=np.array(level_values(years))[moved], change=shares[np.arange(len(top)), moved])
