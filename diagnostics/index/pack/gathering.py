"""Collect a pack's parts, so that one which cannot be made becomes a note and costs nothing else."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from cpue.errors import warn
from diagnostics.contents import Item, Plot, excuse

Items = Iterator[Item]


@contextmanager
def attempting(what: str) -> Iterator[None]:
    """Turn any failure into a warning."""
    try:
        yield
    except Exception as error:
        warn(excuse(what, error))


def gather(pieces: Mapping[str, Callable[[], Items]]) -> list[Item]:
    """What each piece yields before it ends or fails. A piece's key names it in the note."""
    items: list[Item] = []
    for what, piece in pieces.items():
        with attempting(what):
            for item in piece():
                items.append(replace(item, optional=True) if isinstance(item, Plot) else item)
    return items
