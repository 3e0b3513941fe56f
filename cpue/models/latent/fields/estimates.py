"""A part's fitted fields: their parameters as users see them, and their description."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.fields.blocks import STRETCH, FieldBlock
from cpue.models.latent.fields.options import DYNAMICS
from cpue.models.latent.joint import Member
from cpue.spatial.matern import stretch_matrix
from cpue.support.arrays import function_variances
from cpue.support.messages import listing

_STEP = 1e-6


def field_values(blocks: Sequence[FieldBlock], parameters: Mapping[str, float]) -> pd.Series:
    """The ranges, SDs, correlation and anisotropy that some values of a part's parameters stand for."""
    values = {}
    for block in blocks:
        values[f"range_{block.suffix}"] = block.reach(parameters[block.range_name])
        values[f"sigma_{block.suffix}"] = abs(parameters[f"sigma_{block.suffix}"])
        if block.dynamics == "ar1":
            values["rho"] = np.tanh(parameters["rho"])
    if values and STRETCH[0] in parameters:
        squares, axes = np.linalg.eigh(stretch_matrix(*(parameters[name] for name in STRETCH)))
        values["stretch"] = squares[1]  # the determinant is one
        values["bearing"] = np.degrees(np.arctan2(*axes[:, 1])) % 180
    return pd.Series(values, dtype=float)


def field_table(member: Member, coefficients: LatentCoefficients) -> pd.DataFrame:
    """Those values at the estimate, with their errors by the delta method."""
    blocks, parameters = member.assembly.fields, coefficients.estimate.parameters
    values = field_values(blocks, member.parameters(parameters))
    if not blocks:
        return pd.DataFrame({"estimate": values, "se": values})
    covariance = coefficients.parameter_covariance
    slopes = np.zeros((len(values), len(covariance)))
    for position, name in enumerate(covariance.index):
        moved = member.parameters(parameters | {name: parameters[name] + _STEP})
        slopes[:, position] = (field_values(blocks, moved) - values) / _STEP
    errors = np.sqrt(function_variances(slopes, covariance.to_numpy()))
    return pd.DataFrame({"estimate": values, "se": np.where(errors > 0, errors, np.nan)})


def field_names(blocks: Sequence[FieldBlock]) -> str:
    """The fields, in words."""
    return listing(
        [f"{DYNAMICS[each.dynamics]} yearly fields" if each.dynamics else "a spatial field" for each in blocks]
    )


def field_sentences(blocks: Sequence[FieldBlock], response: object) -> list[str]:
    """What a paper says of them."""
    domain = blocks[0].domain
    surface = domain.surface
    return [
        f"The model of {response} also had {field_names(blocks)}.",
        f"The fields were {'anisotropic ' if domain.anisotropy else ''}Matérn Gaussian fields (Lindgren et al. 2011) "
        f"on a mesh of {len(surface.mesh):,} vertices, {surface.spacing:.3g} km apart where there are data.",
        surface.projection.description,
    ]
