"""Withhold checks and notes by what they are about, and leave whole sentences where they stood."""

import re
from dataclasses import replace

from cpue.errors import Note
from cpue.support.findings import Finding, Subjects
from diagnostics.confidential.rules import Confidentiality

_BETWEEN_SENTENCES = re.compile(r"(?<!et al\.)(?<=\.) (?=[A-Z\d])")
_BEFORE_DETAILS = re.compile(r": | \(|, most |, reaching ")
_FEWEST_WORDS = 4  # of a clause that can stand alone
_AMOUNT = re.compile(
    r"(?<![\w.,])(?<!rows of )(?<!row of )-?\d(?>[\d,]*\d|)(?>\.\d+)?(?>e[+-]?\d+)?+%?+"
    r"(?!\w| (?:of [\d,]+ )?(?:rows?|trips?|positives?|levels?|values?|coefficients?|more)\b)"
)
# Trips that are in no table of ours can be listed too: "3 trips with catches are left out: 17, 18 and 25."
_LISTED = re.compile(r"\b(?:trips?|vessels?)\b[^.:]*: (?:\S*\d|\")")
_NO_DETAILS = "The details rest on too few vessels, and are withheld."


def screened_check(check: Finding, rules: Confidentiality) -> Finding:
    """A check with its name and status, and as much of its text as may be published."""
    is_secret = _is_secret(check.subjects, rules)
    cause = _sentences(check.cause, rules, is_secret)
    is_secret = is_secret or " ".join(cause) != check.cause
    effect, remedy = (_joined(_sentences(text, rules, is_secret)) for text in (check.effect, check.remedy))
    name = rules.names.struck(check.name)
    if not any(cause):
        return Finding(name, check.status, _NO_DETAILS, remedy=remedy)
    return Finding(name, check.status, _joined(cause), effect, remedy)


def screened_note(note: str, rules: Confidentiality) -> str:
    """As much of a note as may be published: nothing, if its first sentence may not."""
    subjects = note.subjects if isinstance(note, Note) else None
    is_secret = subjects is not None and _is_secret(subjects, rules)
    if rules.view and note.endswith(tuple(rules.view.unscreened)) and _has_digits(note):
        return ""
    if isinstance(note, Cleared):
        rules = replace(rules, view=None)
    sentences = _sentences(note, rules, is_secret)
    text = _joined(sentences) if sentences[0] else ""
    return note if text == note else type(note)(text)


class Cleared(Note):
    """A note that was written for a confidential pack, and so may name the years that are withheld."""


def _is_secret(subjects: Subjects, rules: Confidentiality) -> bool:
    return any(map(rules.identifies, subjects.levels)) or bool(rules.view and rules.view.covers(subjects))


def _sentences(text: str, rules: Confidentiality, is_secret: bool) -> list[str]:
    """Each sentence whole, cut short before its details, or empty. Once one is cut, the rest may quote no amount."""
    shown = []
    for sentence in _BETWEEN_SENTENCES.split(text):
        names_thin_cell = bool(rules.view and rules.view.is_named_in(sentence))
        is_secret = is_secret or names_thin_cell or _names_someone(sentence, rules)
        if not is_secret:
            shown.append(sentence)
            continue
        clauses = [f"{sentence[: cut.start()]}." for cut in _BEFORE_DETAILS.finditer(sentence)]
        clauses = [each for each in clauses if len(each.split()) >= _FEWEST_WORDS and not each.endswith('".')]
        amounts = _has_digits if names_thin_cell else _AMOUNT.search  # even the rows of a withheld year are not counted
        harmless = (each for each in [sentence, *reversed(clauses)] if not (amounts(each) or _tells(each, rules)))
        shown.append(next(harmless, ""))
    return shown


def _tells(text: str, rules: Confidentiality) -> bool:
    return _names_someone(text, rules) or bool(rules.view and rules.view.is_named_in(text))


def _names_someone(text: str, rules: Confidentiality) -> bool:
    """By a name or a row's number, or by a value of a column such as the vessel's length or the latitude."""
    if rules.names.struck(text) != text or _LISTED.search(text):
        return True
    for column in rules.measures:
        rest, found = re.subn(rf'(?i)"?(?<![^\W_]){re.escape(column)}(?![^\W_])"?', "", text)
        if found and (_AMOUNT.search(rest) or '"' in rest):
            return True
    return False


def _has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def _joined(sentences: list[str]) -> str:
    return " ".join(filter(None, sentences))
