"""A model with fields, refitted without them or on another mesh, for comparison."""

from dataclasses import replace
from typing import cast

import numpy as np

from cpue.index.fitting.fields import CATCH, PRESENCE
from cpue.index.fitting.specification import Specification
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.models.latent.views import GLMM
from cpue.spatial.lattice import lattice_mesh
from cpue.spatial.mesh import Mesh


def parts_with_fields(model: IndexModel) -> list[tuple[Part, GLMM]]:
    """Each part that has a field, and its fit."""
    return [
        (part, cast(GLMM, part.fit))
        for part in model.parts
        if any(effect.kind == "field" for effect in part.fit.effects)
    ]


def without_fields(model: IndexModel) -> IndexModel:
    """On the same rows. Where the fields stood in for the years' effects, the formula gains a factor of years."""
    return model.update(fields=None, same_rows=True)


def on_coarser_mesh(model: IndexModel, factor: float) -> IndexModel:
    """With vertices `factor` times as far apart, over at least the ground that the old mesh covered."""
    assert model.parts.domain is not None
    surface = model.parts.domain.surface
    mesh = lattice_mesh(surface.sampled, factor * surface.spacing, covering=surface.mesh.vertices)
    coarser = with_mesh(model, mesh)
    return IndexModel(coarser, coarser.fit(model.parts.table, model.parts.learnt), model.source)


def with_mesh(model: IndexModel, mesh: Mesh | None = None) -> Specification:
    """The specification for refits: on a mesh in km, by default the model's own, and starting from its estimates."""
    old = model.specification
    if model.parts.domain is None or old.fields is None:
        return old
    surface = model.parts.domain.surface
    mesh = mesh or surface.mesh
    given = Mesh(np.column_stack(surface.projection.inverse(mesh.vertices)), mesh.triangles)
    fields = replace(old.fields, mesh=given, cutoff=None, margin=0.0, units=surface.projection.units, progress=False)
    starts = {CATCH if part is model.parts.catch else PRESENCE: fit.start for part, fit in parts_with_fields(model)}
    return replace(old, fields=fields, starts=starts)
