"""Read TOML as Windows editors save it and Windows users type it, and write it."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from cpue.errors import DataError, OptionError
from cpue.tables.read.formats.decoding import read_text

# Comments and the other kinds of string are matched only so that quotes inside them are passed over.
_TOKEN = re.compile(r'''#.*|"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|'[^'\n]*'|"(?P<text>(?:[^"\\\n]|\\.)*)"|\xa0''')
_FILE_NAME = re.compile(r'[^"]*\.[A-Za-z]\w{0,7}')
_FORMULA = re.compile(r"\s~|~\s")
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9A-Fa-f]{4}")
_HINTS = (
    ("[“”‘’]", "Replace the curly quotes with straight ones."),
    ("<-", "Write = in place of <-."),
    (r"=\s*(TRUE|FALSE|True|False|T|F)\b", "Write true or false in lower case."),
    (r"=\s*c\(", 'Write a list in square brackets: ["a", "b"].'),
    (r"=\s*\d+:\d+", "Write out each value of a range: [1, 2, 3]."),
    (r"=\s*-?\.\d", "Put a zero before the decimal point."),
    (r"\\", "Use forward slashes, or put the text in 'single quotes'."),
    (r"=\s*(?!true|false)[A-Za-z~.]", "Put text in quotes."),
)


def read_toml(path: Path) -> dict[str, object]:
    """The settings in a TOML file."""
    try:
        text = _TOKEN.sub(_as_meant, read_text(path))
    except DataError as error:
        raise OptionError(f"{path} cannot be opened as text, so it cannot be a recipe. Save it as UTF-8.") from error
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise OptionError(f"{path} nests its lists too deeply to be a recipe.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise OptionError(
            f"Cannot read the recipe {path}: {error}.\n    {line.strip()[:200]}\n{hint}".strip()
        ) from None


def toml_text(settings: Mapping[str, object], *, sections: bool = True) -> str:
    """Settings as TOML, with a section for each mapping at the top unless `sections` is false."""
    headed = {name: value for name, value in settings.items() if sections and isinstance(value, Mapping)}
    lines = [_pair(key, value) for key, value in settings.items() if key not in headed]
    for name, section in headed.items():
        lines += ["", f"[{name}]", *(_pair(key, value) for key, value in section.items())]
    return "\n".join(lines) + "\n"


def toml_value(value: object) -> str:
    """One value as TOML, on one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(str(key), inner) for key, inner in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"


def _as_meant(token: re.Match[str]) -> str:
    r"""In a file name such as "data\trips.csv", \t is a folder's end and a t. TOML alone would read a tab."""
    if token[0] == "\xa0":  # a no-break space, from an example copied out of a web page
        return " "
    text = token["text"]
    if text and not _FORMULA.search(text) and "\\" in _DELIBERATE_ESCAPE.sub("", text) and _FILE_NAME.fullmatch(text):
        return token[0].replace("\\", "\\\\")
    return token[0]
