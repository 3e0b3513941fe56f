"""Values that are legal but probably not meant: -999 for missing, and one level spelt two ways."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.messages import listing, quoted
from cpue.tables.meanings import names_code, names_quantity

_LOW_CODES = (-9, -9.9, -9.99, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32768)
_HIGH_CODES = (999, 999.9, 9999, 9999.9, 99999, 999999)


def missing_codes_message(name: Hashable, values: Floats, where: Callable[[Bools], str]) -> str | None:
    """A warning about values such as -9 or 9999 that stand well apart from the rest. `where` names their rows."""
    lowest, highest = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    low = [*_LOW_CODES, *([-1] if names_quantity(name) else [])] if lowest < 0 else []
    high = _HIGH_CODES if highest in _HIGH_CODES and not names_code(name) else ()
    suspect = np.isin(values, [*low, *high]) if low or high else np.False_
    if not suspect.any():
        return None
    others = values[~suspect & np.isfinite(values)]
    # Longitude -99 among -97s, or 999 among 900s, is just a value.
    floor, ceiling = 2 * others.min(initial=0), 2 * others.max(initial=0)
    codes = [code for code in np.unique(values[suspect]) if not floor <= code <= ceiling and (code != -1 or floor == 0)]
    if not codes:
        return None
    return (
        f'Column "{name}" has {listing([f"{code:g}" for code in codes])} in {where(np.isin(values, codes))}, which '
        "often means missing but is used as a number here. If it means missing, list it in the option "
        f"{option('missing')}."
    )


def spacing_key(word: str) -> str:
    """A word without its case, its spaces and any final full stop."""
    return "".join(unicodedata.normalize("NFKC", word).casefold().split()).rstrip(".")


def similar_levels(levels: Iterable[object]) -> list[list[str]]:
    """The groups of levels that differ only in case, spaces or a final full stop."""
    words = [level for level in levels if isinstance(level, str)]
    keys = list(map(spacing_key, words))
    groups: dict[str, list[str]] = {key: [] for key, uses in Counter(keys).items() if uses > 1}
    for word, key in zip(words, keys, strict=True):
        if key in groups:
            groups[key].append(word)
    return list(groups.values())


def similar_levels_message(name: Hashable, groups: list[list[str]]) -> str:
    """A warning about such groups."""
    shown = listing([f"({quoted(group, 4)})" for group in sorted(map(sorted, groups))], 4)
    return (
        f'Column "{name}" has levels that differ only in case or spacing: {shown}. A model takes them as different '
        f"levels. If they are the same, read the table with the option {option('merge_similar')}."
    )
