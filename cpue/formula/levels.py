"""How a factor's levels are written and ordered."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from cpue.support.printing import number_text

# Spaces and punctuation in the order of Unicode's default collation, which R follows in an English locale.
_PUNCTUATION = {c: i for i, c in enumerate("\t\n\r _-–—,;:!?.'‘’\"“”()[]{}@*/\\&#%`^°+<=>|~$")}
_BASE_LETTERS = str.maketrans({"ø": "o\u0338", "æ": "ae\u0338", "œ": "oe\u0338", "ł": "l\u0338", "ð": "d\u0338"})
_CATEGORY_WORDS = re.compile(
    r"(^|[^a-z])(year|yr|month|mon|season|quarter|trimester|area|zone|region|stratum|strata|grid|port|state|gear|"
    r"vessel|boat|ship|skipper|captain|permit|fleet|station|site)(id|no|code|num)?($|[^a-z])"
)
_MEASURE_WORDS = re.compile(r"swept|length|size|power|tonn|km|weight|speed|age($|[^a-z])|hp|depth|temp")


def level_label(value: object) -> str:
    """A value's name as a level. The number 2003.0 is the level 2003."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return str(int(value)) if value.is_integer() and abs(float(value)) < 2**53 else number_text(float(str(value)))
    return str(value)


def level_values(labels: Iterable[str]) -> list[int] | list[str]:
    """Levels for a result table: whole numbers if they all are, so that years stay years. 007 stays text."""
    labels = list(labels)
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in labels)
    return [int(label) for label in labels] if whole else labels


@lru_cache(maxsize=20_000)
def collation_key(label: str) -> tuple[object, ...]:
    """Sort by letters first, then accents, then lower case before upper: bandit, handline, Longline."""
    decomposed = unicodedata.normalize("NFD", label.casefold().translate(_BASE_LETTERS))
    letters = [_PUNCTUATION.get(c, len(_PUNCTUATION) + ord(c)) for c in decomposed if not unicodedata.combining(c)]
    accents = [ord(c) if unicodedata.combining(c) else 0 for c in decomposed]
    return letters, accents, [c.isupper() for c in label], label


def named_like_a_category(name: str) -> bool:
    """Whether a column's name suggests codes and not measurements: vessel_id does, vessel_length does not."""
    return bool(_CATEGORY_WORDS.search(name.casefold())) and not _MEASURE_WORDS.search(name.casefold())
