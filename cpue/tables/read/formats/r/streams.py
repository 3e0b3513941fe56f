"""The numbers and bytes of R's serialization, which is binary or, with `ascii = TRUE`, a value a line."""

import codecs
import struct

import numpy as np

NA_INTEGER = -(2**31)


class BinaryStream:
    """Values in the byte order ">" (R's usual XDR) or "<"."""

    def __init__(self, content: bytes, start: int, order: str) -> None:
        self.content = content
        self.place = start
        self.order = order
        self._integer = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        """The next integer."""
        self.place += 4
        return self._integer(self.content, self.place - 4)[0]

    def text(self, size: int) -> bytes:
        """The next `size` bytes."""
        self.place += size
        if size < 0 or self.place > len(self.content):
            raise EOFError("the file ends too soon")
        return self.content[self.place - size : self.place]

    def array(self, kind: str, size: int) -> np.ndarray:
        """The next values of a NumPy type ("i4", "f8" or "u1"), without a copy."""
        values = np.frombuffer(self.content, self.order + kind, size, self.place)
        self.place += values.nbytes
        return values


class TextStream:
    """The same values, one to a line."""

    def __init__(self, content: bytes, start: int) -> None:
        self._lines = iter(content[start:].splitlines())

    def integer(self) -> int:
        """The next integer."""
        word = self._line()
        return NA_INTEGER if word == b"NA" else int(word)

    def text(self, size: int) -> bytes:
        """The next string, in which all but plain characters are escaped as in C."""
        return codecs.decode(self._line().replace(b"\\?", b"\\077"), "unicode_escape").encode("latin-1")[:size]

    def array(self, kind: str, size: int) -> np.ndarray:
        """The next values of a NumPy type."""
        read = {"i4": self.integer, "f8": self._real, "u1": lambda: int(self._line(), 16)}[kind]
        return np.array([read() for _ in range(size)], kind)

    def _real(self) -> float:
        word = self._line().decode()
        return _NA_REAL if word == "NA" else float.fromhex(word) if "x" in word else float(word)

    def _line(self) -> bytes:
        if (line := next(self._lines, None)) is None:
            raise EOFError("the file ends too soon")
        return line


def is_na(reals: np.ndarray) -> np.ndarray:
    """R's NA is the NaN whose low word is 1954."""
    return np.isnan(reals) & (reals.astype(float).view(np.uint64) & np.uint64(0xFFFFFFFF) == 1954)


_NA_REAL = float(np.array(0x7FF80000000007A2, np.uint64).view(float))
