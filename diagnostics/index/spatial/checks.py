"""The checks of a model with fields."""

from collections.abc import Iterator
from dataclasses import replace

from cpue.errors import CpueError, quietly
from cpue.index.checks.case import Case
from cpue.index.checks.shifts import Shift, percent
from cpue.index.fitting.fields import TIME
from cpue.index.model import IndexModel
from cpue.index.variants import on_coarser_mesh, parts_with_fields
from cpue.models.latent.fields import checks as found
from cpue.support.dialect import option
from cpue.support.findings import Finding, about, or_passed
from cpue.support.messages import listing

MESH, EXTREME_YEARS = "Mesh", "Years with all or no positives"
_COARSER = 1.4  # times the spacing, which halves the number of vertices


def field_checks(model: IndexModel | None, case: Case | None) -> Iterator[Finding]:
    """A line for each thing that can go wrong with fields; none for a model without."""
    if model is None or model.parts.domain is None or not (fits := parts_with_fields(model)):
        return
    surface = model.parts.domain.surface
    findings = [
        finding
        for part, fit in fits
        for finding in (
            *found.curvature_findings(fit.coefficients, part.title),
            *found.estimate_findings(fit.member, fit.coefficients, part.title),
        )
    ]
    distance = max(found.distance_to_optimum(fit.coefficients) for _, fit in fits)
    passes = {
        found.HESSIAN: "It is positive definite, so the fit is at a maximum.",
        found.GRADIENT: f"The estimates are within {max(distance, 1e-4):.1g} standard errors of the maximum.",
        found.VARIANCE: "No field collapsed.",
        found.RANGE: (
            f"No range is well below the mesh's spacing of {surface.spacing:.3g} km, or beyond the region's "
            f"{surface.extent:,.0f} km."
        ),
    }
    if any(finding.name == found.HESSIAN for finding in findings):
        del passes[found.GRADIENT]  # it is measured by the Hessian
    for name, otherwise in passes.items():
        yield from or_passed(name, map(_without_advice, findings), otherwise)
    doubts = model.specification.time_doubts(model.parts.domain)
    yield from or_passed(
        TIME, map(_without_advice, doubts), "The fields suit the spacing of the years and the formula's terms."
    )
    yield from or_passed(EXTREME_YEARS, _extreme_years(model), "No year has only zeros, or lacks the zeros it needs.")
    if case is not None and case.is_thorough:
        yield _mesh(model, case)


def _without_advice(finding: Finding) -> Finding:
    """A change is spelt out again once it has run."""
    return replace(finding, remedy="") if finding.change else finding


def _extreme_years(model: IndexModel) -> Iterator[Finding]:
    years = model.parts.years[model.parts.years["n"] > 0]
    barren = years["positives"] == 0
    if len(lost := years.index[barren & ~years["estimated"]]):
        yield Finding(
            EXTREME_YEARS,
            "warning",
            f"There is no positive in {listing(lost)}.",
            "Its effect has no finite estimate, so its rows are left out and its index is zero, without a CV.",
            f"To estimate it from its neighbours, leave {model.year} out of the formula and give "
            f"{option('spatiotemporal', 'rw')}.",
            subjects=about(years=lost),
        )
    if len(borrowed := years.index[barren & years["estimated"]]):
        effect = "Its index is above zero only by what it borrows from other years."
        yield Finding(
            EXTREME_YEARS,
            "note",
            f"There is no positive in {listing(borrowed)}.",
            effect,
            subjects=about(years=borrowed),
        )
    if model.presence is not None and len(full := years.index[years["positives"] == years["n"]]):
        yield Finding(
            EXTREME_YEARS,
            "warning" if model.presence.runaway.any() else "note",
            f"Every row is positive in {listing(full)}.",
            "The presence part says little there, and the index and its CV rest on the size of the catches.",
            "The Tweedie family needs no zeros.",
            subjects=about(years=full),
            change={"family": "tweedie"},
        )


def _mesh(model: IndexModel, case: Case) -> Finding:
    """A mesh is fine enough if one with half the vertices gives the same trend. Only if not is a finer one tried."""
    assert model.parts.domain is not None
    surface = model.parts.domain.surface
    try:
        with quietly():
            coarser = on_coarser_mesh(model, _COARSER).scaled(case.request)
            shift = Shift.between(model.scaled(case.request, is_refit=False), coarser)
    except CpueError as error:
        return Finding(MESH, "note", f"The model could not be refitted on a coarser mesh. {error}")
    worst = int(abs(shift.log_ratios).argmax())
    cause = (
        f"With vertices {_COARSER * surface.spacing:.3g} km apart in place of {surface.spacing:.3g}, the scaled index "
        f"moves by {percent(shift.log_ratios[worst])} at most, in {shift.years[worst]}."
    )
    subjects = about(years=[shift.years[worst]])
    if not shift.exceeds(case.tolerance):
        return Finding(MESH, "ok", cause, subjects=subjects)
    effect, remedy = "The trend depends on the mesh.", "Refine it until the index settles."
    return Finding(MESH, "warning", cause, effect, remedy, subjects=subjects, change={"cutoff": surface.finer_cutoff})
