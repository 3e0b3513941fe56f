"""Hook competition: a hook that has lost its bait, to any species, fishes no more (Rothschild 1967)."""

import numpy as np
import pandas as pd
from scipy.special import exprel

from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.messages import count, name_rows
from cpue.support.options import require_between
from cpue.tables.columns import label
from cpue.tables.preparation.derived import amounts, column_or_constant

_MANY_FULL = 0.05  # a share of the sets from which the rule for them moves an index


def effective_hooks(
    table: pd.DataFrame, hooks: str | float, baited: str, observed: str | float | None, none_left: float
) -> tuple[Floats, str, list[str]]:
    """Each set's hooks times the share of the soak for which one kept its bait; the rule in words; and notes."""
    require_between("none_left", none_left, 0.001, 1, "0.5 for half a bait")
    deployed, left = column_or_constant(table, "hooks", hooks), amounts(table, baited)
    seen = deployed if observed is None else column_or_constant(table, "observed", observed)
    seen_name = label(hooks if observed is None else observed)
    _require_counts(table.index, left, seen, baited, seen_name)
    is_full = (left == 0) & (seen > 0)
    with np.errstate(all="ignore"):
        share = np.where(is_full, none_left, left) / seen
        effective = np.where((deployed > 0) & (seen > 0), deployed * exprel(np.log(share)), np.nan)  # (1 − p)/(−ln p)
    rule = f"Set effective_hooks = {label(hooks)} x (1 - p) / -log(p), with p = {baited} / {seen_name}"
    notes = []
    if is_full.any():
        rule += f"; {count(is_full.sum(), 'set')} with no bait left counted as having {none_left:g}"
    if is_full.mean() > _MANY_FULL:
        notes.append(
            f"No bait is left on {is_full.mean():.0%} of the sets ({name_rows(table.index[is_full])}), so how soon "
            f"their hooks filled is unknown. They count as having {none_left:g} left. Try another none_left, such as "
            f"{none_left / 10:g}, to see how far the index rests on that."
        )
    if (unknown := np.isnan(effective)).any():
        notes.append(
            f"The hooks are zero or unknown, or the baits are unknown, on {count(unknown.sum(), 'set')} "
            f"({name_rows(table.index[unknown])}), so effective_hooks is left missing and a model leaves them out."
        )
    return effective, rule, notes


def _require_counts(rows: pd.Index, left: Floats, seen: Floats, baited: str, hooks: str) -> None:
    if (impossible := left > seen).any():
        raise DataError(
            f'"{baited}" is more than {hooks} in {name_rows(rows[impossible])}. Give the number of hooks that came '
            "back with their bait, and correct those rows."
        )
    if not (left > 1).any() and (left % 1 > 0).any():
        raise DataError(f'"{baited}" looks like a share. Multiply it by the hooks first, to give a number of baits.')
