"""The options of one reading, checked, and the notes that it gathers."""

from dataclasses import dataclass, field
from typing import Any

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.files import PathLike
from cpue.support.messages import count, quoted, require_choice, suggestion
from cpue.support.options import require_whole
from cpue.tables.columns import match_column

WHITESPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, "": WHITESPACE, "comma": ",", "semicolon": ";"}


@dataclass
class Reading:
    """What every stage needs to know about the file in hand."""

    name: str
    sheet: str | int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    skip_rows: list[int] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    # Found on the way.
    notes: list[str] = field(default_factory=list)
    plain_path: PathLike | None = None  # set if the file on disk is the very text being read
    has_quotes: bool = False
    proofs: dict[str, Any] = field(default_factory=dict)  # for a decimal mark, a column that can only have that one

    def __post_init__(self) -> None:
        if self.sep is not None:
            self.sep = _SEPARATOR_NAMES.get(str(self.sep), str(self.sep))
            if len(self.sep) != 1 or self.sep in '"\r\n\0' or not self.sep.isascii():
                raise OptionError(f'sep must be one character, "tab" or "whitespace", not "{self.sep}".')
        require_choice("decimal", "." if self.decimal is None else self.decimal, [".", ","])
        if self.encoding is not None and not (isinstance(self.encoding, str) and self.encoding.isprintable()):
            raise OptionError(f'encoding must be a name such as "cp1252", not {self.encoding!r}.')
        if self.header is not None:
            require_whole("header", self.header)
        for row in self.skip_rows:
            require_whole("skip_rows", row)

    def warn(self, message: str) -> None:
        """Tell the analyst now, and keep the message."""
        self.notes.append(warn(message, DataWarning))

    def choose(self, noun: str, names: list[str]) -> str:
        """The sheet or data frame that the option `sheet` names, or the only one."""
        if not names:
            raise DataError(f"{self.name} has no {noun} with data in it. Save the table again.")
        if self.sheet is None:
            if len(names) == 1:
                return names[0]
            raise DataError(
                f"{self.name} has {count(len(names), noun)}: {quoted(names, 20)}. Choose with the option sheet."
            )
        # Sheets are often named after years, so a number is a name before it is a position.
        found = match_column(names, self.sheet)
        if found is None and str(self.sheet).isdecimal() and 1 <= int(self.sheet) <= len(names):
            found = names[int(self.sheet) - 1]
        if found is None:
            raise OptionError(
                f'{self.name} has no {noun} "{self.sheet}".{suggestion(self.sheet, names)} '
                f"Set the option sheet to a position from 1, or to one of {quoted(names, 20)}."
            )
        return str(found)
