"""Run each finding's remedy, and let what it does to the index decide the finding's status."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import CpueError, quietly
from cpue.index.checks.advice import advised, described
from cpue.index.checks.shifts import NARROWER_CVS, OTHER_LEVEL, WIDER_CVS, Shift, Tolerance, percent
from cpue.index.model import IndexModel
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.support.dialect import in_python
from cpue.support.findings import Finding, about
from cpue.support.parallel import parallel_map
from diagnostics.index.checks.costs import affordable

_RESAMPLED = ("jackknife", "bootstrap")
_VISIBLE = np.log(1.15)
_Change = Mapping[str, object]


@dataclass(frozen=True)
class Verdict:
    """A finding as its remedy left it, the index of that remedy, and its move as a multiple of what matters."""

    finding: Finding
    remedied: Index | None = None
    size: float = 0.0


@dataclass(frozen=True)
class Trials:
    """How remedies are run. `effort` is "quick", "all" or "none", and `index` the main one if it is at hand."""

    model: IndexModel
    request: Request
    index: Index | None
    effort: str
    n_jobs: int
    progress: bool

    def verdicts(self, findings: Sequence[Finding]) -> list[Verdict]:
        """One for each finding. A change that several propose is run once."""
        gravest_first = sorted(findings, key=lambda each: each.status != "warning")
        changes = {repr(each.change): each.change for each in gravest_first if each.change}
        if self.effort != "all":
            changes = affordable(changes, self.model, self.request) if self.effort == "quick" else {}
        if not changes:
            return [_unrun(each, self.effort) for each in findings]
        main = self._main()
        label = "Running the remedies" if self.progress else None
        results = parallel_map(partial(_remade, main), list(changes.values()), n_jobs=self.n_jobs, progress=label)
        remedied = dict(zip(changes, results, strict=True))
        return [
            _judged(each, main, remedied[key]) if (key := repr(each.change)) in remedied else _unrun(each, self.effort)
            for each in findings
        ]

    def _main(self) -> Index:
        if self.index is not None:
            return self.index
        with quietly():
            return self.model.answer(self.request)


def _remade(main: Index, change: _Change) -> Index | None:
    """None if the remedy is refused, or has no sound fit. Resampling would multiply its cost, so it is not repeated."""
    assert main.request is not None
    cheaper = {"variance": "delta"} if main.request.variance in _RESAMPLED else {}
    try:
        with quietly():
            index = main.remake(None, **{**cheaper, **change})
    except (CpueError, np.linalg.LinAlgError):
        return None
    assert isinstance(index.model, IndexModel)
    is_sound = all(fit.converged for fit in index.model.parts.fits) and len(_shift(main, index).years) > 1
    return index if is_sound else None


def _unrun(finding: Finding, effort: str) -> Verdict:
    if not finding.change:
        return Verdict(finding)
    way = in_python(' To run it, give remedies="all".', "")
    reason = "Its remedy was not run." if effort == "none" else f"Its remedy is slow, and was skipped.{way}"
    return Verdict(advised(replace(finding, effect=f"{finding.effect} {reason}".strip())))


def _judged(finding: Finding, main: Index, remedied: Index | None) -> Verdict:
    if remedied is None:  # advice must run, so only the detector's own words are left
        effect = f"{finding.effect} A refit to measure it had no result.".strip() if finding.stakes else finding.effect
        return Verdict(replace(finding, effect=effect, change=None))
    if not finding.stakes:
        return Verdict(advised(finding), remedied)
    assert finding.change is not None
    shift, tried = _shift(main, remedied), described(finding.change)
    tolerance = _tolerance(finding, main, remedied)
    cvs, level = (float((by_year(remedied, name) / by_year(main, name)).median()) for name in ("scaled_cv", "index"))
    is_narrower = cvs < 1 and _has_model_cvs(main)  # resampled CVs may be the wider with good reason
    moves = {
        "trend": (shift.against(tolerance), shift.described(tolerance)),
        "cvs": (np.log(cvs) / np.log(NARROWER_CVS if is_narrower else WIDER_CVS), f"multiplies the CVs by {cvs:.2g}"),
        "level": (abs(np.log(level)) / np.log(OTHER_LEVEL), f"multiplies the index by {level:.2g}"),
    }
    size = max(moves[stake][0] for stake in finding.stakes)
    if material := [stake for stake in finding.stakes if moves[stake][0] > 1]:
        effect = f"A refit {tried} {' and '.join(moves[stake][1] for stake in material)}."
        subjects = finding.subjects | about(shift.named(tolerance) if "trend" in material else ())
        return Verdict(advised(replace(finding, status="warning", effect=effect, subjects=subjects)), remedied, size)
    held = {
        "trend": f"its trend moves by {percent(shift.tilt)} and no year by over {_most(shift)}",
        "cvs": f"its CVs change by {percent(np.log(cvs))}",
        "level": f"its level moves by {percent(np.log(level))}",
    }
    within = " within its errors" if "trend" in finding.stakes and shift.largest > _VISIBLE else ""
    effect = f"Refitted {tried}, the index holds{within}: {'; '.join(held[stake] for stake in finding.stakes)}."
    status = "ok" if finding.status == "ok" else "note"
    return Verdict(replace(finding, status=status, effect=effect, remedy=""), remedied, size)  # type: ignore[arg-type]


def _tolerance(finding: Finding, main: Index, remedied: Index) -> Tolerance:
    """Short of a shown bias, by the wider errors of the two. A family in doubt cannot vouch for its own errors."""
    if finding.status == "warning":
        return _by_errors(main, is_bias=True)
    tolerance = _by_errors(main, is_bias=False) | _by_errors(remedied, is_bias=False)
    is_family_in_doubt = "family" in (finding.change or {}) and _has_model_cvs(main)
    if is_family_in_doubt and _shift(main, remedied).exceeds(tolerance):
        robust = _remade(main, {"variance": "sandwich"})
        return tolerance if robust is None else tolerance | _by_errors(robust, is_bias=False)
    return tolerance


def _by_errors(index: Index, is_bias: bool) -> Tolerance:
    assert index.covariance is not None
    return Tolerance.of([str(year) for year in index.covariance.index], index.covariance.to_numpy(), is_bias)


def _has_model_cvs(index: Index) -> bool:
    return index.request is not None and index.request.variance == "delta"


def _most(shift: Shift) -> str:
    return f"{np.ceil(100 * abs(np.expm1(shift.log_ratios)).max()):,.0f}%"


def _shift(main: Index, remedied: Index) -> Shift:
    return Shift.between(by_year(main, "index"), by_year(remedied, "index"))


def by_year(index: Index, name: str) -> pd.Series:
    """A column of an index's table, in the years that have an estimate."""
    table = index.table[index.table["cv"].notna()]
    return table[name].set_axis(table["year"].astype(str))
