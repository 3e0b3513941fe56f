"""The sample of points from which mgcv builds a thin plate basis when there are too many.

Two samples can give fits whose AICs lie 20 apart, so mgcv's digits need mgcv's sample. Experiment shows it to be R's
`set.seed(1); sample(n, size)` of the distinct centred points, with those in the order of their text.
"""

from collections.abc import Iterator

import numpy as np

from cpue.formula.language.syntax import number_text
from cpue.support.arrays import Floats

_SEED = 1
_WORDS, _SKIPPED = 624, 51  # R fills the Mersenne Twister's state from a congruential sequence, after its first terms
_MULTIPLIER = 69_069


def sampled(points: Floats, size: int) -> Floats:
    """At most `size` of some distinct points, which are in numerical order."""
    if len(points) <= size:
        return points
    waiting = list(range(len(points))) if points.shape[1] == 1 else _order_of_text(points)
    draws, chosen = _draws(), []
    for _ in range(size):
        position = _below(len(waiting), draws)
        chosen.append(waiting[position])
        waiting[position] = waiting[-1]
        waiting.pop()
    return points[np.sort(chosen)]


def _order_of_text(points: Floats) -> list[int]:
    ranks = []
    for column in points.T:
        values, codes = np.unique(column, return_inverse=True)
        ranks.append(np.unique([_text(value) for value in values.tolist()], return_inverse=True)[1][codes])
    return list(np.lexsort(ranks[::-1]).tolist())


def _text(value: float) -> str:
    """R's text of a number. Only one with a run of zeros can differ from Python's."""
    text = f"{value:.15g}"
    return number_text(value) if "000" in text else text


def _draws() -> Iterator[int]:
    """The leading 16 bits of each of R's uniform numbers."""
    state = [_SEED]
    for _ in range(_SKIPPED + _WORDS):
        state.append((_MULTIPLIER * state[-1] + 1) % 2**32)
    twister = np.random.MT19937()
    twister.state = {"bit_generator": "MT19937", "state": {"key": np.array(state[-_WORDS:], np.uint32), "pos": _WORDS}}
    while True:
        yield from (twister.random_raw(_WORDS) >> 16).tolist()


def _below(bound: int, draws: Iterator[int]) -> int:
    """A uniform whole number, by rejection."""
    bits = (bound - 1).bit_length()
    while True:
        value = 0
        for _ in range(bits // 16 + 1):
            value = value << 16 | next(draws)
        if value % 2**bits < bound:
            return int(value % 2**bits)
