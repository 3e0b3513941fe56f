"""One view of every kind of model: its fitted parts, each with its years, predictors and residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpue.arrays import Bools, Floats
from cpue.errors import OptionError
from cpue.formula.terms import variables_of
from cpue.formula.values import Factor, as_factor, from_series, take
from cpue.index.families import CatchFamily
from cpue.index.model import IndexModel
from cpue.models.families import Binomial
from cpue.models.fit import Fit
from cpue.simulation.draws import Seed
from cpue.tables.columns import match_column
from diagnostics.index.groups import Groups, groups_of
from diagnostics.residuals import quantile_residuals, residuals_by_part


@dataclass(frozen=True)
class Part:
    """`family` is None for a presence part or a plain fit. `residuals` rise with CPUE."""

    name: str
    fit: Fit
    family: CatchFamily | None
    response: str
    year: str
    years: Groups | None
    residuals: Floats

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return f"the {self.name} part" if self.name in ("presence", "positive") else "the model"

    @property
    def sign(self) -> int:
        """The direction of CPUE on the link scale."""
        return self.family.sign if self.family else 1

    @property
    def is_binomial(self) -> bool:
        """Whether it predicts a probability."""
        return isinstance(self.fit.family, Binomial)

    @property
    def observed(self) -> Floats:
        """The response, on the scale of CPUE."""
        return self.on_cpue_scale(self.fit.sample.y)

    @property
    def settled(self) -> Bools:
        """The rows whose fitted value is finite on the link scale, unlike those of a separated level."""
        return ~self.fit.runaway

    @cached_property
    def predictors(self) -> dict[str, Groups]:
        """The year, then every column in a fixed or random term."""
        frame = self.fit.frame
        found = groups_of(frame, frame.formula.variables + variables_of(frame.formula.random))
        if self.years is None:
            return found
        return {self.year: self.years} | {name: groups for name, groups in found.items() if not self.is_year(name)}

    def is_year(self, column: str) -> bool:
        """Whether a column is the year, in any spelling."""
        return match_column([column], self.year) is not None

    def on_cpue_scale(self, y: Floats) -> Floats:
        """Values of the fitted response, such as log(CPUE), as CPUE."""
        return np.exp(y) if self.family and self.family.name == "lognormal" else y**self.sign

    def mean(self, eta: Floats) -> Floats:
        """The chance of a catch, or the mean CPUE."""
        return self.family.mean(eta, self.fit.dispersion) if self.family else self.fit.family.link.inverse(eta)


def parts_of(model: IndexModel | Fit, seed: Seed = 1) -> list[Part]:
    """The parts of an index model, or a plain fit as one part, without its rows of weight zero."""
    if isinstance(model, Fit):
        return [_plain_part(model, seed)]
    require_result(model, IndexModel, "glm, glmm, delta_glm or single_glm")
    year, found = year_factor(model), []
    for name, (rows, residuals) in residuals_by_part(model, seed).items():
        fit, family = (model.presence, None) if name == "presence" else (model.positive, model.specification.family)
        assert fit is not None
        years = Groups.of_factor(as_factor(take(year, rows)))
        found.append(Part(name, fit, family, str(model.specification.catch.response), model.year, years, residuals))
    return found


def year_factor(model: IndexModel) -> Factor:
    """The year of each row used, with the estimated years as its levels, in order."""
    years = model.parts.years
    return model.parts.factor(model.year).with_levels(list(years.index[years["estimated"]]))


def require_result(value: object, kind: type, maker: str) -> None:
    """Refuse the wrong result, such as a model where its index is needed."""
    if not isinstance(value, kind):
        raise OptionError(f"This needs what {maker} returns, not {type(value).__name__}.")


def require_index_model(model: object) -> None:
    """Refuse anything but a delta or single model."""
    require_result(model, IndexModel, "delta_glm or single_glm")


def _plain_part(fit: Fit, seed: Seed) -> Part:
    if not fit.sample.weights.all():
        fit = fit.refit(fit.frame.take(np.flatnonzero(fit.sample.weights)))
    column = match_column(fit.frame.data.columns, "year")
    years = None if column is None else Groups.of_factor(as_factor(from_series(fit.frame.data[column])))
    residuals = quantile_residuals(fit, seed=seed, statmod=False).to_numpy()
    return Part("model", fit, None, str(fit.frame.formula.response), str(column or "year"), years, residuals)
