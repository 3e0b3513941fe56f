"""The one source of random draws: every simulation takes a `seed` and gets its generators here."""

from numbers import Integral
from typing import TypeAlias

import numpy as np

from cpue.errors import OptionError

Seed: TypeAlias = int | np.random.Generator | None

MAX_REPLICATES = 100_000


def generator(seed: Seed) -> np.random.Generator:
    """A generator that repeats for the same whole number. None does not repeat; a generator is passed through."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is not None and (not _is_whole(seed) or seed < 0):
        raise OptionError(f"seed is {seed!r}. Give a whole number from 0 up, or None for draws that do not repeat.")
    return np.random.default_rng(seed)


def spawn(seed: Seed, n: int) -> list[np.random.Generator]:
    """Independent, picklable generators for `n` tasks. Stream i is the same whatever `n` is."""
    return generator(seed).spawn(n)


def require_draws(draws: int, option: str = "draws", least: int = 2) -> None:
    """Refuse a number of draws or replicates that is not whole, or is too small to summarize."""
    if not _is_whole(draws) or draws < least:
        raise OptionError(f"{option} is {draws!r}. Give a whole number, at least {least}.")


def require_replicates(replicates: int) -> None:
    """Refuse a number of refits that is too small to summarize, or so large that it must be a slip."""
    require_draws(replicates, "replicates")
    if replicates > MAX_REPLICATES:
        raise OptionError(f"replicates is {replicates:,}, and the limit is {MAX_REPLICATES:,}. Try 1,000.")


def require_memory(draws: int, quantities: int) -> None:
    """Refuse more draws of so many quantities than fit in 4 GB."""
    if 8 * draws * quantities > 4e9:
        raise OptionError(
            f"{draws:,} draws of {quantities:,} quantities need over 4 GB of memory. Ask for fewer draws."
        )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
