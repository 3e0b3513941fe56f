"""The parts of an index model. Each knows its rows, its fit and its way back to the scale of CPUE."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from cpue.errors import Remark
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.syntax import Name, Node
from cpue.formula.language.terms import variables_of
from cpue.formula.values import Factor, State, as_factor
from cpue.index.families import CatchFamily
from cpue.index.groups import Groups, groups_of
from cpue.models.effects import is_glm_given_modes
from cpue.models.inference.axes import columns_of
from cpue.models.inference.residuals import quantile_values
from cpue.models.latent.fields.blocks import Domain
from cpue.models.protocol import Fitted
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Bools, Floats, Ints
from cpue.tables.columns import match_column

_UNCLAMPED: dict[str, Callable[[Floats], Floats]] = {
    "logit": expit,
    "probit": ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """A fit whose mean is wanted on its own scale. `rows` places its rows among the model's; `seed` sets residuals."""

    name: str
    fit: Fitted
    rows: Ints
    response: str
    year: str
    years: Groups | None
    seed: Seed = 1

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return f"the {self.name} part" if self.name in ("presence", "positive") else "the model"

    @property
    def sign(self) -> int:
        """The direction of CPUE on the link scale."""
        return 1

    @property
    def is_binomial(self) -> bool:
        """Whether it predicts a probability."""
        return self.fit.family.is_share

    @property
    def is_multiplicative(self) -> bool:
        """Whether its terms multiply the mean."""
        return self.fit.family.link.name == "log"

    @property
    def counts_catches(self) -> bool:
        """Whether its information lies in the rows that are above zero."""
        return self.fit.family.unit_dispersion or bool((self.observed == 0).any())

    @property
    def exact_outcomes(self) -> tuple[int, ...]:
        """The responses that fix its mean exactly, in a cell that has no other."""
        return ()

    @property
    def when_all_ones(self) -> float:
        """Its factor of expected CPUE in a cell whose responses are all 1."""
        return 1.0

    @property
    def reference_offset(self) -> float:
        """The offset at which the index is taken: that of one unit of effort."""
        return 0.0

    @property
    def predictor_columns(self) -> list[str]:
        """The columns that its effects read."""
        return columns_of(self.fit.frame, variables_of(effect.term for effect in self.fit.effects))

    @property
    def observed(self) -> Floats:
        """The response, on the scale of CPUE."""
        return self.on_cpue_scale(self.fit.sample.y)

    @property
    def settled(self) -> Bools:
        """The rows whose fitted value is finite on the link scale, unlike those of a separated level."""
        return ~self.fit.runaway

    @property
    def loglik(self) -> float:
        """The log-likelihood of `observed`, which compares between families."""
        return self.fit.likelihood.value

    @cached_property
    def residuals(self) -> Floats:
        """Randomized quantile residuals, which rise with CPUE."""
        return self.sign * quantile_values(self.fit, self.fit.predictive(), generator(self.seed))

    @cached_property
    def completed(self) -> Floats:
        """The fitted response with each censored value drawn from its tail, so that it compares with predictions."""
        sample = self.fit.sample
        if sample.censored is None:
            return sample.y
        return self.fit.predictive().completed(sample.y, sample.censored, generator(self.seed))

    @cached_property
    def predictors(self) -> dict[str, Groups]:
        """The year, then every column in any effect."""
        found = groups_of(self.fit.frame, variables_of(effect.term for effect in self.fit.effects))
        if self.years is None:
            return found
        return {self.year: self.years} | {name: groups for name, groups in found.items() if not self.is_year(name)}

    def is_year(self, column: str) -> bool:
        """Whether a column is the year, in any spelling."""
        return match_column([column], self.year) is not None

    def on_cpue_scale(self, y: Floats) -> Floats:
        """Values of the fitted response, such as log(CPUE), as CPUE."""
        return y

    @property
    def fitted(self) -> Floats:
        """Its factor of expected CPUE in each of its rows, at that row's own effort."""
        return self.mean(self.fit.eta)

    def mean(self, eta: Floats, dispersion: Floats | float | None = None) -> Floats:
        """Its factor of expected CPUE, at its own dispersion unless another is given."""
        return self.fit.family.link.inverse(eta)

    def expected(self, etas: Mapping[str, Floats], dispersion: Floats | float | None = None) -> Floats:
        """Its factor of expected CPUE at any values of its linear predictors, and perhaps another dispersion."""
        return self.fit.moments(etas)[0]

    def mean_notes(self) -> list[str]:
        """Refuse a fit that implies no mean, and warn of one that barely does."""
        return []


class PresencePart(Part):
    """The chance of a catch."""

    @property
    def exact_outcomes(self) -> tuple[int, ...]:
        """No catch at all, or nothing but catches."""
        return 0, 1

    @property
    def reference_offset(self) -> float:
        """A chance is not proportional to effort, so it is taken at a typical one. The unit of effort then cancels."""
        return float(self.fit.sample.offset.mean())

    def expected(self, etas: Mapping[str, Floats], dispersion: Floats | float | None = None) -> Floats:
        """The chance itself. R's links level off near 1e-16, which would hide the error of a mean that far out."""
        link = self.fit.family.link
        return _UNCLAMPED.get(link.name, link.inverse)(etas["mean"])


