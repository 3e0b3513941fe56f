"""A run's notes as a paper lists them: each thing said once."""

import re
from collections.abc import Iterable, Sequence

from cpue.support.findings import Finding
from cpue.support.messages import listing

_BETWEEN_SENTENCES = re.compile(r"(?<!et al\.)(?<=\.) (?=[A-Z\d])")
_SCENARIO = re.compile(r'(?s)Scenario (".*?"): (.*)')
_PART = re.compile(r"\b([Tt]he) (?:presence|positive) part\b")
_NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


def without_repeats(notes: Iterable[str], checks: Sequence[Finding]) -> list[str]:
    """Without what a check or an earlier note has said. Scenarios, and the two parts, share a note where they can."""
    said = {sentence for check in checks for sentence in _sentences(f"{check.cause} {check.effect}")}
    kept = []
    for note in _merged_scenarios(_merged_parts(list(notes))):
        first, *rest = _sentences(note)
        if first not in said:
            kept.append(" ".join([first, *(sentence for sentence in rest if sentence not in said)]))
            said.update([first, *rest])
    return kept


def _merged_parts(notes: list[str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(_PART.sub(lambda match: "Each part" if match[1] == "The" else "each part", note), []).append(
            note
        )
    return [both if len(own) > 1 else own[0] for both, own in alike.items()]


def _merged_scenarios(notes: list[str]) -> list[str]:
    """A scenario's note that differs from another only in its numbers is not told again."""
    plain = [note for note in notes if not _SCENARIO.match(note)]
    alike: dict[str, list[re.Match[str]]] = {}
    for match in filter(None, map(_SCENARIO.match, notes)):
        alike.setdefault(_NUMBER.sub("#", match[2]), []).append(match)
    own = []
    for pattern, (first, *others) in alike.items():
        twin = next((place for place, note in enumerate(plain) if _NUMBER.sub("#", note) == pattern), None)
        names = list(dict.fromkeys(match[1] for match in ([first, *others] if twin is not None else others)))
        also = f" Much the same holds for the scenario{'s' * (len(names) > 1)} {listing(names, 20)}." if names else ""
        if twin is None:
            own.append(first[0] + also)
        else:
            plain[twin] += also
    return plain + own


def _sentences(text: str) -> list[str]:
    return _BETWEEN_SENTENCES.split(text.strip())
