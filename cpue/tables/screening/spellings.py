"""One level under two spellings. A model's frame reports those that differ only in case or spacing."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator

import numpy as np
import pandas as pd

from cpue.support.messages import listing, quoted
from cpue.support.months import MONTH_ABBREVIATIONS, MONTH_NAMES
from cpue.tables.columns import distinct, label
from cpue.tables.meanings import names_time
from cpue.tables.read.values.suspects import spacing_key
from cpue.tables.screening.records import Records

_MOST_LEVELS = 50_000
_MOST_WORDS = 60  # among more names than this, such as a fleet's, real ones differ by one letter
_RARE = 0.1  # of the other spelling's rows
_MONTHS = {
    name.casefold(): str(number) for names in (MONTH_NAMES, MONTH_ABBREVIATIONS) for number, name in enumerate(names, 1)
} | {"sept": "9"}
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+|[+<>=]|^-|-$")
_PADDING = re.compile(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+(?!\d)")
_VESSEL_PREFIX = re.compile(r"^[fmr][/.]?v\.? ")


def levels_spelt_twice(records: Records) -> Iterator[str]:
    """Codes with and without leading zeros, names with other accents or punctuation, and rare misspellings."""
    for name in records.factors:
        column = records.columns[name]
        if column.dtype.kind != "O" or name == records.year:
            continue
        levels = [label(level) for level in column.array.unique().dropna().to_numpy(object)]
        if len(levels) > _MOST_LEVELS:
            continue
        key = _month_key if names_time(name) else _key
        if groups := _alike(levels, key) + _misspelt(levels, column):
            yield _message(records, name, groups)


def _key(level: str) -> str:
    """Letters without accents, and numbers without padding. Areas 5.1 and 5.10 stay apart, and so do 1-2 and 12."""
    text = _VESSEL_PREFIX.sub("", level.strip().casefold())
    if not text.isascii():
        text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    tokens = _TOKEN.findall(_PADDING.sub("", text))
    return "".join(f"({token})" if token[0].isdigit() else token for token in tokens)


def _month_key(level: str) -> str:
    return _key(_MONTHS.get(spacing_key(level), level))


def _alike(levels: list[str], key: Callable[[str], str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for level in levels:
        groups.setdefault(key(level) or level, []).append(level)
    return [sorted(group) for group in groups.values() if len(group) > 1 and len(set(map(spacing_key, group))) > 1]


def _misspelt(levels: list[str], column: pd.Series) -> list[list[str]]:
    """Two long words that are the same once each loses a letter at most, where one of them is rare."""
    if len(levels) > _MOST_WORDS:
        return []
    neighbours: dict[str, set[str]] = {}
    for level in levels:
        text = level.casefold()
        for word in re.finditer(r"[^\W\d_]{4,}", text):
            shortened = [text[:at] + text[at + 1 :] for at in range(word.start() + 1, word.end())]
            for variant in [text, *shortened] if len(word[0]) > 4 else [text]:
                neighbours.setdefault(variant, set()).add(level)
    pairs = {tuple(sorted(group)) for group in neighbours.values() if len(group) == 2 == len(set(map(_key, group)))}
    if not pairs:
        return []
    rows = column.value_counts().rename(label).groupby(level=0, observed=True).sum()
    return [list(pair) for pair in sorted(pairs) if rows[list(pair)].min() <= _RARE * rows[list(pair)].max()]


def _message(records: Records, name: Hashable, groups: list[list[str]]) -> str:
    codes, values = distinct(records.columns[name])
    levels = np.array([*map(label, values), ""], object)
    rows = pd.Series(np.bincount(codes + 1)[1:]).groupby(levels[:-1]).sum()
    rarer = [level for group in groups for level in group if level != rows[group].idxmax()]
    where = records.name(np.flatnonzero(pd.Series(levels).isin(rarer).to_numpy()[codes]))
    return (
        f'Column "{name}" may have one level under two spellings: {listing([f"({quoted(g, 4)})" for g in groups], 4)}. '
        f"The rarer ones are in {where}. A model takes them as different levels. If they are the same, correct them or "
        "merge them with the step merge_levels."
    )
