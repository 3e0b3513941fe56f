"""Levels with too few positive catches to estimate (Dick 2004)."""

from collections.abc import Mapping

import numpy as np

from cpue.errors import DataWarning, warn
from cpue.formula.language.syntax import Node
from cpue.formula.values import Factor
from cpue.support.arrays import Bools
from cpue.support.dialect import option
from cpue.support.messages import count, quoted


def rows_with_enough_positives(
    factors: Mapping[Node, Factor], positive: Bools, least: int, year: Node, among: Bools
) -> tuple[Bools, list[str]]:
    """Drop each level with fewer than `least` positives, until none is left: a drop can starve another level."""
    kept = among.copy()
    dropped: dict[Node, list[str]] = {}
    while True:
        starved = np.zeros(len(positive), bool)
        for node, factor in factors.items():
            thin = (factor.counts(kept) > 0) & (factor.counts(kept & positive) < least)
            starved |= thin[factor.codes]
            if thin.any():
                dropped.setdefault(node, []).extend(factor.levels[i] for i in np.flatnonzero(thin))
        if not (starved & kept).any():
            break
        kept &= ~starved
    if not dropped:
        return kept, []
    causes = "; ".join(f"{node} {quoted(levels)}" for node, levels in dropped.items())
    message = (
        f"{count(np.count_nonzero(among & ~kept), 'row')} of {len(kept):,} left out, in levels with fewer than "
        f"{count(least, 'positive')}: {causes}. To keep them, merge levels or lower {option('min_positives')}."
    )
    if year in dropped:
        message += (
            " Such a year stays in the table without a CV: its index is 0 if it has no positive, and else missing."
        )
    return kept, [warn(message, DataWarning)]
