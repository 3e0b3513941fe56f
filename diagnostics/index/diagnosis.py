"""`diagnose`: a model's checks, and everything that its figures of fit need, computed once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import FitError, OptionError, quietly
from cpue.index.checks.case import Case
from cpue.index.checks.positions import far_positions
from cpue.index.estimation.estimator import Estimator
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.population.assembly import estimator_of
from cpue.index.population.weights import AreaWeights
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.models.protocol import Fitted
from cpue.simulation.draws import Seed
from cpue.support.findings import Finding, combined, findings_table
from cpue.support.messages import require_choice
from cpue.support.notebook import html_page
from cpue.tables.sources import TableLike
from diagnostics.index.checks import design, dominance, reference, residuals
from diagnostics.index.checks.trials import Trials, Verdict
from diagnostics.index.checks.years import through_time
from diagnostics.index.fit_summary import FitSummary
from diagnostics.index.inputs import asked, given, parts_of
from diagnostics.index.smooths.checks import smooth_checks
from diagnostics.index.spatial.checks import field_checks


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """A model's `checks`, the indices of their `remedies`, and a small summary of each of its `parts` for the figures.

    `remedies` maps the name of each check whose remedy was run to the index that its `change` gives.
    The parts are "presence" and "positive" for a delta model, "catch" for a single model and "model" for a plain fit.
    """

    checks: tuple[Finding, ...]
    parts: dict[str, FitSummary]
    remedies: dict[str, Index] = field(default_factory=dict)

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
    remedies: str = "quick",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Diagnosis:
    """Check a model, run the remedy of whatever is found, and summarize the fit for the figures.

    A finding is a warning if its remedy moves the trend, a year or the CVs by more than matters, or if the index is at
    risk and no refit can tell. The index itself is never changed.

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
        remedies: Which to run: the "quick" ones, "all" or "none". A check says so if its remedy was not run.
        n_jobs: The number of parallel workers, or -1 for every core. By default it is the index's own.
        progress: Whether to show a progress bar. By default, as the index did.

    Returns:
        The diagnosis. It prints a line for each of its `checks`, and its `remedies` are the remedied indices.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.diagnose(model).checks[0].status
        'ok'
    """
    require_choice("remedies", remedies, ("quick", "all", "none"))
    options: dict[str, object] = {"area": area, "area_weights": area_weights, "empty_cells": empty_cells, "grid": grid}
    options |= {"cell_area": cell_area, "at": at}
    if not isinstance(model, Index | IndexModel):
        parts = _checked_parts(model, seed)
        if given(options):
            raise OptionError("Areas, grids and at are for a model from delta_glm or single_glm. Leave them out.")
        findings = _findings(parts, None, None, Request(), vessel)
        findings += far_positions(parts[0].fit.frame.data, parts[0])
        return _diagnosis(parts, _unjudged(findings))
    index = model if isinstance(model, Index) and not given(options) else None
    model, request = asked(model, **options)
    if request.lo:  # Lo's index gets the checks of the usual one
        index, request = None, request.changed(lo=False)
    parts, estimator = _checked_parts(model, seed), _estimator(model, request)
    if estimator is None:
        return _diagnosis(parts, _unjudged(_findings(parts, model, None, request, vessel)))
    case = Case(model.parts, estimator, request, is_thorough=remedies != "none")
    n_jobs = request.n_jobs if n_jobs is None else n_jobs
    progress = request.progress if progress is None else progress
    trials = Trials(model, request, index, remedies, n_jobs, progress)
    return _diagnosis(parts, trials.verdicts(_findings(parts, model, case, request, vessel)))


def _checked_parts(model: IndexModel | Fitted, seed: Seed) -> list[Part]:
    with quietly():
        parts = parts_of(model, seed)
    for part in parts:
        if not (np.isfinite(part.residuals).all() and part.fit.df_residual > 0):
            raise FitError(f"{part.fit.frame.formula} fits every row exactly, so it has no residuals. Use fewer terms.")
    return parts


def _findings(
    parts: list[Part], model: IndexModel | None, case: Case | None, request: Request, vessel: str | None
) -> list[Finding]:
    """What the detectors find, in the order of the diagnosis. A check may have several findings."""
    return [
        design.convergence(parts),
        design.separation(parts, case.estimator if case else None),
        design.aliasing(parts),
        design.sparse_levels(parts, model),
        *design.empty_cells(parts, request),
        *field_checks(model, case),
        *residuals.dispersion(parts),
        *residuals.distribution(parts),
        *through_time(parts, case),
        *residuals.by_covariate(parts),
        *smooth_checks(parts),
        *reference.checks(case),
        *dominance.trips(parts, case),
        *dominance.vessels(parts[-1], vessel),
    ]


def _unjudged(findings: list[Finding]) -> list[Verdict]:
    """Without an index there is nothing to make again."""
    return [Verdict(replace(finding, change=None)) for finding in findings]


def _diagnosis(parts: list[Part], verdicts: list[Verdict]) -> Diagnosis:
    """One line for each check. Its remedy is that of its gravest finding, or of the one that moved the index most."""
    checks, remedies = [], {}
    for name in dict.fromkeys(each.finding.name for each in verdicts):
        own = sorted((each for each in verdicts if each.finding.name == name), key=lambda each: -each.size)
        warned = [each for each in own if each.finding.status == "warning"]
        checks.append(check := combined(name, [each.finding for each in warned or own], ""))
        for each in own:
            if each.remedied is not None and each.finding.change is check.change:
                remedies[name] = each.remedied
    return Diagnosis(tuple(checks), {part.name: FitSummary.of(part) for part in parts}, remedies)


def _estimator(model: IndexModel, request: Request) -> Estimator | None:
    """None where there is no index: the checks then say why."""
    try:
        with quietly():
            return estimator_of(model.parts, request)
    except FitError:
        return None
