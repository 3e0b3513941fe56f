"""A fitted part with fields, as users see it, and the fitting itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, FitError, OptionError, Remark, warn
from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.families.likelihood import limit_notes
from cpue.models.families.response import response_notes
from cpue.models.fields.checks import curvature_findings, estimate_findings
from cpue.models.fields.joint import Draft, Member, joint_problem, own_problem, poisson_link_offset
from cpue.models.fields.prediction import Predictor
from cpue.models.fields.search import Start, search
from cpue.models.fields.solved import SolvedFields
from cpue.models.glm.solved import solution_notes
from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.core.estimation import Uncertainty
from cpue.models.latent.core.laplace import Laplace
from cpue.models.latent.random.checks import boundary_notes, design_notes
from cpue.support.messages import name_rows, notes_paragraphs, require_choice
from cpue.support.printing import Printout, coefficient_grid, grid, number, together, wrapped_pairs
from cpue.support.progress import working
from cpue.tables.sources import TableLike, as_table


@dataclass(frozen=True)
class Effort:
    """How long to search, whether to show it, and where to begin if a similar model was fitted."""

    maxit: int
    progress: bool
    start: Start | None = None


@dataclass(frozen=True, eq=False)
class _Shown(LatentCoefficients):
    """The errors take about as long as the fit, so their progress is shown too."""

    progress: bool

    @cached_property
    def uncertainty(self) -> Uncertainty:
        with working("Finding standard errors" if self.progress else None):
            return Uncertainty.of(self.estimate)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FieldFit(SolvedFields):
    """`model.positive` and `model.presence`, in a model with fields or the Poisson link."""

    effort: Effort

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return f"the model of {self.frame.formula.response}"

    @property
    def random_sd(self) -> pd.Series:
        """Each random effect's standard deviation on the link scale."""
        own = self.member.parameters(self.estimate.parameters)
        sds = {
            name: np.sqrt(variance)
            for block in self.draft.random
            for name, variance in zip(block.names, block.covariance(own).diagonal(), strict=False)
        }
        return pd.Series(sds, name="sd", dtype=float)

    def refit(self, frame: Frame, family: Family | None = None) -> FieldFit:
        """The same fields and settings on another frame. A part that is tied to the other is refitted with it."""
        member, draft = self.member, self.draft
        effort = replace(self.effort, start=None if family else Start.of(self.estimate))
        if member.delta is None or member.partner is None:
            return fit_members(
                *own_problem(Draft.of(frame, family or self.family, draft.domain, draft.choice)), effort
            )[0]
        if not frame.index.equals(self.frame.index):
            raise OptionError(
                "The Poisson link and anisotropy tie a delta model's parts, so one cannot be refitted to other rows. "
                "Refit the whole model, without the rows that have missing values."
            )
        caught, linked = member.delta.caught, member.delta.poisson_link
        offset = poisson_link_offset(member.partner, caught) if linked and not member.is_presence else None
        new = Draft.of(frame, family or self.family, draft.domain, draft.choice, offset)
        presence, positive = (new, member.partner) if member.is_presence else (member.partner, new)
        fits = fit_members(*joint_problem(presence, positive, caught, linked), effort)
        return replace(fits[0 if member.is_presence else 1], partner_loglik=-self.estimate.value - self.loglik)

    def predict(self, new: TableLike | None = None, type: str = "link", se: bool = False) -> pd.Series | pd.DataFrame:
        """This part's predictions with all its effects, on the "link" or "response" scale. See also `model.predict`.

        Args:
            new: A table with the coordinates, the year and the predictors. By default, the rows used.
            type: "link" or "response".
            se: Whether to add standard errors.

        Returns:
            A Series, or with `se` a table with the columns fit and se. A row with a missing value is NaN.
        """
        require_choice("type of prediction", type, ("link", "response"))
        table = self.frame.data if new is None else as_table(new)
        predictor = Predictor.at(self, table)
        eta = predictor.eta + self.draft.median_offset(self.member.shape(self.estimate.shape))
        if (failed := np.isnan(eta)).any():
            warn(f"No prediction for {name_rows(table.index[failed])}: a value is missing, or a level was not fitted.")
        link = self.family.link
        fit = pd.Series(link.inverse(eta) if type == "response" else eta, table.index, name="fit")
        if not se:
            return fit
        errors = np.where(failed, np.nan, np.sqrt(self.shared.variances(predictor.functions)))
        return pd.DataFrame({"fit": fit, "se": errors * abs(link.slope(eta)) if type == "response" else errors})

    def summary(self) -> Printout:
        """The fit, its fields and the Wald tests of its coefficients, which `coefficients` holds as numbers."""
        table = coefficient_table(self.coef, self.se, self.wald_df)
        doubts = [str(finding) for finding in curvature_findings(self, self.title)]
        paragraphs = [
            self._opening(),
            self._spreads(self.fields),
            f"Fixed effects:\n{coefficient_grid(table)}" if len(table) else "",
            *notes_paragraphs((*self.notes, *doubts)),
        ]
        printout = Printout("\n\n".join(filter(None, paragraphs)))
        printout.coefficients = table
        return printout

    def notebook_blocks(self) -> list[str | pd.DataFrame | None]:
        """The fixed coefficients, and then the fields."""
        return [*super().notebook_blocks(), self.fields if self.draft.fields else None]

    def __repr__(self) -> str:
        spreads = self._spreads(self.field_values(self.estimate.parameters).to_frame("estimate"))
        fixed = f"Fixed effects:\n{wrapped_pairs(list(self.coef.index), together(self.coef, 4))}" if self.rank else ""
        return "\n\n".join(filter(None, [self._opening(), spreads, fixed, *notes_paragraphs(self.notes)]))

    def _opening(self) -> str:
        lines = [
            f"Model with {self.field_names}, fit by maximum likelihood",
            f" Family: {self.family.name}  ( {self.family.link} )",
            f"Formula: {self.formula}",
            f"Number of obs: {self.nobs}",
        ]
        if self.draft.domain is not None:
            surface = self.draft.domain.surface
            lines[-1] += f", mesh: {len(surface.mesh)} vertices, {surface.spacing:.3g} km apart"
        if self.member.delta is None:
            lines.append(f"AIC: {self.aic:.1f}, logLik: {self.loglik:.1f}")
        else:
            whole = self.estimate
            lines.append(f"Both parts together: {len(whole.x)} parameters, logLik: {-whole.value:.1f}")
        return "\n".join(lines)

    def _spreads(self, fields: pd.DataFrame) -> str:
        lines = []
        if len(fields):
            columns = {name: [number(value, 4) for value in column] for name, column in fields.items()}
            lines.append(f"Fields (ranges in km):\n{grid([f' {name}' for name in fields.index], columns)}")
        lines += [f"SD of {name}: {number(sd, 4)}" for name, sd in self.random_sd.items()]
        shape = {"Dispersion": None if self.family.unit_dispersion else self.dispersion}
        shape |= {"Theta": self.theta, "Power": self.power}
        return "\n".join([*lines, *(f"{name}: {number(value, 4)}" for name, value in shape.items() if value)])


