"""Find the citations in a pack's text, and the works that they stand for.

Text cites as a paper does: "Wood (2011)", "(Lo et al. 1992; Dick 2004)". Each work is listed in literature.toml.
"""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from cpue.support.messages import listing

_QUOTED = re.compile(r"""(?<!\w)(["'`])(?:(?!\1|\. [A-Z]).){0,200}\1(?!\w)""", re.DOTALL)


@dataclass(frozen=True)
class Work:
    """An article, or without a `volume`, a book or report whose `source` is its publisher or series."""

    authors: list[str]  # each as "Surname, I. I."
    year: int
    title: str
    source: str
    volume: str = ""
    pages: str = ""

    @property
    def surnames(self) -> list[str]:
        """The authors without their initials."""
        return [author.partition(",")[0] for author in self.authors]

    @property
    def key(self) -> str:
        """Its name in a BibTeX file."""
        plain = unicodedata.normalize("NFKD", "".join(self.surnames[:2])).lower()
        return re.sub("[^a-z]", "", plain) + str(self.year)

    @property
    def pattern(self) -> re.Pattern[str]:
        """Any way to cite it. The group "open" is there if the authors are part of the sentence."""
        forms = [listing(self.surnames, 99)]
        if len(self.authors) > 2:
            forms.append(f"{self.surnames[0]} et al.")
        authors = "|".join(map(re.escape, forms))
        return re.compile(rf"\b(?:{authors})(?P<owner>'s)? (?P<open>\()?{self.year}(?(open)\)|\b)")

    def __str__(self) -> str:
        first, *others = self.authors
        authors = listing([first, *(" ".join(name.split(", ", 1)[::-1]) for name in others)], 99)
        place = f" {self.volume}: {self.pages}" if self.volume else ""
        return f"{authors.removesuffix('.')}. {self.year}. {self.title}. {self.source}{place}."

    def bibtex(self) -> str:
        """Its entry in a BibTeX file."""
        fields = {"author": " and ".join(self.authors), "year": str(self.year), "title": f"{{{self.title}}}"}
        if self.volume:
            fields |= {"journal": self.source, "volume": self.volume, "pages": self.pages.replace("–", "--")}
        else:
            fields["publisher"] = self.source
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
        return f"@{'article' if self.volume else 'book'}{{{self.key},\n{lines}}}\n"


@cache
def _works() -> list[Work]:
    text = files("diagnostics.output.paper").joinpath("literature.toml").read_text(encoding="utf-8")
    return sorted((Work(**entry) for entry in tomllib.loads(text)["work"]), key=lambda work: (work.surnames, work.year))


def outside_quotes(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    """The matches that are ours. What stands in quotes is the user's, such as a level, and stays text."""
    spans = [range(*match.span()) for match in _QUOTED.finditer(text)]
    return [match for match in pattern.finditer(text) if not any(match.start() in span for span in spans)]


def citations(text: str) -> list[tuple[re.Match[str], Work]]:
    """The citations in a text, in order.

    Args:
        text: Plain text.

    Returns:
        Where each stands, and its work.

    Examples:
        >>> [work.key for _, work in citations("A delta model (Lo et al. 1992), as in Dick (2004).")]
        ['lojacobson1992', 'dick2004']
    """
    found = [
        (match, work) for work in _works() if str(work.year) in text for match in outside_quotes(work.pattern, text)
    ]
    found.sort(key=lambda pair: pair[0].start())
    return [pair for place, pair in enumerate(found) if not place or pair[0].start() >= found[place - 1][0].end()]


def references(texts: Iterable[str]) -> list[Work]:
    """The works that some texts cite.

    Args:
        texts: Plain texts.

    Returns:
        Each work once, in the order of a reference list.

    Examples:
        >>> str(references(["Mohn's rho (Mohn 1999)"])[0])[:41]
        'Mohn, R. 1999. The retrospective problem '
    """
    cited = [work for _, work in citations("\n".join(texts))]
    return [work for work in _works() if work in cited]
