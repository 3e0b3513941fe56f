"""What can go wrong with fields: one finding for each, with its effect and a remedy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpue.models.fields.solved import SolvedFields
from cpue.models.numerics.optimizer import Curvature, free_parameters

GRADIENT, HESSIAN, VARIANCE, RANGE = "Gradient", "Hessian", "Field variance", "Field range"
_COLLAPSED = 0.01  # an SD on the link scale, which moves CPUE by 1%
_SLIGHT = 0.05  # an SD of the fitted field over the rows, below which its range cannot bear on the index
_RESOLVED = 0.75  # of the mesh's spacing: below it, even neighbouring vertices are all but independent
_FAR_FROM_OPTIMUM = 0.01  # standard errors
_STUCK_RHO = 0.995


@dataclass(frozen=True)
class Finding:
    """One that is not `grave` leaves the index sound, and earns no warning."""

    check: str
    cause: str
    effect: str
    remedy: str
    grave: bool = True

    def __str__(self) -> str:
        return f"{self.cause} {self.effect} {self.remedy}"


def estimate_findings(fit: SolvedFields, title: str) -> Iterator[Finding]:
    """What the estimates alone show. `title` names the part."""
    values = fit.field_values(fit.estimate.parameters)
    judged = set()
    for block in fit.draft.fields:
        surface = block.domain.surface
        subject = f"{block.label} of {title}"
        if values[f"sigma_{block.suffix}"] < _COLLAPSED:
            option = "spatial=False" if block.dynamics is None else 'spatiotemporal="off"'
            effect = "The index is that of the model without, and the AIC counts an idle parameter."
            yield Finding(VARIANCE, f"The SD of the {subject} collapsed to zero.", effect, f"Give {option}.", False)
            continue
        if block.dynamics == "ar1" and abs(values["rho"]) > _STUCK_RHO:
            cause = f"The {subject} have a correlation of {values['rho']:.3f} from year to year."
            remedy = 'Give spatiotemporal="rw" or "off".' if values["rho"] > 0 else 'Give spatiotemporal="iid".'
            yield Finding(VARIANCE, cause, "It is at its limit, so its error means little.", remedy)
        if block.range_name in judged:
            continue
        judged.add(block.range_name)
        reach = values[f"range_{block.suffix}"]
        matters = block.pieces[0].dot(fit.shared.values[fit.span(block)]).std() > _SLIGHT
        cause = f"The range of the {subject} is {reach:,.1f} km"
        if reach < _RESOLVED * surface.spacing:
            yield Finding(
                RANGE,
                f"{cause}, below the mesh's spacing of {surface.spacing:.3g} km.",
                "The mesh cannot follow such small patches, so the range and SD mean little and the index may depend "
                "on the mesh.",
                f"Refit with cutoff={surface.finer_cutoff:g}, and see whether the index moves.",
                matters,
            )
        elif reach > 1.5 * surface.extent:
            yield Finding(
                RANGE,
                f"{cause}, beyond the sampled region's {surface.extent:,.0f} km.",
                "Such a field is nearly level, and competes with the intercept or the years' effects.",
                "Give the trend over space or years a term in the formula, or turn that field off.",
                matters,
            )


def curvature_findings(fit: SolvedFields, title: str) -> Iterator[Finding]:
    """Whether the search ended at a maximum, by the exact Hessian."""
    remedy = "Share the range, turn off anisotropy or a field, or use a coarser mesh or fewer terms."
    hessian = fit.shared.uncertainty.hessian
    if not np.isfinite(hessian).all() or _curvature(fit).is_saddle:
        cause = f"The Hessian of {title} is not positive definite."
        yield Finding(HESSIAN, cause, "The fit is not at a maximum, and its CVs cannot be trusted.", remedy)
    elif (distance := distance_to_optimum(fit)) > _FAR_FROM_OPTIMUM:
        cause = f"The gradient of {title} puts its estimates {distance:.2g} standard errors from the maximum."
        yield Finding(GRADIENT, cause, "The index may move if the search goes on.", f"Raise maxit. {remedy}")


def distance_to_optimum(fit: SolvedFields) -> float:
    """The length of the remaining Newton step in standard errors. Unlike the gradient's, it has no units."""
    gradient = fit.estimate.gradient
    return float(np.sqrt(max(float(gradient @ fit.shared.uncertainty.covariance @ gradient), 0)))


def _curvature(fit: SolvedFields) -> Curvature:
    return Curvature.of(fit.shared.uncertainty.hessian, free_parameters(fit.estimate.problem, fit.estimate))
