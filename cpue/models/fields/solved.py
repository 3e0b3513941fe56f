"""One part of an index model with fields: its numbers, whether it was fitted alone or with the other part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.models.base import Fit
from cpue.models.effects import FixedEffect
from cpue.models.families.predictive import Predictive
from cpue.models.fields.blocks import STRETCH
from cpue.models.fields.joint import Draft, Member
from cpue.models.fields.options import DYNAMICS
from cpue.models.fields.tridiagonal import Elimination
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.laplace import Estimate
from cpue.models.latent.distribution import predictive_at, spread_of
from cpue.models.latent.fit import SideEffect
from cpue.models.protocol import Effect, LogLikelihood
from cpue.simulation.draws import generator
from cpue.spatial.matern import stretch_matrix
from cpue.support.arrays import Floats, function_variances
from cpue.support.messages import listing

_STEP = 1e-6
_DRAW_SEED = 2006  # not one that users are likely to give the residuals, whose own draws must be independent


@dataclass(frozen=True)
class _MeanEffect(SideEffect):
    """A fixed term of the mean. In the second of two parts that were fitted together, it does not stand first."""

    @property
    def label(self) -> str:
        return FixedEffect(self.design, self.term).label


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolvedFields(Fit):
    """`shared` holds the estimate, and the coefficients of every part that it covers."""

    member: Member
    shared: LatentCoefficients
    partner_loglik: float | None = None  # held in a refit, so that the whole change falls to the part that changed

    @property
    def draft(self) -> Draft:
        """Its blocks and its likelihood."""
        return self.member.draft

    @property
    def estimate(self) -> Estimate:
        """The optimum."""
        return self.shared.estimate

    @property
    def coefficients(self) -> LatentCoefficients:
        """The fixed and latent coefficients, with their errors."""
        return self.shared

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the working fixed coefficients, allowing for the estimation of every other parameter."""
        start = self.estimate.problem.span(self.member.placed[self.draft.blocks[0]]).start
        own = sparse.eye_array(self.rank, len(self.estimate.coefficients), k=start, format="csr")
        return self.shared.working_covariance(own)

    @cached_property
    def effects(self) -> Sequence[Effect]:
        """The mean's fixed terms, the latent ones, and the fixed terms of any other linear predictor."""
        effects: list[Effect] = []
        for name, block in self.draft.assembly.fixed.items():
            design = self.frame.with_formula(self.frame.formula.sides[name]).design
            kind = _MeanEffect if name == "mean" else SideEffect
            effects += [kind(design, term, predictor=name, start=self.span(block).start) for term in design.spans]
        effects += self.draft.smooths.effects(self.span)
        return (*effects, *(term.effect(self.span(term).start) for term in self.draft.latent))

    @cached_property
    def loglik(self) -> float:
        """The Laplace approximation. Two parts fitted together each take their rows' share, and half of the rest."""
        estimate = self.estimate
        if self.member.delta is None:
            return -estimate.value
        if self.partner_loglik is not None:
            return -estimate.value - self.partner_loglik
        likelihood = self.member.delta.presence if self.member.is_presence else self.member.delta.positive
        own = likelihood.at(self.member.shape(estimate.shape), self.member.etas(estimate.etas))
        return own.value - (estimate.value + estimate.modes.rows.value) / 2

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood."""
        return -2 * self.loglik

    @property
    def parameters(self) -> int:
        """The fixed coefficients, the variance parameters and the family's. A shared one counts in one part alone."""
        if self.member.delta is None:
            return len(self.estimate.x)
        fixed = sum(block.size for block in self.draft.blocks if block.role != "latent")
        own = [name for name in self.estimate.parameters if self.member.owns(name)]
        return fixed + len(own) + len(self.member.shape(self.estimate.shape))

    @property
    def likelihood(self) -> LogLikelihood:
        """Weights divide the dispersion, so each row counts once."""
        return LogLikelihood(self.loglik, self.parameters, "ML", np.ones(len(self.frame)))

    @property
    def df_residual(self) -> int:
        """The rows less the parameters."""
        return self.nobs - self.parameters

    @cached_property
    def effective_df(self) -> float:
        """The mean's coefficients, each latent one counting by how little its mode is shrunk."""
        estimate = self.estimate
        system = estimate.problem.system
        shrunk = estimate.inverse[system.prior_entries] * estimate.modes.prior.precision * system.prior_counts
        own = [self.member.placed[block] for block in self.draft.blocks if block.predictor == "mean"]
        counted = np.zeros(system.size, dtype=bool)
        for block, span in system.structure.spans:
            counted[span] = block in own
        return float(sum(block.size for block in own) - shrunk[counted[system.prior_rows]].sum())

    @cached_property
    def dispersion(self) -> float:
        """The φ in the variance φ V(μ), given the fields. Under a dispersion formula it is the rows' mean."""
        etas = self._named(self.estimate.etas)
        if "dispersion" in etas and not self.family.unit_dispersion:
            return float(spread_of(self.family, etas["dispersion"]).mean())
        return self.draft.assembly.likelihood.family_at(self.member.shape(self.estimate.shape))[1]

    @cached_property
    def mu(self) -> Floats:
        """The expected responses."""
        return self.moments(self._named(self.estimate.etas))[0]

    def moments(self, etas: Mapping[str, Floats]) -> tuple[Floats, Floats | float]:
        """The expected response and the dispersion, at any values of the linear predictors."""
        shape = np.broadcast_shapes(*map(np.shape, etas.values()))
        flat = {name: np.broadcast_to(eta, shape).ravel() for name, eta in etas.items()}
        predictive = self._predictive(flat, np.ones(len(flat["mean"])))
        dispersion = predictive.dispersion
        return predictive.mean.reshape(shape), dispersion if np.ndim(dispersion) == 0 else np.reshape(dispersion, shape)

    def predictive(self) -> Predictive:
        """The distribution of each row, given one draw of the latent effects (Waagepetersen 2006).

        Modes are shrunk towards the rows that they fit, so residuals from them are too small even in a true model.
        """
        weights = Predictive.of(self.family, self.sample, self.mu, 1.0).weights
        return self._predictive(self._named(self._drawn_etas), weights)

    @cached_property
    def fields(self) -> pd.DataFrame:
        """The fields' parameters, with the columns estimate and se. Ranges are in km, and SDs on the link scale.

        O marks the spatial field and E the yearly ones. With anisotropy, `stretch` is the longest range over the
        shortest, `bearing` its direction in degrees from north, and the ranges are the geometric mean of the two.
        """
        values = self.field_values(self.estimate.parameters)
        covariance = self.shared.parameter_covariance
        slopes = np.zeros((len(values), len(covariance)))
        for position, name in enumerate(covariance.index):
            moved = self.estimate.parameters | {name: self.estimate.parameters[name] + _STEP}
            slopes[:, position] = (self.field_values(moved) - values) / _STEP
        errors = np.sqrt(function_variances(slopes, covariance.to_numpy()))
        return pd.DataFrame({"estimate": values, "se": np.where(errors > 0, errors, np.nan)})

    def field_values(self, parameters: Mapping[str, float]) -> pd.Series:
        """The rows of `fields`, at any values of the engine's parameters."""
        values = {}
        for block in self.draft.fields:
            values[f"range_{block.suffix}"] = block.reach(parameters[self.member.name(block.range_name)])
            values[f"sigma_{block.suffix}"] = abs(parameters[self.member.name(f"sigma_{block.suffix}")])
            if block.dynamics == "ar1":
                values["rho"] = np.tanh(parameters[self.member.name("rho")])
        if values and STRETCH[0] in parameters:
            squares, axes = np.linalg.eigh(stretch_matrix(*(parameters[name] for name in STRETCH)))
            values["stretch"] = squares[1]  # the determinant is one
            values["bearing"] = np.degrees(np.arctan2(*axes[:, 1])) % 180
        return pd.Series(values, dtype=float)

    @property
    def description(self) -> str:
        """How it was fitted, in sentences for a paper."""
        domain = self.draft.domain
        sentences = []
        if self.member.delta is not None and self.member.delta.poisson_link:
            sentences.append("The two parts were fitted together, with the Poisson link of Thorson (2018).")
        if self.draft.latent or self.draft.smooths.terms:
            sentences.append("Parameters were estimated by maximum likelihood, with the Laplace approximation.")
        if domain is None or not self.draft.fields:
            return " ".join(sentences)
        surface = domain.surface
        sentences.append(f"The model of {self.frame.formula.response} also had {self.field_names}.")
        sentences.append(
            f"The fields were {'anisotropic ' if domain.anisotropy else ''}Matérn Gaussian fields (Lindgren et al. "
            f"2011) on a mesh of {len(surface.mesh):,} vertices, {surface.spacing:.3g} km apart where there are data."
        )
        return " ".join(filter(None, [*sentences, surface.projection.description]))

    @property
    def field_names(self) -> str:
        """Its fields, in words."""
        names = [
            "a spatial field" if block.dynamics is None else f"{DYNAMICS[block.dynamics]} yearly fields"
            for block in self.draft.fields
        ]
        return listing(names) or "no fields"

    def span(self, block: Block) -> range:
        """Where one of its blocks stands among the coefficients."""
        return self.shared.span(self.member.placed[block])

    def _named(self, etas: Floats) -> dict[str, Floats]:
        return dict(zip(self.frame.formula.sides, self.member.etas(etas), strict=True))

    def _predictive(self, etas: Mapping[str, Floats], weights: Floats) -> Predictive:
        median = etas["mean"] + self.draft.median_offset(self.member.shape(self.estimate.shape))
        return predictive_at(self.family, self.dispersion, {**etas, "mean": median}, weights)

    @cached_property
    def _drawn_etas(self) -> Floats:
        modes = self.estimate.modes
        draw = cast(Elimination, modes.factor).draw(generator(_DRAW_SEED))
        return self.estimate.etas + self.estimate.problem.system.stack.dot(modes.prior.effects(draw))
