"""A model with fields, refitted without them or on another mesh, for comparison."""

from dataclasses import replace
from typing import cast

import numpy as np

from cpue.formula.language.syntax import Name
from cpue.formula.language.terms import Formula, Term
from cpue.formula.values import Factor
from cpue.index.fitting.fields import CATCH, PRESENCE
from cpue.index.fitting.specification import Specification
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.models.fields.result import FieldFit
from cpue.models.fields.search import Start
from cpue.models.inference.axes import columns_of
from cpue.spatial.lattice import lattice_mesh
from cpue.spatial.mesh import Mesh


def parts_with_fields(model: IndexModel) -> list[tuple[Part, FieldFit]]:
    """Each part that has a field, and its fit."""
    return [
        (part, cast(FieldFit, part.fit))
        for part in model.parts
        if any(effect.kind == "field" for effect in part.fit.effects)
    ]


def without_fields(model: IndexModel) -> IndexModel:
    """On the same rows. Where the fields stood in for the years' effects, the formula gains a factor of years."""
    old = model.specification
    frame = model.positive.frame
    has_years = any(
        isinstance(value, Factor) and columns_of(frame, [node]) == [model.year]
        for node, value in frame.predictors.items()
    )

    def with_years(formula: Formula) -> Formula:
        def is_yearly(term: Term) -> bool:
            return columns_of(frame, term.variables) == [model.year]

        kept = [term for term in formula.selectable if not is_yearly(term)]
        random = tuple(term for term in formula.random if not is_yearly(term))
        return replace(formula, random=random).with_selectable([Term((Name(model.year),)), *kept])

    new = replace(old, fields=None, starts={})
    if not has_years:
        new = replace(new, catch=with_years(old.catch), presence=old.presence and with_years(old.presence))
    return _on_its_rows(new, model)


def on_coarser_mesh(model: IndexModel, factor: float) -> IndexModel:
    """With vertices `factor` times as far apart, over at least the ground that the old mesh covered."""
    assert model.parts.domain is not None
    surface = model.parts.domain.surface
    mesh = lattice_mesh(surface.sampled, factor * surface.spacing, covering=surface.mesh.vertices)
    return _on_its_rows(with_mesh(model, mesh), model)


def with_mesh(model: IndexModel, mesh: Mesh | None = None) -> Specification:
    """The specification for refits: on a mesh in km, by default the model's own, and starting from its estimates."""
    old = model.specification
    if model.parts.domain is None or old.fields is None:
        return old
    surface = model.parts.domain.surface
    mesh = mesh or surface.mesh
    given = Mesh(np.column_stack(surface.projection.inverse(mesh.vertices)), mesh.triangles)
    fields = replace(old.fields, mesh=given, cutoff=None, margin=0.0, units=surface.projection.units, progress=False)
    starts = {
        CATCH if part is model.parts.catch else PRESENCE: Start.of(fit.estimate)
        for part, fit in parts_with_fields(model)
    }
    return replace(old, fields=fields, starts=starts)


def _on_its_rows(specification: Specification, model: IndexModel) -> IndexModel:
    return IndexModel(specification, specification.fit(model.parts.table, model.parts.learnt), model.source)
