"""`diagnose`: a model's checks, and everything that its figures of fit need, computed once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import FitError, OptionError, quietly
from cpue.index.estimation.estimator import Estimator
from cpue.index.model import IndexModel
from cpue.index.population.assembly import estimator_of
from cpue.index.population.weights import AreaWeights
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.models.protocol import Fitted
from cpue.simulation.draws import Seed
from cpue.support.findings import Finding, findings_table
from cpue.support.messages import require_choice
from cpue.support.notebook import html_page
from cpue.tables.sources import TableLike
from diagnostics.index.checks import design, dominance, reference, residuals
from diagnostics.index.fit_summary import FitSummary
from diagnostics.index.inputs import asked, given, parts_of
from diagnostics.index.smooths.checks import smooth_checks
from diagnostics.index.spatial.checks import field_checks


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """A model's `checks`, and a small summary of each of its `parts` for the figures. It holds no fit and no data.

    The parts are "presence" and "positive" for a delta model, "catch" for a single model and "model" for a plain fit.
    """

    checks: tuple[Finding, ...]
    parts: dict[str, FitSummary]

    @property
    def table(self) -> pd.DataFrame:
        """The checks, with the columns name, status, cause, effect and remedy."""
        return pd.DataFrame(findings_table(self.checks))

    def part(self, name: str | None = None) -> FitSummary:
        """The summary of one part, which its figures are drawn from.

        Args:
            name: The part's name. By default it is the model of the catch.

        Returns:
            The summary.

        Examples:
            >>> import cpue, diagnostics
            >>> diagnosis = diagnostics.diagnose(cpue.delta_glm("cpue ~ year", cpue.datasets.simulate_logbook()))
            >>> diagnosis.part() is diagnosis.parts["positive"]
            True
        """
        name = name or list(self.parts)[-1]
        require_choice("part", name, self.parts)
        return self.parts[name]

    def __repr__(self) -> str:
        return "\n".join(check.wrapped() for check in self.checks)

    def _repr_html_(self) -> str:
        return html_page("Checks", [self.table])


def diagnose(
    model: Index | IndexModel | Fitted,
    *,
    area: str | None = None,
    area_weights: AreaWeights = None,
    empty_cells: str = "error",
    vessel: str | None = None,
    seed: Seed = 1,
    grid: TableLike | None = None,
    cell_area: str | ArrayLike | None = None,
    at: Mapping[str, object] | None = None,
) -> Diagnosis:
    """Check a model, and summarize its fit for the figures.

    Args:
        model: An index, whose own options then apply; an index model; or a plain fit.
        area: As given to `index`.
        area_weights: As given to `index`.
        empty_cells: As given to `index`.
        vessel: The column of vessels, which need not be in the model. By default it is the one called vessel, if any.
        seed: The seed of the quantile residuals.
        grid: As given to `index`.
        cell_area: As given to `index`.
        at: As given to `index`.

    Returns:
        The diagnosis. It prints a line for each of its `checks`.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.diagnose(model).checks[0].status
        'ok'
    """
    options: dict[str, object] = {"area": area, "area_weights": area_weights, "empty_cells": empty_cells, "grid": grid}
    options |= {"cell_area": cell_area, "at": at}
    request = Request()
    if isinstance(model, Index | IndexModel):
        model, request = asked(model, **options)
        request = request.changed(lo=False)  # Lo's index gets the checks of the usual one
    with quietly():
        parts = parts_of(model, seed)
    for part in parts:
        if not (np.isfinite(part.residuals).all() and part.fit.df_residual > 0):
            raise FitError(f"{part.fit.frame.formula} fits every row exactly, so it has no residuals. Use fewer terms.")
    index_model = model if isinstance(model, IndexModel) else None
    if index_model is None and given(options):
        raise OptionError("Areas, grids and at are for a model from delta_glm or single_glm. Leave them out.")
    estimator = None if index_model is None else _estimator(index_model, request)
    checks = (
        design.convergence(parts),
        design.separation(parts, estimator),
        design.aliasing(parts),
        design.sparse_levels(parts, index_model),
        design.empty_cells(parts, request),
        *field_checks(index_model, estimator, request),
        residuals.dispersion(parts),
        residuals.distribution(parts),
        residuals.by_year(parts),
        residuals.by_covariate(parts),
        *smooth_checks(parts),
        *reference.checks(index_model, estimator, request),
        dominance.trips(parts, estimator),
        dominance.vessels(parts[-1], vessel),
    )
    return Diagnosis(tuple(filter(None, checks)), {part.name: FitSummary.of(part) for part in parts})


def _estimator(model: IndexModel, request: Request) -> Estimator | None:
    """None where there is no index: the checks then say why."""
    try:
        with quietly():
            return estimator_of(model.parts, request)
    except FitError:
        return None
