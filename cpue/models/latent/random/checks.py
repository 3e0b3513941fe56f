"""What can be wrong with a random term, before it is fitted and after."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, DataError, DataWarning, Remark, warn
from cpue.models.families.base import Family
from cpue.models.latent.random.terms import RandomBlock
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count, listing

_PERFECT = 1e-4  # how near a correlation must be to count as ±1


def design_notes(blocks: Sequence[RandomBlock], family: Family, used: Bools) -> list[str]:
    """Refuse a term whose variance cannot be estimated, and warn of one that is poorly determined."""
    notes = []
    sizes = {block: np.count_nonzero(np.bincount(block.grouping.codes[used])) for block in blocks}
    for block, size in sizes.items():
        if block.term.covariance == "ar1":
            notes += _gap_notes(block)
            continue
        if size == 1:
            raise DataError(f"{block.label} has only one group in the rows used, so it has no variance. Remove it.")
        if size == used.sum() and family.is_normal and block.term.effects.intercept:
            raise DataError(
                f"{block.label} has a group for each of the {size:,} rows, so its variance cannot be told from the "
                "residual variance. Remove it, or group by a coarser column."
            )
        if size < 5:
            notes.append(
                f"{block.label} has only {count(size, 'group')}, so its variance is poorly determined. "
                "A fixed term may serve better."
            )
    for a, b in combinations(blocks, 2):
        if a.predictor == b.predictor and set(a.columns) & set(b.columns) and sizes[a] == sizes[b]:
            crossed = (a.grouping.codes * b.grouping.size + b.grouping.codes)[used]
            if len(np.unique(crossed)) == sizes[a]:
                message = (
                    f"{a.label} and {b.label} group the rows in the same way, so only the sum of their "
                    "variances is determined. Remove one."
                )
                notes.append(warn(message, DataWarning))
    return notes


def boundary_notes(
    blocks: Sequence[RandomBlock], parameters: Mapping[str, float], family: Family, response: object, follows_r: bool
) -> list[str]:
    """Warn of each term whose covariance lies on the edge of its range, or too far out to trust.

    Sound data often give a variance of zero, so that is only a remark unless the fit `follows_r`.
    """
    notes: list[str] = []
    for block in blocks:
        covariance = block.covariance(parameters)
        if message := _boundary(block, covariance, family, response):
            is_harmless = not (follows_r or covariance.diagonal().all())
            notes.append(Remark(message) if is_harmless else warn(message, ConvergenceWarning))
    return notes


def _gap_notes(block: RandomBlock) -> list[str]:
    times = pd.to_numeric(pd.Series(block.columns), errors="coerce").to_numpy(float)
    steps = np.diff(times)
    if np.isnan(times).any() or np.allclose(steps, steps[:1]):
        return []
    uneven = np.flatnonzero(~np.isclose(steps, steps[np.argmin(abs(steps))]))
    gaps = listing([f"{block.columns[at]} to {block.columns[at + 1]}" for at in uneven.tolist()])
    message = (
        f"{block.label} counts neighbouring levels as one step apart, as glmmTMB does, though they are unevenly "
        f"spaced ({gaps}). Its correlation is then an average over unequal gaps."
    )
    return [warn(message, DataWarning)]


def _boundary(block: RandomBlock, covariance: Floats, family: Family, response: object) -> str:
    sds, term = np.sqrt(covariance.diagonal()), block.term
    subject = f"The variance of {block.label} for {response}"
    if not sds.any():
        return f"{subject} is estimated at zero, so the fit is the same as without that term. It can be removed."
    if not sds.all():
        absent = listing([name for name, sd in zip(block.columns, sds, strict=True) if not sd])
        return f"{subject} is estimated at zero for {absent}, so the fit is the same as without that part of the term."
    correlation = covariance / np.outer(sds, sds)
    if term.covariance == "ar1" and 1 - abs(correlation[0, 1]) < _PERFECT:
        simpler = f"(1 | {term})" if correlation[0, 1] > 0 else f"(1 | {term.effects.terms[0]}:{term})"
        return (
            f"The correlation in {block.label} for {response} is estimated at {correlation[0, 1]:+.0f}, so each "
            f"group's series {'is flat' if correlation[0, 1] > 0 else 'only alternates'}. Try {simpler}."
        )
    if term.covariance == "us" and block.is_singular(covariance):
        found = f"is estimated at {correlation[0, 1]:+.0f}" if len(sds) == 2 else "matrix is singular"
        return (
            f"The correlation in {block.label} for {response} {found}, so the data cannot tell its effects apart. "
            f"Try {term.label.replace(' | ', ' || ')} or (1 | {term})."
        )
    is_chance = family.is_share or block.predictor == "zero"
    if is_chance and (sd := block.typical_sd(covariance)) > 5:
        return (
            f"{subject} is very large (SD {sd:.3g}): most groups have only zeros or only positives, where the "
            "Laplace approximation is poor. Do not trust the estimates. Group by a coarser column."
        )
    return ""
