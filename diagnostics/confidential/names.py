"""Find the names of vessels and trips in any text, and strike them out.

A name such as Sea Hawk or V012 is struck wherever it stands. A code such as 12 or B could be anything, so it is struck
only in a text that also names its column.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cpue.tables.columns import label

MARK = "[withheld]"
_WORD = re.compile(r"\d+(?:\.\d+)+|[^\W_]+")
_QUOTED = r"\"[^\"]*\"|'[^']*'"
_LABEL = r"[^\s,;()]*\d(?:[^\s,;()]*\w)?"
_ROWS = re.compile(rf"\b([Rr]ows?) {_LABEL}(?:(?:, | and | to ){_LABEL})*(?: more)?")
_LONG_CODE = 5  # digits, beyond those of any year and of any count that a sentence writes without commas
_MOST_PLAIN_CODES = 0.01  # the share of all numbers of their length that codes may take up, and still be told from them


@dataclass(frozen=True, eq=False, repr=False)
class Names:
    """The labels in each column that identifies vessels, people or trips. `trips` names the columns of trips."""

    columns: Mapping[str, frozenset[str]]
    trips: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Iterable[pd.Series], trips: Iterable[str] = ()) -> "Names":
        """From columns of data. One may come twice, as it was read and as it was prepared."""
        found: dict[str, frozenset[str]] = {}
        for column in columns:
            labels = frozenset(label(value).strip() for value in column.dropna().unique())
            found[str(column.name)] = found.get(str(column.name), frozenset()) | labels
        return cls(found, tuple(trips))

    def of_fleet(self) -> "Names":
        """Without those of trips, which are too many to send to a worker with each figure."""
        return Names({name: labels for name, labels in self.columns.items() if name not in self.trips})

    def struck(self, text: str) -> str:
        """The text, with a mark in place of each name and of each row's number."""
        pieces = []
        end = 0
        for start, stop in self._spans(text):
            if start >= end:
                pieces += [text[end:start], MARK]
            end = max(end, stop)
        text = "".join([*pieces, text[end:]])
        for column, labels in self.columns.items():
            if column.casefold() in text.casefold():
                text = _without_codes(text, column, labels)
        return _ROWS.sub(rf"\1 {MARK}", text)

    def struck_settings(self, value: object, labels: frozenset[str] = frozenset()) -> object:
        """The same for a recipe's settings. `labels` are those of the column that the enclosing step is about."""
        if isinstance(value, dict):
            named = labels | self.labels_of(str(value.get("column", "")))
            return {
                MARK if key in named else self.struck(key): self.struck_settings(each, named | self.labels_of(key))
                for key, each in value.items()
            }
        if isinstance(value, list):
            return [self.struck_settings(each, labels) for each in value]
        if label(value) in labels:
            return MARK
        return self.struck(value) if isinstance(value, str) else value

    def labels_of(self, column: str) -> frozenset[str]:
        """The labels in a column, however its name is capitalized; none, if it identifies no one."""
        return next((each for name, each in self.columns.items() if name.casefold() == column.casefold()), frozenset())

    @cached_property
    def _telling(self) -> frozenset[tuple[str, ...]]:
        """The names that nothing else could be taken for, as their words."""
        return frozenset(
            _key(_WORD.findall(name))
            for labels in self.columns.values()
            for name in labels
            if _is_telling(name, len(labels))
        )

    @cached_property
    def _lengths(self) -> list[int]:
        return sorted({len(words) for words in self._telling} - {0}, reverse=True)

    def _spans(self, text: str) -> Iterator[tuple[int, int]]:
        """R joins a level to its factor's name, so a name may start within a word: vesselV012."""
        words = list(_WORD.finditer(text))
        for place, word in enumerate(words):
            prefixes = {"", *(tail for tail in self._tails if word[0].casefold().startswith(tail))}
            for skip in sorted(map(len, prefixes)):
                for length in self._lengths:
                    run = words[place : place + length]
                    if _key([word[0][skip:], *(each[0] for each in run[1:])]) in self._telling:
                        yield word.start() + skip, run[-1].end()

    @cached_property
    def _tails(self) -> set[str]:
        return {word.casefold() for column in self.columns for word in _WORD.findall(column)[-1:]}


def _key(words: list[str]) -> tuple[str, ...]:
    """Case is ignored, unless the name is one plain word, as a boat called Index is."""
    return tuple(words) if len(words) == 1 and words[0].isalpha() else tuple(word.casefold() for word in words)


def _is_telling(name: str, among: int) -> bool:
    if not any(map(str.isalpha, name)):
        digits = sum(map(str.isdigit, name))
        return digits >= _LONG_CODE and among <= _MOST_PLAIN_CODES * 10**digits
    return len(name) > 2 or not (name.isascii() and name.isalpha())


def _without_codes(text: str, column: str, labels: frozenset[str]) -> str:
    """Strike what a condition compares a column with, what follows its name, and its labels in quotes."""
    name = rf"(?i:(?<![^\W_]){re.escape(column)})`?"
    value = rf"c\((?:{_QUOTED}|[^()])*\)|{_QUOTED}|\d[\d.:]*(?<![.:])"
    text = re.sub(rf"({name}\)?\s*(?:[=!<>]=|[<>=]|%in%|, *(?:ref *= *)?(?=[\"']))\s*)(?:{value})", _compared, text)

    text = re.sub(rf'({name}"?:? )"[^"]*"(?:(?:, | and )"[^"]*")*', _compared, text)

    def listed(match: re.Match[str]) -> str:
        return match[1] + MARK if re.split("[, ]", match[2])[0] in labels else match[0]

    def in_quotes(match: re.Match[str]) -> str:
        return MARK if labels.intersection(re.split(r" × |:", match[0][1:-1])) else match[0]

    code = r"(?:\d+|[A-Za-z]{1,2})(?![\w%]|[.,]\d)"
    text = re.sub(rf"({name}(?:\)|s? |(?!s\b)))({code}(?:(?:, | and | or ){code})*)", listed, text)
    return re.sub(r'"[^"]*"', in_quotes, text) if re.search(rf"{name}(?![^\W_])", text) else text


def _compared(match: re.Match[str]) -> str:
    return match[1] + MARK
