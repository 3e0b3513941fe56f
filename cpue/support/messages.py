"""Phrases that errors and notes share."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice
from textwrap import fill
from typing import SupportsInt

from cpue.errors import OptionError


def count(n: SupportsInt, noun: str, plural: str | None = None) -> str:
    """'1 row', '1,204 rows'."""
    return f"{int(n):,} {noun if int(n) == 1 else plural or noun + 's'}"


def listing(items: Collection[object], most: int = 8) -> str:
    """'a, b and c', or the first few and how many more."""
    shown = [str(item) for item in islice(items, most)]
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(items: Iterable[object], most: int = 8) -> str:
    """A listing of names, each in double quotes."""
    return listing([f'"{item}"' for item in items], most)


def name_rows(labels: Collection[object]) -> str:
    """'row 7' or 'rows 7, 9 and 12', from the labels of a table's index."""
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels)}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """' Did you mean "year"?', with its leading space, or nothing when no known name is close."""
    folded = {str(option).casefold(): option for option in known}
    close = get_close_matches(str(name).casefold()[:200], folded, n=3)
    return " Did you mean " + " or ".join(f'"{folded[match]}"' for match in close) + "?" if close else ""


def require_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not among an option's choices."""
    if value not in list(choices):
        raise OptionError(f'Unknown {option} "{value}".{suggestion(value, choices)} Choose from {quoted(choices, 20)}.')


def notes_paragraphs(notes: tuple[str, ...]) -> list[str]:
    """A result's notes, wrapped, to end its printout."""
    return ["\n".join(fill(f"Note: {note}", 100, subsequent_indent="  ") for note in notes)] if notes else []


def continued(sentence: str) -> str:
    """A sentence as the rest of another. An abbreviation or a proper name keeps its capitals."""
    keeps_capital = sentence[:2].isupper() or sentence.startswith(("Hessian", "Mohn", "Pearson"))
    return sentence if keeps_capital else sentence[:1].lower() + sentence[1:]
