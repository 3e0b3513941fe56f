"""The checks of a model with fields."""

from collections.abc import Iterator

import numpy as np

from cpue.errors import CpueError, quietly
from cpue.index.estimation.estimator import Estimator
from cpue.index.fitting.fields import TIME
from cpue.index.model import IndexModel
from cpue.index.request import Request
from cpue.index.spread import Spread
from cpue.index.variants import on_coarser_mesh, parts_with_fields
from cpue.models.latent.fields import checks as found
from cpue.support.dialect import option
from cpue.support.findings import Finding, about, combined
from cpue.support.messages import listing

MESH, EXTREME_YEARS = "Mesh", "Years with all or no positives"
_COARSER = 1.4  # times the spacing, which halves the number of vertices
_SLIGHT = 0.05


def field_checks(model: IndexModel | None, estimator: Estimator | None, request: Request) -> Iterator[Finding]:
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
        yield combined(name, findings, otherwise)
    doubts = model.specification.time_doubts(model.parts.domain)
    yield combined(TIME, doubts, "The fields suit the spacing of the years and the formula's terms.")
    yield combined(EXTREME_YEARS, _extreme_years(model), "No year has only zeros, or lacks the zeros it needs.")
    if estimator is not None:
        yield _mesh(model, estimator, request)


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
            'The family "tweedie" needs no zeros.',
            subjects=about(years=full),
            change={"family": "tweedie"},
        )


def _mesh(model: IndexModel, estimator: Estimator, request: Request) -> Finding:
    """A mesh is fine enough if one with half the vertices gives the same trend, to within its error."""
    assert model.parts.domain is not None
    surface = model.parts.domain.surface
    spacing = surface.spacing
    try:
        with quietly():
            moves = np.log(on_coarser_mesh(model, _COARSER).scaled(request) / model.scaled(request, is_refit=False))
    except CpueError as error:
        return Finding(MESH, "note", f"The model could not be refitted on a coarser mesh. {error}")
    index = estimator.index()
    errors = Spread.of_covariance(index, estimator.index_covariance, "").scaled_se * index.mean() / index
    worst = moves.abs().idxmax()
    cause = (
        f"With vertices {_COARSER * spacing:.3g} km apart in place of {spacing:.3g}, the scaled index moves by "
        f"{abs(np.expm1(moves[worst])):.1%} at most, in {worst}."
    )
    subjects = about(years=[worst])
    if (moves.abs() < np.maximum(errors, _SLIGHT)).all():
        return Finding(MESH, "ok", f"{cause} No year moves by more than its standard error, or 5%.", subjects=subjects)
    effect = "Some years move by more than their standard error, so the trend depends on the mesh."
    remedy = f"Refit with {option('cutoff', surface.finer_cutoff)} until the index settles."
    return Finding(MESH, "warning", cause, effect, remedy, subjects=subjects, change={"cutoff": surface.finer_cutoff})
