"""The one fit of a model with any of random terms, smooths, fields and further linear predictors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np
from scipy import sparse

from cpue.errors import OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.design.layout import Design
from cpue.formula.language.terms import Formula
from cpue.models.base import Fit
from cpue.models.effects import fixed_effects
from cpue.models.families.base import Family
from cpue.models.families.predictive import Predictive
from cpue.models.latent import checks
from cpue.models.latent.assembly import Assembly, require_likelihood
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.laplace import Estimate
from cpue.models.latent.distribution import predictive_at, spread_of
from cpue.models.latent.fields.estimates import field_sentences
from cpue.models.latent.fields.frontal import FrontalFactor
from cpue.models.latent.fields.tridiagonal import Elimination
from cpue.models.latent.joint import Joint, Member, Tie, Wanted
from cpue.models.latent.options import Options, Start
from cpue.models.latent.random.terms import RandomBlock, RandomEffect
from cpue.models.latent.search import JointEstimate
from cpue.models.latent.smooths.coefficients import Information
from cpue.models.latent.smooths.terms import SmoothRow
from cpue.models.protocol import Effect, LogLikelihood
from cpue.simulation.draws import generator
from cpue.support.arrays import Floats
from cpue.support.messages import count

_DRAW_SEED = 2006  # not one that users are likely to give the residuals, whose own draws must be independent
_METHODS = {"ML": "maximum likelihood", "REML": "restricted maximum likelihood (REML)", "GCV": "prediction error"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LatentFit(Fit):
    """A model's numbers, as one `member` of what was `found`. Tests and printouts are written against this class."""

    found: JointEstimate
    member: Member
    partner_loglik: float | None = None  # held in a refit, so that the whole change falls to the part that changed

    as_mgcv: ClassVar[bool] = False

    @classmethod
    def fit(cls, frame: Frame, family: Family, options: Options = Options()) -> Self:
        """Fit the frame's formula, and warn of anything that makes the result doubtful."""
        return cls.fit_parts([Wanted(frame, family)], options)[0]

    @classmethod
    def fit_parts(cls, parts: Sequence[Wanted], options: Options, tie: Tie | None = None) -> list[Self]:
        """The same for one part that may have fields, or for two that are tied."""
        if not cls.as_mgcv:
            require_likelihood(parts[-1].family)
        joint = Joint.of(parts, options, tie)
        before = [checks.notes_before(member.assembly) for member in joint.members]
        found = JointEstimate.found(joint, options, cls.as_mgcv)
        fits = [cls._of(found, member) for member in joint.members]
        after = checks.notes_after(found, [fit.family for fit in fits])
        return [replace(fit, notes=(*first, *last)) for fit, first, last in zip(fits, before, after, strict=True)]

    @classmethod
    def _of(cls, found: JointEstimate, member: Member) -> Self:
        assembly, estimate = member.assembly, found.estimate
        start, shape = assembly.starts["mean"], member.shape(estimate.shape)
        etas, family = found.joint.etas(member, estimate.etas), assembly.likelihood.family_at(shape)[0]
        if assembly.frame.formula.dispersion:  # any θ is then that of a typical row
            family = family.with_spread(float(np.exp(np.median(etas[-1]))))
        runaway = start.runaway
        if member.is_presence and found.joint.is_poisson_linked:
            runaway = runaway & (assembly.sample.y == 0)  # where all are positive, the catches fix the product
        return cls(
            frame=assembly.frame,
            family=family,
            sample=assembly.sample,
            basis=start.basis,
            beta=estimate.coefficients[estimate.problem.span(member.placed[assembly.fixed["mean"]])],
            eta=etas[0] + assembly.median_offset(shape),
            converged=found.converged,
            runaway=runaway,
            notes=(),
            found=found,
            member=member,
        )

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same fields and settings on another frame. A part that is tied to the other is refitted with it."""
        joint = self.found.joint
        if joint.tie and not (
            frame.index.equals(self.frame.index) and np.array_equal(frame.weights, self.frame.weights)
        ):
            raise OptionError(
                "The Poisson link and anisotropy tie a delta model's parts, so one cannot be refitted to other rows. "
                "Refit the whole model, without the rows that have missing values."
            )
        frames = [frame if each is self.member else each.assembly.frame for each in joint.members]
        refitted = self.refit_parts(frames, family)[joint.members.index(self.member)]
        if joint.tie is None:
            return refitted
        return replace(refitted, partner_loglik=-self.found.comparable.value - self.loglik)

    def refit_parts(self, frames: Sequence[Frame], family: Family | None = None) -> list[Self]:
        """It and any part that it is tied to, each on another frame. A new `family` is its own."""
        joint = self.found.joint
        parts = [
            Wanted(frame, (family or self.family) if each is self.member else each.assembly.family, each.assembly.plan)
            for frame, each in zip(frames, joint.members, strict=True)
        ]
        start = self.start if family is None and (joint.steps or joint.tie) else None
        return self.fit_parts(parts, replace(self.options, start=start), joint.tie)

    @property
    def start(self) -> Start:
        """Where the search ended, for that of a similar model to begin."""
        return Start(self.estimate.parameters, self.estimate.shape)

    @property
    def assembly(self) -> Assembly:
        """Its blocks and its likelihood."""
        return self.member.assembly

    @property
    def estimate(self) -> Estimate:
        """The optimum."""
        return self.found.estimate

    @property
    def options(self) -> Options:
        """How it was estimated."""
        return self.found.options

    @property
    def method(self) -> str:
        """By what its variances and smoothness were chosen: "ML" or "REML"."""
        return self.options.method

    @property
    def reml(self) -> bool:
        """Whether the estimates are by REML."""
        return self.options.method == "REML"

    @property
    def random(self) -> Sequence[RandomBlock]:
        """Its random terms."""
        return self.assembly.random

    @property
    def prior_parameters(self) -> dict[str, float]:
        """The parameters of its latent blocks, by name."""
        return self.member.parameters(self.estimate.parameters)

    @property
    def shape(self) -> Floats:
        """Its family's parameters, on the optimizer's scales."""
        return self.member.shape(self.estimate.shape)

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """The fixed and latent coefficients, with their errors. Tied parts share them."""
        return self.found.coefficients

    def span(self, block: Block) -> range:
        """Where one of its blocks stands among the coefficients."""
        return self.found.coefficients.span(self.member.placed[block])

    def working_span(self, block: Block) -> range:
        """Where it stands among the engine's working coefficients."""
        return self.estimate.problem.span(self.member.placed[block])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the working fixed coefficients, allowing for the estimation of every other parameter."""
        start = self.working_span(self.assembly.fixed["mean"]).start
        own = sparse.eye_array(self.rank, len(self.estimate.coefficients), k=start, format="csr")
        return self.coefficients.working_covariance(own)

    @property
    def sides(self) -> dict[str, Formula]:
        """The formula of each linear predictor. A θ or φ on which the mean depends counts as one."""
        sides = self.frame.formula.sides
        if self.assembly.mean_needs_spread:
            sides.setdefault("dispersion", Formula(None, ()))
        return sides

    @cached_property
    def designs(self) -> dict[str, Design]:
        """The fixed columns of each linear predictor."""
        others = {name: self.frame.with_formula(side).design for name, side in self.sides.items() if name != "mean"}
        return {"mean": self.frame.design} | others

    @cached_property
    def effects(self) -> Sequence[Effect]:
        """The mean's fixed terms, the latent ones, and the fixed terms of any other linear predictor."""
        assembly = self.assembly
        last = len(self.found.coefficients.scale) - 1  # where a θ or φ on which the mean depends stands
        mean, *others = (
            fixed_effects(design, name, self.span(assembly.fixed[name]).start if name in assembly.fixed else last)
            for name, design in self.designs.items()
        )
        return (
            *mean,
            *(RandomEffect(block, self.span(block).start, self.prior_parameters) for block in self.random),
            *assembly.smooths.effects(self.span),
            *(block.effect(self.span(block).start) for block in assembly.fields),
            *(effect for side in others for effect in side),
        )

    @cached_property
    def loglik(self) -> float:
        """The Laplace approximation. Two tied parts each take their rows' share, and half of the rest."""
        joint, estimate = self.found.joint, self.found.comparable
        if joint.tie is None:
            return -estimate.value
        if self.partner_loglik is not None:
            return -estimate.value - self.partner_loglik
        own = joint.loglik_of_rows(self.member, estimate.shape, estimate.etas)
        return own - (estimate.value + estimate.modes.rows.value) / 2

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, as glmmTMB's summary gives it."""
        return -2 * self.loglik

    @property
    def parameters(self) -> int:
        """The fixed coefficients, the variance parameters and the family's. A shared one counts in one part alone."""
        fixed = sum(block.size for block in self.assembly.blocks if block.role != "latent")
        return fixed + sum(map(self.member.owns, self.estimate.parameters)) + len(self.shape)

    @property
    def repeats(self) -> Floats:
        """How often each row counts. Unless weights are precisions, that is its weight, as in glmmTMB."""
        weights = self.sample.weights
        return (weights > 0).astype(float) if self.options.precision_weights else weights

    @property
    def likelihood(self) -> LogLikelihood:
        """The log-likelihood, and which one it is."""
        return LogLikelihood(self.loglik, self.parameters, "REML" if self.options.restricted else "ML", self.repeats)

    @property
    def df_residual(self) -> int:
        """The rows less the parameters, as in glmmTMB."""
        return self.nobs - self.parameters

    @cached_property
    def effective_df(self) -> float:
        """The mean's coefficients, each latent one counting by how little its mode is shrunk."""
        estimate, system = self.estimate, self.estimate.problem.system
        shrunk = estimate.inverse[system.prior_entries] * estimate.modes.prior.precision * system.prior_counts
        own = [self.member.placed[block] for block in self.assembly.blocks if block.predictor == "mean"]
        counted = np.zeros(system.size, dtype=bool)
        for block, span in system.structure.spans:
            counted[span] = block in own and block.role == "latent"
        return float(sum(block.size for block in own) - shrunk[counted[system.prior_rows]].sum())

    @property
    def etas(self) -> dict[str, Floats]:
        """Each row's linear predictors."""
        return self._named(self.estimate.etas)

    @cached_property
    def dispersion(self) -> float:
        """The φ in the variance φ V(μ), given the latent effects. Under a dispersion formula it is the rows' mean."""
        if self.frame.formula.dispersion and not self.family.unit_dispersion:
            return float(spread_of(self.family, self.etas["dispersion"]).mean())
        return self.assembly.likelihood.family_at(self.shape)[1]

    @cached_property
    def mu(self) -> Floats:
        """The expected responses, allowing for truncation and extra zeros."""
        return self.moments(self.etas)[0]

    def moments(self, etas: Mapping[str, Floats]) -> tuple[Floats, Floats | float]:
        """The expected response and the dispersion, at any values of the linear predictors."""
        shape = np.broadcast_shapes(*map(np.shape, etas.values()))
        flat = {name: np.broadcast_to(eta, shape).ravel() for name, eta in etas.items()}
        predictive = self.predictive_at(flat, np.ones(len(flat["mean"])))
        dispersion = predictive.dispersion
        return predictive.mean.reshape(shape), dispersion if np.ndim(dispersion) == 0 else np.reshape(dispersion, shape)

    def predictive_at(self, etas: Mapping[str, Floats], weights: Floats) -> Predictive:
        """The distribution at any values of the linear predictors. `weights` are as in `Predictive`."""
        median = etas["mean"] + self.assembly.median_offset(self.shape)
        return predictive_at(self.family, self.dispersion, {**etas, "mean": median}, weights)

    def predictive(self) -> Predictive:
        """The distribution of each row, given the modes; or beside fields, given one draw (Waagepetersen 2006).

        A field's many modes are shrunk towards the rows that they fit, which would leave the residuals too small.
        """
        weights = Predictive.of(self.family, self.sample, self.eta, 1.0).weights
        return self.predictive_at(self._named(self._drawn_etas) if self.found.joint.steps else self.etas, weights)

    @cached_property
    def smooth_rows(self) -> list[SmoothRow]:
        """Each curve and each layer of a random smooth, in the formula's order."""
        rows = self.assembly.smooths.rows(self.working_span)
        return sorted(rows, key=lambda row: self.frame.formula.smooths.index(row.term))

    @cached_property
    def information(self) -> Information:
        """The precision of the coefficients, given the smoothing parameters."""
        return Information.of(self.found.penalized, expected=False)

    @property
    def dispersion_ratio(self) -> float:
        """What turns the inverse of that into a covariance."""
        return 1.0

    @property
    def description(self) -> str:
        """What the formula does not show, and how the latent effects were fitted."""
        formula, sentences = self.frame.formula, []
        method = f"{_METHODS[self.options.method]}, with the Laplace approximation"
        if self.found.joint.is_poisson_linked:
            sentences.append("The two parts were fitted together, with the Poisson link of Thorson (2018).")
        if formula.zero:
            zeros = "an extra zero" if self.family.has_zeros else "a zero"
            sentences.append(f"The chance of {zeros} had a logistic model of its own, {formula.zero}.")
        if formula.dispersion:
            sentences.append(f"The dispersion had a log-linear model of its own, {formula.dispersion}.")
        if formula.censored:
            sentences.append(
                f"The catch was censored in {count(self.sample.is_censored.sum(), 'row')} of {len(self.frame):,}, "
                f"where {formula.censored}: each counted only as a catch of at least that size. The estimates are of "
                "the catch without such limits."
            )
        sentences.append(self.family.shape_sentence)
        if self.assembly.smooths.terms:
            source = "" if self.options.method == "GCV" else " (Wood 2011)"
            fewer = f", as if there were {self.options.gamma:.3g} times fewer rows" * (self.options.gamma != 1)
            sentences.append(
                "Smooth terms were penalized regression splines (Wood 2017), whose smoothness was chosen by "
                f"{self.method}{source}{fewer}."
            )
        if self.random:
            terms = "terms" if any(block.term.effects.terms for block in self.random) else "intercepts"
            sentences.append(f"Random {terms} were fitted by {method}.")
        if self.assembly.fields:
            sentences += [*field_sentences(self.assembly.fields, formula.response), f"Fields were fitted by {method}."]
        return " ".join(filter(None, sentences))

    def _named(self, etas: Floats) -> dict[str, Floats]:
        return dict(zip(self.frame.formula.sides, self.found.joint.etas(self.member, etas), strict=True))

    @cached_property
    def _drawn_etas(self) -> Floats:
        estimate, model = self.estimate, self.estimate.problem.model
        draw = cast(Elimination | FrontalFactor, estimate.modes.factor).draw(generator(_DRAW_SEED))
        coefficients = estimate.coefficients.copy()
        coefficients[model.inner_places] += estimate.modes.prior.effects(draw)
        return model.etas(coefficients)
