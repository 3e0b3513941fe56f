"""All that the index, selection and diagnostics know of a fitted model. A new kind of model offers this and no more.

A linear predictor is a sum of effects, each linear in the model's coefficients: the fixed ones, in the order of
`frame.design`, and then the latent ones. So a mean, a prediction or an index is a function of the coefficients, with a
Jacobian that comes from the effects and an error that comes from `Coefficients`. Most models have one linear predictor,
"mean". Others add "zero" or "dispersion". Parts that were fitted jointly share one `Coefficients` object.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, Self, TypeAlias, TypeGuard, runtime_checkable

import pandas as pd
from scipy import sparse

from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Value
from cpue.models.families.base import Family, Sample
from cpue.models.families.predictive import Predictive
from cpue.models.numerics.optimum import Optimum
from cpue.models.numerics.solver import Control
from cpue.support.arrays import Bools, Floats, Ints

Functions: TypeAlias = Floats | sparse.csr_array  # linear functions of the coefficients, one a row
EffectKind: TypeAlias = Literal["fixed", "smooth", "random", "field"]


class Posterior(Protocol):
    """The latent coefficients given the data and every other parameter, in the Laplace approximation."""

    @property
    def is_averaged(self) -> bool:
        """Whether an index is its mean over them, and not its value at their modes."""

    @property
    def shift(self) -> Floats:
        """Each coefficient's mean less its mode, which comes of skewness. It is zero for the fixed ones."""

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        """The covariance of each function in `first` with the one in the same row of `second`."""

    def errors(self, functions: Functions) -> Floats:
        """The covariance of some functions if the variance parameters were known, but not the fixed coefficients."""

    def error_variances(self, functions: Functions) -> Floats:
        """Its diagonal."""


class Coefficients(Protocol):
    """A model's fixed and latent coefficients, and the error of any linear function of them."""

    @property
    def values(self) -> Floats:
        """The estimates and modes, with zero where a column is aliased."""

    @property
    def null_space(self) -> Floats:
        """The directions that the data leave open, one a column. A function that follows one is not estimable."""

    @property
    def scale(self) -> Floats:
        """The root mean square of each coefficient's column, so that tests of estimability ignore units."""

    @property
    def posterior(self) -> Posterior | None:
        """What a bias correction needs; None where there are no latent coefficients."""

    def covariance(self, functions: Functions) -> Floats:
        """The covariance of some estimable functions."""

    def variances(self, functions: Functions) -> Floats:
        """Its diagonal, for any number of them."""

    def degrees_of_freedom(self, functions: Functions) -> Floats:
        """How well each function's variance is known, as Satterthwaite's degrees of freedom; infinite in a GLM."""


class Effect(Protocol):
    """One addend of a linear predictor: the intercept, a fixed or random term, a smooth or a field."""

    @property
    def label(self) -> str:
        """Its name, as in the formula."""

    @property
    def kind(self) -> EffectKind:
        """What sort of effect it is."""

    @property
    def term(self) -> Term:
        """The variables that it reads, all of which are in the frame's `values`."""

    @property
    def groups(self) -> tuple[Node, ...]:
        """Those of its variables that name the groups of a random term, or the years of a field."""

    @property
    def predictor(self) -> str:
        """The linear predictor that it belongs to."""

    @property
    def span(self) -> range:
        """Where its coefficients stand among all."""

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """Its columns at `size` points, whose factors have the fitted levels. `groups` may have any labels."""


@dataclass(frozen=True)
class LogLikelihood:
    """A log-likelihood at its best dispersion. Only those of one `kind` can be compared."""

    value: float
    df: float
    kind: Literal["ML", "REML", "conditional", "quasi"]  # a conditional one takes random effects at their modes
    repeats: Floats  # how many times it counts each row's density, and so any Jacobian of the response


