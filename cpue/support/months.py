"""The months in English. Those of Python's `calendar` follow the locale, which R sets when it starts."""

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
MONTH_ABBREVIATIONS = tuple(name[:3] for name in MONTH_NAMES)


def month_number(word: str) -> int:
    """From 1 for "Jan" or "january"; 0 for a word that is no month."""
    starts = (number for number, name in enumerate(MONTH_NAMES, 1) if name.casefold().startswith(word.casefold()))
    return next(starts, 0) if len(word) >= 3 else 0
