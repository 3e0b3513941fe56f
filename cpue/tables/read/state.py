"""The options of one reading, checked, and the notes that it gathers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.dialect import option
from cpue.support.files import PathLike
from cpue.support.messages import count, quoted, require_choice, suggestion
from cpue.support.options import require_mapping, require_whole
from cpue.tables.columns import match_column
from cpue.tables.read.patterns import fits_pattern, is_pattern

WHITESPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, "": WHITESPACE, "comma": ",", "semicolon": ";"}


@dataclass
class Reading:
    """What every stage needs to know about the file in hand."""

    name: str
    sheets: list[str | int] = field(default_factory=list)
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    skip_rows: list[int] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    rename: Mapping[str, str] = field(default_factory=dict)
    missing: set[str] = field(default_factory=set)  # the values that mean missing in any column

    # Found on the way.
    notes: list[str] = field(default_factory=list)  # one list for all the files and sheets of a table
    member: str | None = None  # the sheet, or the table in an R file or archive
    plain_path: PathLike | None = None  # set if the file on disk is the very text being read
    has_quotes: bool = False
    proofs: dict[str, Hashable] = field(default_factory=dict)  # for a decimal mark, a column that can only have it

    def __post_init__(self) -> None:
        if self.sep is not None and self.sep != WHITESPACE:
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
        if self.rename != {}:
            require_mapping("rename", self.rename, '{CNTEXP = "catch"}')
        if unfit := [new for new in self.rename.values() if not (isinstance(new, str) and new.strip())]:
            raise OptionError(f"rename must give each column a name, not {unfit[0]!r}.")

    def warn(self, message: str) -> None:
        """Tell the analyst now, and keep the message."""
        self.notes.append(warn(message, DataWarning))

    def renamed(self, names: Sequence[Hashable]) -> list[Hashable]:
        """Column names after the option `rename`, which may also name columns of other files."""
        new_names = {match_column(names, old): new for old, new in self.rename.items()}
        return [new_names.get(name, name) for name in names]

    def of_member(self, member: str, chosen: Sequence[str]) -> Self:
        """The reading of one of the `chosen` sheets. Messages name it if there are several."""
        return replace(self, name=f"{self.name}[{member}]" if len(chosen) > 1 else self.name, member=member)

    def choose(self, noun: str, names: list[str]) -> list[str]:
        """The sheets or data frames that the option `sheet` names, or the only one."""
        if not names:
            raise DataError(f"{self.name} has no {noun} with data in it. Save the table again.")
        if not self.sheets and len(names) > 1:
            raise DataError(
                f"{self.name} has {count(len(names), noun)}: {quoted(names, 20)}. Choose with the option "
                f"{option('sheet')}, or stack them all with {option('sheet', '*')}."
            )
        chosen = [name for sheet in self.sheets for name in self._named(sheet, noun, names)]
        return list(dict.fromkeys(chosen)) or names

    def _named(self, sheet: str | int, noun: str, names: list[str]) -> list[str]:
        if is_pattern(sheet) and (fitting := [name for name in names if fits_pattern(name, str(sheet))]):
            return fitting
        # Sheets are often named after years, so a number is a name before it is a position.
        if (found := match_column(names, sheet)) is not None:
            return [str(found)]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
            return [names[int(sheet) - 1]]
        # A table inside a list or a folder may go by its own name.
        inner = [name for name in names if name.endswith((f"${sheet}", f"/{sheet}"))]
        inner = inner or [name for name in names if name.startswith(f"{sheet}$")]
        if len(inner) == 1:
            return inner
        raise OptionError(
            f'{self.name} has no {noun} "{sheet}".{suggestion(sheet, names)} Set the option {option("sheet")} to a '
            f"position from 1, or to one of {quoted(names, 20)}."
        )
