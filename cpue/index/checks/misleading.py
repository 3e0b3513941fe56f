"""The detectors of what misleads an index. Each is cheap, and proposes a remedy that `diagnose` runs."""

from dataclasses import replace

from cpue.index.checks.advice import advised
from cpue.index.checks.case import Case
from cpue.index.checks.ceilings import HOOKS, ceilings, filling_hooks
from cpue.index.checks.creep import effort_creep
from cpue.index.checks.means import changing_spread, fitted_total
from cpue.index.checks.omitted import omitted_columns
from cpue.index.checks.positions import POSITIONS, far_positions
from cpue.index.checks.reference import nearly_time, unrepresentative
from cpue.index.checks.targeting import TARGETING, changed_target
from cpue.index.checks.unfished import contraction, unfished_areas, unfished_cells
from cpue.index.checks.zeros import unreported_zeros
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Parts
from cpue.index.request import Request
from cpue.support.dialect import in_python
from cpue.support.findings import Finding

_DETECTORS = (
    unrepresentative,
    nearly_time,
    changing_spread,
    fitted_total,
    omitted_columns,
    changed_target,
    effort_creep,
    ceilings,
    filling_hooks,
    unreported_zeros,
    unfished_areas,
)
_MAPPING = (unfished_cells, contraction)  # too slow for every index


def suspicions(case: Case) -> list[Finding]:
    """All that the detectors find. Each status rests on a first-order estimate, whose size is not told."""
    detectors = _DETECTORS + _MAPPING if case.is_thorough else _DETECTORS
    found = [finding for detector in detectors for finding in detector(case)]
    if any(each.name == HOOKS for each in found):  # a rival for the hooks is no covariate: it would overcorrect
        found = [each for each in found if each.name != TARGETING]
    return [*found, *far_positions(case.table, case.parts.catch)]


def misleading(parts: Parts, estimator: Estimator, request: Request) -> list[Finding]:
    """Those that an index carries as notes, before any remedy is run."""
    found = suspicions(Case(parts, estimator, request))
    return [_unmeasured(each) for each in found if each.status == "warning" or each.name == POSITIONS]


def _unmeasured(finding: Finding) -> Finding:
    if finding.change and finding.stakes:
        pointer = in_python("diagnostics.diagnose(index) measures", "The report's checks measure")
        finding = replace(finding, effect=f"{finding.effect} {pointer} what that does to the index.".strip())
    return advised(finding)
