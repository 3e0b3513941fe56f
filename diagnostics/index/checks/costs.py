"""Which remedies are quick enough to run unasked. Costs are guessed from sizes, so every machine gives one answer."""

import re
from collections.abc import Mapping

from cpue.index.model import IndexModel
from cpue.index.request import OPTIONS, Request

# Rough times in seconds.
_BUDGET = 4.0
_FITS_LIKE_ITS_OWN = 4  # a model that is slow itself may take so many more
_GLM_ROW, _SHAPED_ROW, _LATENT_ROW = 5e-6, 2e-5, 8e-5
_POINT = 1e-6  # a row in a year, where the index is averaged over the rows
_VERTEX_YEAR = 2.5e-3
_COARSE_MESH = 60  # vertices
_LATENT_TERM = re.compile(r"\+ (s\(|te\(|ti\(|\(1 \|)")
_Change = Mapping[str, object]


def affordable(changes: Mapping[str, _Change], model: IndexModel, request: Request) -> dict[str, _Change]:
    """Each change in turn, if it fits in what is left of the budget."""
    left = max(_BUDGET, _FITS_LIKE_ITS_OWN * _cost({"formula": ". ~ ."}, model, request))
    chosen = {}
    for key, change in changes.items():
        if (cost := _cost(change, model, request)) <= left:
            chosen[key] = change
            left -= cost
    return chosen


def _cost(change: _Change, model: IndexModel, request: Request) -> float:
    parts, formula = model.parts, str(change.get("formula", ""))
    rows, years = len(parts.table), len(parts.estimated_years)
    kinds = {effect.kind for fit in parts.fits for effect in fit.effects}
    is_over_rows = request.changed(grid=change.get("grid", request.grid)).is_observed or "smooth" in kinds
    cost = _POINT * rows * years * (is_over_rows or "+ s(" in formula)
    if OPTIONS.issuperset(change):
        return cost + _GLM_ROW * rows
    is_latent = kinds != {"fixed"} or _LATENT_TERM.search(formula) or change.keys() & {"dispformula", "coordinates"}
    is_shaped = "censored" in change or change.get("family", model.family) in ("tweedie", "gengamma")
    cost += rows * (_LATENT_ROW if is_latent else _SHAPED_ROW if is_shaped else _GLM_ROW)
    if parts.domain is not None:
        spacing = parts.domain.surface.spacing
        finer = spacing / float(change.get("cutoff", spacing))  # type: ignore[arg-type]
        return cost + _VERTEX_YEAR * len(parts.domain.surface.mesh) * years * finer**3
    return cost + _VERTEX_YEAR * _COARSE_MESH * years * ("coordinates" in change)
