"""The index of a model that was refitted for a diagnostic, made as the reported one was."""

from dataclasses import dataclass, replace

import pandas as pd

from cpue.errors import FitError, OptionError, quietly
from cpue.formula.levels import level_values
from cpue.index.estimation.correction import corrected_means, has_fields
from cpue.index.model import IndexModel
from cpue.index.population.assembly import estimator_of
from cpue.index.population.request import Request


@dataclass(frozen=True)
class Method:
    """The options of `index`, or Lo's method."""

    request: Request
    lo: bool

    def __post_init__(self) -> None:
        request = self.request
        if self.lo and any(each is not None for each in (request.area, request.area_weights, request.grid, request.at)):
            raise OptionError("Lo's method has no area weights and no grid. Leave out lo, or those options.")

    def scaled(self, model: IndexModel, *, is_refit: bool = True) -> pd.Series:
        """The scaled index of the estimated years. A refit that does not have the area yet goes without weights."""
        fits = model.parts.fits
        if is_refit and not all(fit.converged for fit in fits):
            raise FitError("The fit did not converge.")
        with quietly():
            if self.lo:
                index = model.lo_index().table["index"].to_numpy()[model.parts.years["estimated"]]
            else:  # the estimator alone, since no variance is needed
                estimator = estimator_of(model.parts, replace(self.request, lenient=is_refit))
                if is_refit and estimator.arbitrary:
                    raise FitError("Separation leaves it without a finite estimate.")
                index = estimator.index()
                if has_fields(estimator):
                    index = estimator.summed(corrected_means(estimator))
        return pd.Series(index / index.mean(), pd.Index(level_values(model.parts.year_factor().levels), name="year"))
