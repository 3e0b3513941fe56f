"""The choice of variance method."""

from dataclasses import dataclass, replace

from cpue.errors import OptionError, warn
from cpue.index.estimation.estimator import Estimator
from cpue.index.fitting.specification import Specification
from cpue.index.parts import Parts
from cpue.index.population.request import Request
from cpue.index.result import Spread
from cpue.index.variance.delta import delta_spread
from cpue.index.variance.held import held_jackknife
from cpue.index.variance.jackknife import row_jackknife
from cpue.index.variance.refitter import Refitter
from cpue.index.variance.resampling import bootstrap, group_jackknife
from cpue.models.effects import is_glm_given_modes, smooth_effects
from cpue.models.inference.axes import columns_of, find_axis
from cpue.simulation.draws import Seed, require_replicates
from cpue.support.messages import listing, require_choice


@dataclass(frozen=True)
class Variance:
    """The options of `IndexModel.index` that concern the CVs, checked before any work is done."""

    method: str
    group: str | None
    exact: bool
    replicates: int
    seed: Seed
    n_jobs: int
    progress: bool

    def __post_init__(self) -> None:
        require_choice("variance", self.method, ("delta", "jackknife", "bootstrap"))
        require_replicates(self.replicates)
        if self.method == "delta" and self.group is not None:
            raise OptionError('The delta method cannot use a group. Choose the variance "jackknife" or "bootstrap".')
        if self.exact and self.method != "jackknife":
            raise OptionError('exact is a mode of the jackknife. Choose the variance "jackknife", or leave it out.')

    def spread(self, specification: Specification, parts: Parts, estimator: Estimator, request: Request) -> Spread:
        """The standard errors of the index and of the scaled index."""
        if self.method == "delta":
            return delta_spread(estimator)
        if parts.domain is not None:
            raise OptionError(
                f"The {self.method} does not apply to a model with fields: neighbouring rows are not independent, and "
                'no resampling of them shows the error in places that were not fished. Use the variance "delta".'
            )
        label = self.method.capitalize() if self.progress else None
        if self.method == "jackknife" and self.group is None:
            if any(effect.kind == "random" for fit in parts.fits for effect in fit.effects):
                raise OptionError(
                    "The row jackknife does not apply to a model with random terms, whose rows are not "
                    'independent. Use the variance "delta", or the "jackknife" or "bootstrap" with a group such as the '
                    "vessel."
                )
            if all(fit.shortcuts for fit in parts.fits):
                return row_jackknife(parts, estimator, self.exact, self.n_jobs, label)
        refitter = Refitter.of(specification, parts, estimator, request, self.exact, self.n_jobs, label)
        has_smooths = any(map(smooth_effects, parts.fits))
        can_hold = has_smooths and all(map(is_glm_given_modes, parts.fits))
        if self.method == "jackknife" and self.group is None and can_hold and not self.exact:
            return held_jackknife(refitter)
        if self.method == "jackknife":
            spread = group_jackknife(refitter, self.group)
        else:
            spread = bootstrap(refitter, self.group, self.replicates, self.seed)
        if has_smooths:
            spread = replace(spread, method=f"{spread.method}, with the smoothness estimated again each time")
        return replace(spread, notes=(*spread.notes, *self._unseen_variation(parts)))

    def _unseen_variation(self, parts: Parts) -> list[str]:
        """Every replicate has the same year-by-area effects, unless whole areas are drawn or left out."""
        fixed_in_replicates = {
            effect.label: None
            for fit in parts.fits
            for effect in fit.effects
            if effect.kind == "random"
            and find_axis(names := columns_of(fit.frame, effect.term.variables), parts.year)
            and not (self.group and find_axis(names, self.group))
        }
        if not fixed_in_replicates:
            return []
        message = (
            f"This {self.method} does not vary the effects of {listing(fixed_in_replicates)}, so its CVs leave out "
            'their share of the error. Use the variance "delta", or resample by the factor that is crossed with year.'
        )
        return [warn(message)]
