"""Turn what fits and indices print about themselves into a paper's sentences."""

import re
from collections.abc import Sequence

from cpue.index.model import IndexModel
from cpue.support.messages import continued
from cpue.tables.columns import match_column
from diagnostics.index.pack.analysis import Context, Estimated
from diagnostics.index.pack.prose.words import with_noun

_BETWEEN_SENTENCES = re.compile(r"(?<!et al\.)(?<=\.) (?=[A-Z])")
_PART = re.compile(r"(\w+) part: (.*)")
_EVALUATED = re.compile(r"Evaluated at .*?\.(?= [A-Z]|$)")
_HELD = re.compile(r"(?:(?<=^Evaluated at )|(?<=, )|(?<= and ))((?:(?!, | and ).)+?) = (-?[\d.]*\d(?:e[+-]\d+)?)")
_OFFSET = re.compile(r"the offset's mean, -?[\d.]*\d(?:e[+-]\d+)?")
_WITHOUT_SUBJECT = re.compile(r"(?:^|(?<=\. ))(Averaged|Evaluated|Summed|Set|Kept)(?= (\S+))")


def descriptions(model: IndexModel) -> list[str]:
    """What the fits say of themselves, without what one part repeats of the other."""
    own = {part.title: _BETWEEN_SENTENCES.split(part.fit.description) for part in model.parts}
    shared = [sentence for sentence in next(iter(own.values())) if all(sentence in each for each in own.values())]
    apart = {title: " ".join(each for each in sentences if each not in shared) for title, sentences in own.items()}
    return [*shared, *(f"In {title}, {continued(text)}" for title, text in apart.items() if text)]


def as_prose(lines: Sequence[str], estimated: Estimated, context: Context) -> list[str]:
    """An index's printout has a line for each part, leaves out the subject, and has more digits than a reader needs."""
    model, given = estimated.model, list(estimated.request.at or ())
    lines = [_EVALUATED.sub(lambda match: _held_values(match[0], given), line) for line in lines]

    def with_subject(match: re.Match[str]) -> str:
        verb, following = match[1].lower(), match[2]
        if verb == "evaluated":
            return "We evaluated the model"
        return f"We {verb} CPUE" if verb == "summed" and following == "over" else f"We {verb}"

    by_part = {match[1].lower(): match[2] for line in lines if (match := _PART.fullmatch(line))}
    own = {f"the {part} part": _BETWEEN_SENTENCES.split(text) for part, text in by_part.items()}
    first, *others = own.values() or [[]]
    shared = [sentence for sentence in first if others and sentence in others[0]]
    places = {"both parts": shared} | {place: [each for each in own[place] if each not in shared] for place in own}
    sentences = []
    for place in filter(places.get, places):
        text = _WITHOUT_SUBJECT.sub(with_subject, " ".join(places[place]))
        text = text.replace(". We evaluated", ", and evaluated", 1) if text.startswith("We averaged") else text
        sentences.append(f"In {place}, {continued(text)}" if model.presence else text)
    sentences += [_WITHOUT_SUBJECT.sub(with_subject, line) for line in lines if not _PART.fullmatch(line)]
    return [with_noun(sentence, context) for sentence in sentences]


def _held_values(sentence: str, given: Sequence[str]) -> str:
    """A mean is called one, lest a reader look for month 7.2966. Values that the analyst gave stay as they are."""

    def in_words(match: re.Match[str]) -> str:
        name, value = match[1], float(match[2])
        if name == "offset":
            return "an offset of zero"
        if match_column(given, name):
            return match[0]
        shown = f"{value:,.0f}" if abs(value) >= 1_000 else f"{value:.1f}" if abs(value) >= 1 else f"{value:z.2g}"
        return f"the mean of {name} ({shown})"

    return _OFFSET.sub("the mean offset", _HELD.sub(in_words, sentence))


def departures(lines: Sequence[str], usual: Sequence[str]) -> list[str]:
    """What a scenario's printout says of its reference population, and the main index's does not."""
    said = {match[1]: match[2] for line in usual if (match := _PART.fullmatch(line))}
    found = []
    for line in lines:
        if match := _PART.fullmatch(line):
            new = [each for each in _BETWEEN_SENTENCES.split(match[2]) if each not in said.get(match[1], "")]
            found += [f"{match[1]} part: {' '.join(new)}"] if new else []
        elif line not in usual:
            found.append(line)
    return found


def has_averages(lines: Sequence[str]) -> bool:
    """Whether an index's printout tells of a part whose terms were averaged or held."""
    return any(map(_PART.fullmatch, lines))
