"""Names with the wildcards * and ?, which stand for several files or sheets."""

import re
from fnmatch import fnmatchcase
from pathlib import Path

from cpue.errors import DataError
from cpue.support.files import PathLike

_NOT_DATA = (".", "~$")  # hidden files, and the one that Excel keeps beside an open workbook


def is_pattern(name: object) -> bool:
    """Whether a name has a wildcard. Windows and Excel allow neither of them in a real name."""
    return "*" in str(name) or "?" in str(name)


def fits_pattern(name: str, pattern: str) -> bool:
    """Whether a name fits, in any case. Square brackets are plain characters."""
    return fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))


def files_named(path: PathLike) -> list[Path]:
    """The file, or those that fit a pattern, with "trips9" before "trips10"."""
    if not is_pattern(path):
        return [Path(path)]
    try:
        found = [file for file in _fitting(Path(path).expanduser()) if file.is_file()]
    except (OSError, RuntimeError) as error:
        raise DataError(f"Cannot look for {path}: {getattr(error, 'strerror', error)}.") from error
    if not found:
        raise DataError(f"No file fits the pattern {path}. Check the folder and the spelling.")
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file).casefold()))


def _fitting(path: Path) -> list[Path]:
    if not is_pattern(path) or path.exists():
        return [path]
    folders = [folder for folder in _fitting(path.parent) if folder.is_dir()]
    entries = [entry for folder in folders for entry in folder.iterdir() if not entry.name.startswith(_NOT_DATA)]
    return [entry for entry in entries if fits_pattern(entry.name, path.name)]
