"""Keep printing alive where the output cannot hold Greek, as when Windows sends a script's output to a file.

Our own messages are written within Windows-1252. This is for the rest: users' names, and text meant for a report.
"""

import codecs
import io
import sys
import unicodedata

_HANDLER = "cpue_spell_out"
_FAILING_HANDLERS = ("strict", "surrogateescape")
_PLAIN = {
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "−": "-", "–": "-", "×": "x", "→": "->", "±": "+/-"},
    **{"√": "sqrt", "∞": "Inf", "’": "'", "′": "'", "…": "...", "ł": "l", "Ł": "L", "ı": "i", "đ": "d"},
}


def survive_narrow_encodings() -> None:
    """For the command, whose output is read by people: have both streams spell out what they cannot hold."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def escape_instead_of_failing() -> None:
    """For a script, whose output may be data: write an escape that loses nothing, as standard error does.

    A stream that would not have failed is left alone.
    """
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper) or stream.closed:
        return
    if _is_narrow(stream.encoding) and stream.errors in _FAILING_HANDLERS:
        stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """Text that standard output can hold, whatever it does with the characters that it lacks."""
    encoding = getattr(sys.stdout, "encoding", None)
    return text.encode(encoding, _HANDLER).decode(encoding) if encoding and _is_narrow(encoding) else text


def _is_narrow(encoding: str) -> bool:
    return not codecs.lookup(encoding).name.startswith("utf")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """A symbol in plain signs, Greek by name, a letter without its accent, or else an escape that loses nothing."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    name = unicodedata.name(unicodedata.normalize("NFD", character)[0], "")
    greek = name.split()[-1].lower() if name.startswith("GREEK") else ""
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _PLAIN.get(character) or greek or unaccented or escaped, error.start + 1


codecs.register_error(_HANDLER, _spell_out)
