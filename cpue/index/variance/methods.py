"""The choice of variance method."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cpue.errors import OptionError, warn
from cpue.index.estimation.estimator import Estimator
from cpue.index.fitting.specification import Specification
from cpue.index.parts import Parts
from cpue.index.request import Request
from cpue.index.spread import Spread
from cpue.index.variance.delta import delta_spread
from cpue.index.variance.expanded import can_expand, expanded_jackknife
from cpue.index.variance.held import held_jackknife
from cpue.index.variance.jackknife import row_jackknife
from cpue.index.variance.refitter import Refitter
from cpue.index.variance.resampling import bootstrap, group_jackknife
from cpue.index.variance.sandwich import sandwich_spread
from cpue.models.effects import is_glm_given_modes, smooth_effects
from cpue.models.inference.axes import columns_of, find_axis
from cpue.support.messages import listing


def spread_of(specification: Specification, parts: Parts, estimator: Estimator, request: Request) -> Spread:
    """The standard errors of the index and of the scaled index."""
    if request.variance == "delta":
        return delta_spread(estimator)
    if request.variance == "sandwich":
        return sandwich_spread(parts, estimator, request.group)
    if any(effect.kind == "field" for fit in parts.fits for effect in fit.effects):
        raise OptionError(
            f"The {request.variance} does not apply to a model with fields: neighbouring rows are not independent, and "
            'no resampling of them shows the error in places that were not fished. Use the variance "delta" or '
            '"sandwich".'
        )
    leaves_out_rows = request.variance == "jackknife" and request.group is None
    if leaves_out_rows:
        if any(effect.kind == "random" for fit in parts.fits for effect in fit.effects):
            raise OptionError(
                "The row jackknife does not apply to a model with random terms, whose rows are not "
                'independent. Use the variance "delta", or the "jackknife" or "bootstrap" with a group such as the '
                "vessel."
            )
        if all(fit.shortcuts for fit in parts.fits):
            return row_jackknife(parts, estimator, request.exact, request.n_jobs, request.progress_label)
    refitter = Refitter.of(specification, parts, estimator, request)
    has_smooths = any(map(smooth_effects, parts.fits))
    if leaves_out_rows and not request.exact:
        if has_smooths and all(map(is_glm_given_modes, parts.fits)) and not specification.is_poisson_linked:
            return held_jackknife(refitter)
        if all(map(can_expand, parts)):
            with suppress(np.linalg.LinAlgError):  # without a clear optimum, every row is refitted
                return expanded_jackknife(refitter)
    if request.variance == "jackknife":
        spread = group_jackknife(refitter, request.group)
    else:
        spread = bootstrap(refitter, request.group, request.replicates, request.seed)
    if has_smooths:
        spread = replace(spread, method=f"{spread.method}, with the smoothness estimated again each time")
    return replace(spread, notes=(*spread.notes, *_unseen_variation(parts, request)))


def _unseen_variation(parts: Parts, request: Request) -> list[str]:
    """Every replicate has the same year-by-area effects, unless whole areas are drawn or left out."""
    fixed_in_replicates = {
        effect.label: None
        for fit in parts.fits
        for effect in fit.effects
        if effect.kind == "random"
        and find_axis(names := columns_of(fit.frame, effect.term.variables), parts.year)
        and not (request.group and find_axis(names, request.group))
    }
    if not fixed_in_replicates:
        return []
    message = (
        f"This {request.variance} does not vary the effects of {listing(fixed_in_replicates)}, so its CVs leave out "
        'their share of the error. Use the variance "delta", or resample by the factor that is crossed with year.'
    )
    return [warn(message)]
