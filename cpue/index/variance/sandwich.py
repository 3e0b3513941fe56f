"""The sandwich variance: the scatter of the pulls that rows, or groups of them, have on the index."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpue.errors import DataError, warn
from cpue.formula.values import Factor
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Parts
from cpue.index.population.strata import crossed_with_year
from cpue.index.spread import Spread
from cpue.index.variance.delta import degrees_of_freedom, shared_error, yearly_terms
from cpue.index.variance.pulls import Pulls, pulls_of
from cpue.index.variance.resampling import group_codes
from cpue.models.effects import latent_effects
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing

_FEW_GROUPS = 10  # in a year, whose CV is then at least 5% too small
_NUMBERS_AT_A_TIME = 8_000_000  # rows times functions


def sandwich_spread(parts: Parts, estimator: Estimator, group: str | None) -> Spread:
    """Both parts' pulls are added within each of G groups. The covariance is G / (G − 1) times their outer products."""
    groups = np.arange(len(parts.cpue)) if group is None else group_codes(parts, group)
    notes = _few_groups(parts.year_factor(), groups, group)
    independent = estimator.independent(estimator.gradients)
    fits = [pulls_of(each.part, groups, gradient) for each, gradient in independent]
    nested = {label for each in fits for label in each.nested}
    covariance = _covariance(fits, [gradient for _, gradient in independent])
    shared, correlations = shared_error(estimator, estimator.gradients, nested)
    size = groups.max() + 1
    method = "sandwich estimator, over " + (f"{count(size, 'level')} of {group}" if group else count(size, "row"))
    latent = {effect.label: None for fit in parts.fits for effect in latent_effects(fit) if effect.label not in nested}
    method += f", with the model's own variance for {listing(latent)}" if latent else ""
    spread = Spread.of_covariance(estimator.index(), covariance + shared, method + correlations)
    has_few_levels = any(yearly_terms(part, nested) for part in parts)
    df = degrees_of_freedom(estimator) if has_few_levels else None
    if estimator.population.area is None:
        return replace(spread, notes=notes, df=df)
    variances = _area_variances(fits, estimator, len(groups))
    variances += shared_error(estimator, estimator.area_gradients, nested)[0].diagonal()
    area_se = np.where(_has_one_group(parts, estimator, groups), np.nan, np.sqrt(variances))
    return replace(spread, notes=notes, df=df, area_se=area_se)


def _covariance(fits: Sequence[Pulls], gradients: Sequence[Floats]) -> Floats:
    shares, priors = zip(*(each.of(gradient) for each, gradient in zip(fits, gradients, strict=True)), strict=True)
    pulls = sum(shares[1:], shares[0])
    return np.asarray(pulls.T @ pulls * (len(pulls) / (len(pulls) - 1)) + sum(priors))


def _area_variances(fits: Sequence[Pulls], estimator: Estimator, rows: int) -> Floats:
    gradients = [gradient for _, gradient in estimator.independent(estimator.area_gradients)]
    size = max(1, _NUMBERS_AT_A_TIME // rows)
    batches = ([each[at : at + size] for each in gradients] for at in range(0, estimator.weights.size, size))
    return np.concatenate([_covariance(fits, batch).diagonal() for batch in batches])


def _few_groups(years: Factor, groups: Ints, group: str | None) -> tuple[str, ...]:
    """A year's own coefficient makes its pulls add up to zero, so one group shows no scatter, and a few too little."""
    sizes = _groups_in(years.codes, len(years.levels), groups)
    labels, unit = np.array(years.levels), f"level of {group}" if group else "row"
    units = f"levels of {group}" if group else "rows"
    if (sizes == 1).any():
        raise DataError(
            f"There is only one {unit} in {listing(labels[sizes == 1])}, so the sandwich would give it no variance. "
            f"Choose a finer {option('group')}, or {option('variance', 'delta')}."
        )
    if not (few := (sizes > 0) & (sizes < _FEW_GROUPS)).any():
        return ()
    message = (
        f"There are fewer than {_FEW_GROUPS} {units} in {listing(labels[few])}, where the sandwich gives CVs that are "
        f"too small. Use {option('variance', 'jackknife')}."
    )
    return (warn(message),)


def _has_one_group(parts: Parts, estimator: Estimator, groups: Ints) -> np.ndarray:
    """The same for each year and area, where the model gives each its own coefficient."""
    population = estimator.population
    if population.area_name not in crossed_with_year(parts):
        return np.zeros(estimator.weights.size, bool)
    years = parts.factor(parts.year).with_levels(population.years).codes
    areas = parts.factor(population.area_name).with_levels(population.areas).codes
    known = (years >= 0) & (areas >= 0)
    return _groups_in((years * len(population.areas) + areas)[known], estimator.weights.size, groups[known]) == 1


def _groups_in(cells: Ints, size: int, groups: Ints) -> Ints:
    return np.bincount(np.unique(groups * size + cells) % size, minlength=size)
