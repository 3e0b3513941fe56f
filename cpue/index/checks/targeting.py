"""A change of target: other species predict the target's catch within years, and their mix changes between years."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpue.index.checks.advice import with_terms, written
from cpue.index.checks.case import Case
from cpue.index.checks.columns import is_outcome, other_species
from cpue.index.checks.scores import Explained, p_of_imbalance
from cpue.index.checks.shifts import ALPHA, Shift
from cpue.support.dialect import in_python
from cpue.support.findings import Finding
from cpue.support.messages import listing

TARGETING = "Targeting"
_MOST_TERMS = 4
_COMMON = 0.85  # a species in more rows than this tells the tactic by its amount, and not by being there
_AGREEMENT = 0.7  # of the species' shifts, as the size of their sum over the sum of their sizes


@dataclass(frozen=True)
class _Sign:
    """A species that tells of the target, by being above some amount."""

    name: str
    amount: float
    explained: Explained

    @property
    def is_rival(self) -> bool:
        return bool(self.explained.effects[1] < self.explained.effects[0])


def changed_target(case: Case) -> Iterator[Finding]:
    """A species' own abundance changes too. So several must agree, or one must be caught in place of the target."""
    signs = sorted(_signs(case), key=lambda sign: -sign.explained.statistic)
    has_rival = any(sign.is_rival for sign in signs)
    if len(signs) < 2 and not has_rival:
        return
    shifts = np.array([sign.explained.log_ratios - sign.explained.log_ratios.mean() for sign in signs])
    sizes = np.linalg.norm(shifts, axis=1)
    if np.linalg.norm(shifts.sum(axis=0)) < _AGREEMENT * sizes.sum():
        return
    status = case.suspicion(Shift(case.years, shifts[sizes.argmax()]), is_bias=has_rival)
    if status is None:
        return
    names = [sign.name for sign in signs]
    terms = [f"I({written(sign.name)} > {sign.amount:g})" for sign in signs[:_MOST_TERMS]]
    tools = in_python("selection.stephens_maccall or cluster_trips", "the step stephens_maccall or cluster_trips")
    yield Finding(
        TARGETING,
        status,
        f"The catches of other species ({listing(names, 4)}) predict the target's within years, and their mix changes "
        "between years, as when targeting shifts.",
        remedy=f"Unless those stocks changed themselves, choose or class the trips with {tools}.",
        change=with_terms(*terms) | case.with_new_terms,
    )


def _signs(case: Case) -> Iterator[_Sign]:
    years, names = case.year_codes[case.rows], other_species(case)
    for name in (name for name in names if is_outcome(case, name) and not case.reads(name)):
        values = case.numbers(name)[case.rows]
        amount = float(f"{np.nanmedian(values):.2g}") if np.mean(values > 0) > _COMMON else 0.0
        bins = (values > amount).astype(int)
        if not 0.02 < bins.mean() < 0.98 or p_of_imbalance(bins.astype(float), years) > ALPHA:
            continue
        explained = Explained.summed([each.explained_by(bins) for each in case.scores])
        if explained.p < ALPHA / len(names):
            yield _Sign(name, amount, explained)
