"""Fortran's free-format text files: numbers apart by spaces, tabs or commas, and any text after them."""

import re
from pathlib import Path
from typing import NoReturn

from cpue.errors import DataError
from cpue.support.files import PathLike

_END = r"(?=[\s,'\"#!/]|$)"
_NUMBER = re.compile(r"[\s,]*(?:(\d{1,4})\*)?([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|NA|NaN)" + _END)
_LARGEST = 1e100  # so that sums and products stay finite


class Lines:
    """A file's lines, read in turn. Errors name the line, and R's NA is a missing number.

    Blank lines are skipped, and so are those that start with one of the characters in `comments`.
    """

    def __init__(self, path: PathLike, *, title: bool = False, comments: str = "#") -> None:
        self.path = Path(path)
        try:
            raw = self.path.read_bytes()
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Check the name and the folder.") from error
        lines = re.split(r"\r\n|\r|\n", _decode(raw).replace("\x1a", ""))
        self.title = " ".join(lines[0].split()).strip('",') if title else ""
        numbered = list(enumerate(lines, 1))[title:]
        skipped = ("", *comments)
        self._left = [(number, line) for number, line in reversed(numbered) if line.strip(" \t,")[:1] not in skipped]
        for number, line in self._left:
            if any(abs(value) > _LARGEST for value in _leading_numbers(line)):
                self.number, self.line = number, line
                self.fail(f"a number is beyond {_LARGEST:g}")
        self.number, self.line = 0, ""

    def __bool__(self) -> bool:
        return bool(self._left)

    def text(self, what: str) -> str:
        """The next line, which should hold `what`."""
        if not self._left:
            raise DataError(f"{self.path.name} ends before {what}. Check that the file is whole and of this format.")
        self.number, self.line = self._left.pop()
        return self.line.strip()

    def ahead(self, skip: int = 0) -> list[float]:
        """The numbers that begin a coming line, which stays to be read; none if the file ends first."""
        return _leading_numbers(self._left[-1 - skip][1]) if skip < len(self._left) else []

    def numbers(self, what: str, least: int = 1) -> list[float]:
        """The numbers that begin the next line."""
        values = _leading_numbers(self.text(what))
        if len(values) < least:
            self.fail(f"expected {what} ({least} or more numbers), but found {len(values)}")
        return values

    def integers(self, what: str, n: int) -> list[int]:
        """The first `n` numbers of the next line, which must be whole."""
        return self.whole(self.numbers(what, n)[:n], what)

    def whole(self, values: list[float], what: str) -> list[int]:
        """Numbers of the current line that must be whole."""
        if not all(value.is_integer() and abs(value) < 2**31 for value in values):
            self.fail(f"expected whole numbers for {what}")
        return [int(value) for value in values]

    def completed(self, values: list[float], n: int) -> list[float]:
        """`values` with the following lines' numbers, if a row was wrapped and they bring it to exactly `n`."""
        joined, taken = list(values), 0
        while len(joined) < n and (more := self.ahead(taken)):
            if more[0] == -1:
                break
            joined, taken = joined + more, taken + 1
        if len(joined) != n:
            return values
        del self._left[len(self._left) - taken :]
        return joined

    def fail(self, problem: str) -> NoReturn:
        """Refuse the current line."""
        shown = " ".join(self.line.split())[:60]
        raise DataError(f'{self.path.name}, line {self.number}: {problem}. Correct the line: "{shown}"')


def _decode(raw: bytes) -> str:
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _leading_numbers(line: str) -> list[float]:
    values, position = [], 0
    while match := _NUMBER.match(line, position):
        value = "nan" if match[2] == "NA" else match[2].lower().replace("d", "e")
        values += [float(value)] * int(match[1] or 1)
        position = match.end()
    return values
