"""What can go wrong with fields: one finding for each, with its effect and a remedy."""

from collections.abc import Iterator

import numpy as np

from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.fields.estimates import field_values
from cpue.models.latent.joint import Member
from cpue.models.numerics.optimizer import Curvature, free_parameters
from cpue.support.dialect import option, options
from cpue.support.findings import Finding

GRADIENT, HESSIAN, VARIANCE, RANGE = "Gradient", "Hessian", "Field variance", "Field range"
_COLLAPSED = 0.01  # an SD on the link scale, which moves CPUE by 1%
_SLIGHT = 0.05  # an SD of the fitted field over the rows, below which its range cannot bear on the index
_RESOLVED = 0.75  # of the mesh's spacing: below it, even neighbouring vertices are all but independent
_FAR_FROM_OPTIMUM = 0.01  # standard errors
_STUCK_RHO = 0.995


def estimate_findings(member: Member, coefficients: LatentCoefficients, title: str) -> Iterator[Finding]:
    """What the estimates alone show. `title` names the part."""
    blocks = member.assembly.fields
    values = field_values(blocks, member.parameters(coefficients.estimate.parameters))
    judged = set()
    for block in blocks:
        surface = block.domain.surface
        subject = f"{block.label} of {title}"
        change: dict[str, object]
        if values[f"sigma_{block.suffix}"] < _COLLAPSED:
            change = {"spatial": False} if block.dynamics is None else {"spatiotemporal": "off"}
            cause = f"The SD of the {subject} collapsed to zero."
            effect = "The index is that of the model without, and the AIC counts an idle parameter."
            yield Finding(VARIANCE, "note", cause, effect, f"Give {options(change)}.")
            continue
        if block.dynamics == "ar1" and abs(values["rho"]) > _STUCK_RHO:
            change = {"spatiotemporal": "rw" if values["rho"] > 0 else "iid"}
            cause = f"The {subject} have a correlation of {values['rho']:.3f} from year to year."
            effect = "It is at its limit, so its error means little."
            yield Finding(VARIANCE, "note", cause, effect, f"Give {options(change)}.", change=change)
        if block.range_name in judged:
            continue
        judged.add(block.range_name)
        reach = values[f"range_{block.suffix}"]
        at_rows = block.pieces[0].dot(coefficients.values[coefficients.span(member.placed[block])])
        cause = f"The range of the {subject} is {reach:,.1f} km"
        if reach < _RESOLVED * surface.spacing:
            change = {"cutoff": surface.finer_cutoff}
            yield Finding(
                RANGE,
                "note",
                f"{cause}, below the mesh's spacing of {surface.spacing:.3g} km.",
                "The mesh cannot follow such small patches, so the range and SD mean little and the index may depend "
                "on the mesh.",
                f"Refit with {options(change)}, and see whether the index moves.",
                change=change if at_rows.std() > _SLIGHT else None,
            )
        elif reach > 1.5 * surface.extent:
            yield Finding(
                RANGE,
                "note",
                f"{cause}, beyond the sampled region's {surface.extent:,.0f} km.",
                "Such a field is nearly level, and competes with the intercept or the years' effects.",
                "Give the trend over space or years a term in the formula, or turn that field off.",
            )


def curvature_findings(coefficients: LatentCoefficients, title: str) -> Iterator[Finding]:
    """Whether the search ended at a maximum, by the exact Hessian."""
    remedy = "Share the range, turn off anisotropy or a field, or use a coarser mesh or fewer terms."
    estimate, hessian = coefficients.estimate, coefficients.uncertainty.hessian
    if not np.isfinite(hessian).all() or Curvature.of(hessian, free_parameters(estimate.problem, estimate)).is_saddle:
        cause = f"The Hessian of {title} is not positive definite."
        yield Finding(HESSIAN, "warning", cause, "The fit is not at a maximum, and its CVs cannot be trusted.", remedy)
    elif (distance := distance_to_optimum(coefficients)) > _FAR_FROM_OPTIMUM:
        cause = f"The gradient of {title} puts its estimates {distance:.2g} standard errors from the maximum."
        effect = "The index may move if the search goes on."
        yield Finding(GRADIENT, "warning", cause, effect, f"Raise {option('maxit')}. {remedy}")


def distance_to_optimum(coefficients: LatentCoefficients) -> float:
    """The length of the remaining Newton step in standard errors. Unlike the gradient's, it has no units."""
    gradient = coefficients.estimate.gradient
    return float(np.sqrt(max(float(gradient @ coefficients.uncertainty.covariance @ gradient), 0)))