class Shortcuts(Protocol):
    """What a GLM can say of its neighbours without refitting from scratch. Other models are refitted."""

    @property
    def control(self) -> Control:
        """The settings of its iterations."""

    @property
    def holds_family(self) -> bool:
        """Whether only coefficients and a dispersion are estimated, so that deviances of submodels compare."""

    def optimum(self) -> Optimum:
        """The fit at its exact optimum, from which rows can be left out or repeated."""

    def pulls(self, functions: Floats) -> Floats:
        """Rows by functions: how far each row moves each function, to first order."""

    def submodel(self, frame: Frame, columns: Ints) -> tuple[int, float, bool]:
        """The rank, deviance and convergence of the fit to some of a frame's columns."""

    def wald(self, columns: Ints) -> tuple[int, float]:
        """The degrees of freedom and Wald's chi-square for leaving out all but some columns."""

    def misfit(self, deviances: Floats) -> Floats:
        """Minus twice the log-likelihood of submodels with these deviances, up to a constant."""

    def step_criterion(self, k: float) -> float:
        """R's `extractAIC`, with a penalty of `k` for each coefficient."""


class Fitted(Protocol):
    """A fitted model."""

    @property
    def frame(self) -> Frame:
        """The formula, and its variables in the rows used."""

    @property
    def family(self) -> Family:
        """The family, with any shape that was estimated."""

    @property
    def sample(self) -> Sample:
        """The response, weights and offset."""

    @property
    def effects(self) -> Sequence[Effect]:
        """The addends of the linear predictor."""

    @property
    def coefficients(self) -> Coefficients:
        """What the effects' columns multiply."""

    @property
    def eta(self) -> Floats:
        """Each row's linear predictor, with its offset."""

    @property
    def dispersion(self) -> float:
        """The φ in the variance φ V(μ)."""

    @property
    def likelihood(self) -> LogLikelihood:
        """The log-likelihood, and which one it is."""

    @property
    def deviance(self) -> float:
        """The misfit that the model's own summary prints."""

    @property
    def effective_df(self) -> float:
        """How many coefficients the linear predictor is worth, once latent ones are shrunk."""

    @property
    def df_residual(self) -> float:
        """The residual degrees of freedom."""

    @property
    def converged(self) -> bool:
        """Whether the optimum was reached."""

    @property
    def runaway(self) -> Bools:
        """The rows that the fixed terms predict perfectly."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was left out or is in doubt."""

    @property
    def description(self) -> str:
        """How it was fitted, in sentences for a paper. It is empty where the family and formula say it all."""

    @property
    def shortcuts(self) -> Shortcuts | None:
        """Fast deletions of rows and columns, where the model has them."""

    def moments(self, etas: Mapping[str, Floats]) -> tuple[Floats, Floats | float]:
        """The expected response and the dispersion, at any values of the linear predictors."""

    def summary(self) -> str:
        """The fit as its users expect to see it printed."""

    def predictive(self) -> Predictive:
        """The distribution of each row."""

    def refit(self, frame: Frame, family: Family | None = None) -> Self:
        """The same kind of model with other terms, rows or weights, and perhaps another family."""


@runtime_checkable
class Grouped(Effect, Protocol):
    """An effect whose groups are draws from a distribution."""

    def unfitted_variances(self, values: Mapping[Node, Value], size: int) -> tuple[Bools, Floats]:
        """The points whose group was not fitted, and the variance of each point's unknown effect."""


class Additive(Fitted, Protocol):
    """A fitted model that can test and check its smooths."""

    @property
    def smooths(self) -> pd.DataFrame:
        """Each curve's edf, ref_df, statistic and p."""

    def term_tests(self) -> pd.DataFrame:
        """Each smooth term's df, chisq, p_chisq and p_f."""

    def k_check(self) -> pd.DataFrame:
        """Each curve's k, edf, k_index and p."""

    def concurvity(self) -> pd.DataFrame:
        """How much of each curve the other terms could give: the columns worst, observed and estimate."""


def is_additive(fit: Fitted) -> TypeGuard[Additive]:
    """Whether a fit offers that too."""
    return set(dir(fit)).issuperset(name for name in vars(Additive) if not name.startswith("_"))


def is_fitted(model: object) -> TypeGuard[Fitted]:
    """Whether a user's argument offers the protocol. It looks at names alone, so nothing is computed."""
    return set(dir(model)).issuperset(name for name in vars(Fitted) if not name.startswith("_"))
