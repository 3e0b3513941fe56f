"""The checks of an index model. Each gives one line for all of the model's parts."""

from collections.abc import Sequence

from diagnostics.contents import STATUSES, Check


def combined(name: str, findings: Sequence[Check], otherwise: str) -> Check:
    """One line from any number of findings, the gravest first. With none, the check passes and says `otherwise`."""
    if not findings:
        return Check(name, "ok", otherwise)
    findings = sorted(findings, key=lambda finding: -STATUSES.index(finding.status))
    sentences = zip(*((finding.cause, finding.effect, finding.remedy) for finding in findings), strict=True)
    return Check(name, findings[0].status, *(" ".join(filter(None, dict.fromkeys(each))) for each in sentences))
