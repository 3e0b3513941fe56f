"""Find installed fonts for the characters that the figures' own font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager, ft2font

FAMILY = "DejaVu Sans"
# The sans-serif fonts that Windows, macOS and Linux ship for East Asian scripts. Any other is tried after them.
_LIKELY = (
    "Yu Gothic",
    "Meiryo",
    "Hiragino Sans",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "Malgun Gothic",
)
_UNASSIGNED = 0x0379  # only a font of placeholders has it


@cache
def fonts_for(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """The families to draw some characters with, in order, and the characters that none of them has."""
    families = [FAMILY]
    missing = _lacking(font_manager.findfont(font_manager.FontProperties(family=[FAMILY])), characters)
    for family, path in _installed().items() if missing else ():
        if (rest := _lacking(path, missing)) != missing:
            families.append(family)
            missing = rest
        if not missing:
            break
    return families, missing


def _lacking(path: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):  # removed or damaged
        return characters
    if font.get_char_index(_UNASSIGNED) or not font.scalable:
        return characters
    return frozenset(character for character in characters if not font.get_char_index(ord(character)))


@cache
def _installed() -> dict[str, str]:
    """A plain face of each family. Matplotlib's own list is made once, and misses any font installed since."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)

    def preference(font: font_manager.FontEntry) -> tuple[object, ...]:
        rank = _LIKELY.index(font.name) if font.name in _LIKELY else len(_LIKELY)
        return rank, "Sans" not in font.name, font.name, font.style != "normal", font.weight not in (400, "normal")

    faces: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=preference):
        faces.setdefault(font.name, font.fname)
    return faces