def fit_members(problem: Laplace, members: Sequence[Member], effort: Effort) -> list[FieldFit]:
    """Maximize the likelihood, and warn of anything that makes the result doubtful."""
    response = members[-1].draft.frame.formula.response
    try:
        label = f"Fitting the model of {response}" if effort.progress else None
        estimate, converged = search(problem, effort.maxit, effort.start, label)
    except np.linalg.LinAlgError:
        raise FitError(
            f"The model of {response} has no valid fit with these fields. Check that it varies within years and "
            "levels, or try another family or fewer terms."
        ) from None
    shared = _Shown(estimate, effort.progress)
    fits = [_fit(member, shared, converged, effort) for member in members]
    return [replace(fit, notes=(*fit.frame.notes, *_notes(fit))) for fit in fits]


def _fit(member: Member, shared: LatentCoefficients, converged: bool, effort: Effort) -> FieldFit:
    draft, estimate = member.draft, shared.estimate
    start = draft.assembly.starts["mean"]
    shape = member.shape(estimate.shape)
    runaway = start.runaway
    if member.is_presence and member.delta is not None and member.delta.poisson_link:
        runaway = runaway & (draft.assembly.sample.y == 0)  # where all are positive, the catches fix the product
    return FieldFit(
        frame=draft.frame,
        family=draft.assembly.likelihood.family_at(shape)[0],
        sample=replace(draft.assembly.sample, offset=draft.frame.offset),
        basis=start.basis,
        beta=estimate.coefficients[estimate.problem.span(member.placed[draft.blocks[0]])],
        eta=member.etas(estimate.etas)[0] + draft.median_offset(shape),
        converged=converged,
        runaway=runaway,
        notes=(),
        member=member,
        shared=shared,
        effort=effort,
    )


def _notes(fit: FieldFit) -> list[str]:
    frame, family, sample, random = fit.frame, fit.family, fit.sample, fit.draft.random
    start = replace(fit.draft.assembly.starts["mean"], converged=True, restarted=False)
    notes = response_notes(frame, family, sample) + design_notes(random, family, sample.weights > 0)
    notes += fit.draft.smooths.notes
    notes += solution_notes(frame, family, sample.y, start)
    notes += limit_notes(family, sample, frame.formula.response)
    if not fit.converged:
        message = (
            f"The search for {fit.title} did not converge, so its estimates are unreliable. Raise maxit, share the "
            "range, turn off anisotropy or a field, or use a coarser mesh."
        )
        return [*notes, warn(message, ConvergenceWarning)]
    notes += boundary_notes(random, fit.member.parameters(fit.estimate.parameters), family, frame.formula.response)
    for finding in estimate_findings(fit, fit.title):
        notes.append(warn(str(finding), ConvergenceWarning) if finding.grave else Remark(finding))
    return notes
