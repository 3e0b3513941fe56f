"""Quick looks through all the bytes of a large file."""

import mmap
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cpue.tables.read.grid import in_threads

Content = bytes | mmap.mmap  # a mapped file can be sliced and searched, but lacks the other methods of bytes
LARGE_BYTES = 5_000_000
_PIECE = 1 << 20
_Found = TypeVar("_Found")


def is_plain_ascii(text: Content) -> bool:
    """Whether there is no byte beyond ASCII, and no NUL."""
    return all(_scan(text, 0, lambda piece: piece.view(np.int8).min() > 0))


def occurrences(text: Content, byte: bytes, start: int = 0) -> int:
    """Several times faster than `bytes.count`."""
    return int(sum(_scan(text, start, lambda piece: np.count_nonzero(piece == ord(byte)))))


def has_padded_number(text: Content, start: int, sep: str) -> bool:
    """Whether a cell anywhere starts like 007."""

    def look(piece: np.ndarray) -> bool:
        # Line ends, tabs, spaces and quotation marks come before the comma, which may be the decimal mark.
        found = piece[:-2] < ord("-" if sep == "," else ",")
        if sep >= "-":
            found |= piece[:-2] == ord(sep)
        found &= piece[1:-1] == ord("0")
        found &= piece[2:] - ord("0") < 10
        return bool(found.any())

    return any(_scan(text, start - 1, look, overlap=2))


def _scan(text: Content, start: int, look: Callable[[np.ndarray], _Found], overlap: int = 0) -> list[_Found]:
    """What `look` finds in each piece of the text."""
    content = np.frombuffer(text, np.uint8)
    return in_threads(look, [content[at : at + _PIECE + overlap] for at in range(start, len(content), _PIECE)])
