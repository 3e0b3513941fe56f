"""Turn what fits and indices print about themselves into a paper's sentences."""

import re
from collections.abc import Sequence

from cpue.index.model import IndexModel
from cpue.support.messages import continued
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.prose.words import with_noun

_BETWEEN_SENTENCES = re.compile(r"(?<!et al\.)(?<=\.) (?=[A-Z])")
_PART = re.compile(r"(\w+) part: (.*)")
_WITHOUT_SUBJECT = re.compile(r"(?:^|(?<=\. ))(Averaged|Evaluated|Summed|Set|Kept)(?= (\S+))")


def descriptions(model: IndexModel) -> list[str]:
    """What the fits say of themselves, without what one part repeats of the other."""
    own = {part.title: _BETWEEN_SENTENCES.split(part.fit.description) for part in model.parts}
    shared = [sentence for sentence in next(iter(own.values())) if all(sentence in each for each in own.values())]
    apart = {title: " ".join(each for each in sentences if each not in shared) for title, sentences in own.items()}
    return [*shared, *(f"In {title}, {continued(text)}" for title, text in apart.items() if text)]


def as_prose(lines: Sequence[str], model: IndexModel, context: Context) -> list[str]:
    """An index's printout has a line for each part, and leaves out the subject."""

    def with_subject(match: re.Match[str]) -> str:
        verb, following = match[1].lower(), match[2]
        if verb == "evaluated":
            return "We evaluated the model"
        return f"We {verb} CPUE" if verb == "summed" and following == "over" else f"We {verb}"

    by_part = {match[1].lower(): match[2] for line in lines if (match := _PART.fullmatch(line))}
    if len(by_part) == 2 and len(set(by_part.values())) == 1:
        places = {"both parts": by_part["presence"]}
    else:
        places = {f"the {part} part": text for part, text in by_part.items()}
    sentences = []
    for place, text in places.items():
        text = _WITHOUT_SUBJECT.sub(with_subject, text)
        text = text.replace(". We evaluated", ", and evaluated", 1) if text.startswith("We averaged") else text
        sentences.append(f"In {place}, {continued(text)}" if model.presence else text)
    sentences += [_WITHOUT_SUBJECT.sub(with_subject, line) for line in lines if not _PART.fullmatch(line)]
    return [with_noun(sentence, context) for sentence in sentences]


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
