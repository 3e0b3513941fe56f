"""The index of a model that was refitted for a diagnostic, made as the reported one was."""

from dataclasses import dataclass

import pandas as pd

from cpue.errors import FitError, OptionError, quietly
from cpue.formula.levels import level_values
from cpue.index.estimator import Strata
from cpue.index.model import IndexModel
from cpue.index.population.assembly import estimator_of
from cpue.index.population.weights import AreaWeights
from cpue.models.inference.axes import factor_columns, find_axis


@dataclass(frozen=True)
class Method:
    """The options of `index`, or Lo's method."""

    area: str | None
    area_weights: AreaWeights
    empty_cells: str
    lo: bool

    def __post_init__(self) -> None:
        if self.lo and (self.area is not None or self.area_weights is not None):
            raise OptionError("Lo's method has no area weights. Leave out lo, or area and area_weights.")

    def scaled(self, model: IndexModel, *, is_refit: bool = True) -> pd.Series:
        """The scaled index of the estimated years. A refit that does not have the area yet goes without weights."""
        fits = model.parts.fits
        if is_refit and not all(fit.converged for fit in fits):
            raise FitError("The fit did not converge.")
        factors = {name for fit in fits for name in factor_columns(fit.frame, fit.frame.predictors)}
        strata = Strata(self.area, self.area_weights, self.empty_cells)
        if is_refit and self.area and not find_axis(factors, self.area):
            strata = Strata(None, None, self.empty_cells)
        with quietly():
            if self.lo:
                index = model.lo_index().table["index"].to_numpy()[model.parts.years["estimated"]]
            else:  # the estimator alone, since no variance is needed
                estimator = estimator_of(model.parts, strata)
                if is_refit and estimator.arbitrary:
                    raise FitError("Separation leaves it without a finite estimate.")
                index = estimator.index()
        return pd.Series(index / index.mean(), pd.Index(level_values(model.parts.year_factor().levels), name="year"))