class EncounterPart(PresencePart):
    """Under the Poisson link, the number of groups that a unit of effort meets. The catch part has their weight."""

    @property
    def is_multiplicative(self) -> bool:
        """Its terms multiply that number."""
        return True

    @property
    def exact_outcomes(self) -> tuple[int, ...]:
        """No catch at all. Nothing but catches leaves the number open."""
        return (0,)

    @property
    def reference_offset(self) -> float:
        """That of one unit of effort."""
        return 0.0

    def expected(self, etas: Mapping[str, Floats], dispersion: Floats | float | None = None) -> Floats:
        """The number of groups."""
        return np.exp(etas["mean"])


@dataclass(frozen=True, eq=False, kw_only=True)
class CatchPart(Part):
    """Mean CPUE: of the positive rows in a delta model, and of all rows in a single one."""

    family: CatchFamily
    typical_offset: float = 0.0  # the mean over all rows, zeros included

    @property
    def sign(self) -> int:
        """The direction of CPUE on the link scale."""
        return self.family.sign

    @property
    def is_multiplicative(self) -> bool:
        """Every family of CPUE but a share is fitted on the log scale."""
        return not self.family.is_share

    @property
    def counts_catches(self) -> bool:
        """It always does."""
        return True

    @property
    def exact_outcomes(self) -> tuple[int, ...]:
        """No catch at all, if the family has zeros; or nothing but single fish, if it is truncated."""
        if self.fit.family.truncated:
            return (1,)
        return (0,) if self.family.admits_zeros else ()

    @property
    def when_all_ones(self) -> float:
        """One fish for a typical effort."""
        return float(np.exp(-self.typical_offset))

    @property
    def loglik(self) -> float:
        """With the Jacobian of the scale on which it is fitted."""
        likelihood = self.fit.likelihood
        if self.family.admits_zeros:
            return likelihood.value
        if not self.fit.df_residual:
            return np.nan
        densities = likelihood.repeats * ~self.fit.sample.is_censored  # the chance of a tail is the same on any scale
        return likelihood.value + float(densities @ self.family.log_jacobian(self.observed))

    @property
    def fitted(self) -> Floats:
        """Expected CPUE in each of its rows, at that row's own effort."""
        if is_glm_given_modes(self.fit):
            return self.mean(self.fit.eta)
        predictive = self.fit.predictive()
        return self.mean(self.fit.family.link.link(predictive.mean), predictive.dispersion)

    def on_cpue_scale(self, y: Floats) -> Floats:
        """Values of the fitted response, such as log(CPUE), as CPUE."""
        return np.exp(y) if self.family.name == "lognormal" else y**self.sign

    def mean(self, eta: Floats, dispersion: Floats | float | None = None) -> Floats:
        """Expected CPUE, with the family's bias correction."""
        return self.family.mean(eta, self.fit.dispersion if dispersion is None else dispersion)

    def expected(self, etas: Mapping[str, Floats], dispersion: Floats | float | None = None) -> Floats:
        """Expected CPUE at any values of its linear predictors, and perhaps another dispersion."""
        offsets = self._typical_offsets
        mean, own = self.fit.moments({name: eta + offsets.get(name, 0) for name, eta in etas.items()})
        eta = self.fit.family.link.link(mean) - offsets["mean"]
        return self.family.mean(eta, own if dispersion is None else dispersion)

    @cached_property
    def _typical_offsets(self) -> dict[str, float]:
        """Only a plain mean is proportional to effort. Others are taken at a typical effort, whose unit cancels."""
        frame = self.fit.frame
        offsets = {name: float(frame.with_formula(side).offset.mean()) for name, side in frame.formula.sides.items()}
        return offsets | {"mean": self.typical_offset if self.fit.family.truncated else 0.0}

    def mean_notes(self) -> list[str]:
        """Refuse a fit that implies no mean CPUE, and warn of one that barely does."""
        notes = self.family.mean_notes(self.fit)
        if offset := self._typical_offsets["mean"]:
            message = (
                "The mean of a count above zero is not proportional to effort, so it was taken at the typical effort, "
                f"{np.exp(offset):.4g}, and divided by that."
            )
            notes.append(Remark(message))
        return notes


@dataclass(frozen=True)
class Learnt:
    """What is settled once from all the rows, and then held in both parts and in every replicate."""

    states: Mapping[Node, State]  # such as the breaks of cut(depth, 3)
    constant: float  # that was added to the response


@dataclass(frozen=True)
class Parts:
    """The parts in order, with the rows that they share and a summary of every year, estimated or not."""

    presence: PresencePart | None
    catch: CatchPart
    table: pd.DataFrame
    cpue: Floats
    year: str  # as the catch formula spells it
    years: pd.DataFrame  # on the years' labels: n, positives, nominal, estimated
    notes: tuple[str, ...]
    learnt: Learnt
    domain: Domain | None = None  # of any fields

    def __iter__(self) -> Iterator[Part]:
        return iter([self.presence, self.catch] if self.presence else [self.catch])

    @property
    def fits(self) -> list[Fitted]:
        """The catch part's fit, and then the presence part's if there is one."""
        return [part.fit for part in self][::-1]

    @property
    def estimated_years(self) -> list[str]:
        """The years that have an index, in order."""
        return list(self.years.index[self.years["estimated"]])

    def factor(self, name: str) -> Factor:
        """Any column of the rows used, as a factor."""
        return as_factor(Scope(self.table).variable(Name(name))).used()

    def year_factor(self) -> Factor:
        """The year of each row used, with the estimated years as its levels."""
        return self.factor(self.year).with_levels(self.estimated_years)
