"""What a check found: one record for the warnings of a fit, the doubts about an index and the lines of a diagnosis."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from textwrap import fill
from typing import Literal, get_args

from cpue.errors import CpueWarning, Remark, warn
from cpue.support.messages import require_choice

Status = Literal["ok", "note", "warning"]
STATUSES = get_args(Status)
Stake = Literal["trend", "cvs", "level"]
_WIDTH = 79


@dataclass(frozen=True)
class Subjects:
    """What a finding is about: the labels of some years, of some levels by their column, and of some rows."""

    years: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    rows: tuple[Hashable, ...] = ()

    def __or__(self, other: "Subjects") -> "Subjects":
        names = dict.fromkeys([*self.levels, *other.levels])
        levels = {name: _each_once(self.levels.get(name, ()), other.levels.get(name, ())) for name in names}
        return Subjects(_each_once(self.years, other.years), levels, _each_once(self.rows, other.rows))


def about(
    years: Iterable[object] = (), levels: Mapping[str, Iterable[object]] | None = None, rows: Iterable[Hashable] = ()
) -> Subjects:
    """Subjects, from any collections of labels."""
    named = {name: tuple(map(str, labels)) for name, labels in (levels or {}).items()}
    return Subjects(tuple(map(str, years)), named, tuple(rows))


@dataclass(frozen=True)
class Finding:
    """What was seen, what it does to the result and what to try. `name` is that of the check that made it.

    `change` is the remedy in a form that can be run, where there is one: the keywords of `Index.remake`. `stakes` says
    what of the index it must move for the finding to matter. With none, no refit can settle the finding.
    """

    name: str
    status: Status
    cause: str
    effect: str = ""
    remedy: str = ""
    _: KW_ONLY
    subjects: Subjects = Subjects()
    change: Mapping[str, object] | None = field(default=None, compare=False)
    stakes: tuple[Stake, ...] = field(default=("trend",), compare=False)

    def __post_init__(self) -> None:
        require_choice("status", self.status, STATUSES)

    @property
    def text(self) -> str:
        """Its sentences."""
        return " ".join(filter(None, [self.cause, self.effect, self.remedy]))

    def noted(self, category: type[CpueWarning] = CpueWarning) -> str:
        """Its text for a result's notes. It is raised as a warning if it is one."""
        if self.status == "warning":
            return warn(self.text, category, subjects=self.subjects)
        return Remark(self.text, self.subjects)

    def wrapped(self) -> str:
        """Its line of a diagnosis, to fit a terminal."""
        return fill(str(self), _WIDTH, subsequent_indent="    ", break_on_hyphens=False)

    def __str__(self) -> str:
        return f"[{self.status}] {self.name}: {self.text}"


def or_passed(name: str, findings: Iterable[Finding], passed: str) -> list[Finding]:
    """Those findings that have this name, or else one that says that the check `passed`."""
    return [each for each in findings if each.name == name] or [Finding(name, "ok", passed)]


def combined(name: str, findings: Iterable[Finding], otherwise: str) -> Finding:
    """One line from those findings that have this name, the gravest first. With none, it says `otherwise`."""
    own = sorted((each for each in findings if each.name == name), key=lambda each: -STATUSES.index(each.status))
    if not own:
        return Finding(name, "ok", otherwise)
    sentences = zip(*((each.cause, each.effect, each.remedy) for each in own), strict=True)
    cause, effect, remedy = (" ".join(filter(None, dict.fromkeys(each))) for each in sentences)
    subjects = Subjects()
    for each in own:
        subjects |= each.subjects
    lead = next((each for each in own if each.change), own[0])
    return replace(lead, status=own[0].status, cause=cause, effect=effect, remedy=remedy, subjects=subjects)


def findings_table(findings: Sequence[Finding]) -> dict[str, list[str]]:
    """The columns name, status, cause, effect and remedy."""
    return {
        name: [getattr(each, name) for each in findings] for name in ("name", "status", "cause", "effect", "remedy")
    }


def _each_once(first: Sequence, second: Sequence) -> tuple:
    return tuple(dict.fromkeys([*first, *second]))
