"""Answer a request: from fitted parts to an index, or only to its values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, quietly
from cpue.formula.levels import level_values
from cpue.index.checks.misleading import misleading
from cpue.index.estimation.correction import corrected_means, needs_correction
from cpue.index.estimation.distribution import centre_and_extent
from cpue.index.estimation.estimator import Estimator
from cpue.index.estimation.factors import with_parts
from cpue.index.estimation.lo import lo_index, without_lo
from cpue.index.fitting.specification import Specification
from cpue.index.parts import Parts
from cpue.index.population.assembly import estimator_of
from cpue.index.population.region import with_cells
from cpue.index.population.strata import crossed_with_year
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.index.spread import Spread
from cpue.index.variance.methods import spread_of
from cpue.spatial.polygons import is_geojson
from cpue.support.arrays import Floats
from cpue.support.dialect import in_python, option
from cpue.support.parallel import one_blas_thread
from cpue.tables.sources import as_table


def settled(request: Request, parts: Parts) -> Request:
    """The request as it is to be kept: with its grid read, and the area of any weights named.

    Otherwise a model that no longer crosses that factor with year would not know what the weights are for.
    """
    if not (request.grid is None or request.is_observed or is_geojson(request.grid)):
        request = replace(request, grid=as_table(request.grid).copy())
    if not request.area:
        crossed = [] if request.area_weights is None else crossed_with_year(parts)
        request = replace(request, area=crossed[0] if len(crossed) == 1 else None)
    return request


def make_index(specification: Specification, parts: Parts, request: Request, notes: tuple[str, ...]) -> Index:
    """The index with its CVs and its doubts. `notes` are the model's."""
    with one_blas_thread():  # the same last digits here as in a worker
        if request.lo:
            return _by_lo(specification, parts, request, notes)
        request = with_cells(request, parts)
        estimator = estimator_of(parts, request)
        index, spread = estimator.index(), spread_of(specification, parts, estimator, request)
        described, means = estimator.method, _corrected_means(estimator, request)
        if means is not None:
            index, spread = _corrected(index, estimator.summed(means), spread)
            described += ("The index was corrected for bias as by Thorson and Kristensen (2016).",)
        doubts = [finding.noted() for finding in misleading(parts, estimator, request)]
        notes += (*estimator.notes, *spread.notes, *doubts)
        areas = estimator.by_area(spread.area_se, means)
        result = Index.of(parts.years, index, spread, specification.title, described, notes, areas)
        result = with_parts(result, parts, estimator.presence())
        centre, occupied = centre_and_extent(estimator, request.cell_area is not None, parts.domain)
    return replace(result, centre=centre, occupied=occupied)


def scaled_values(specification: Specification, parts: Parts, request: Request, is_refit: bool) -> pd.Series:
    """The same index over its mean, by year, without the cost of its CVs.

    A refit must have converged, and may lack the area or a predictor that the request names.
    """
    if is_refit and not all(fit.converged for fit in parts.fits):
        raise FitError("The fit did not converge.")
    with quietly():
        if request.lo:
            index = _by_lo(specification, parts, request, ()).table["index"].to_numpy()[parts.years["estimated"]]
        else:
            estimator = estimator_of(parts, replace(request, lenient=is_refit))
            if is_refit and estimator.arbitrary:
                raise FitError("Separation leaves it without a finite estimate.")
            index, means = estimator.index(), _corrected_means(estimator, request)
            index = index if means is None else estimator.summed(means)
    return pd.Series(index / index.mean(), pd.Index(level_values(parts.estimated_years), name="year"))


def _by_lo(specification: Specification, parts: Parts, request: Request, notes: tuple[str, ...]) -> Index:
    if specification.is_poisson_linked:
        raise OptionError(f"Lo's method has no Poisson link. Refit with the logit link, or {without_lo()}.")
    if (family := specification.family.name) != "lognormal":
        refit = in_python("Refit", f"Change {option('family')}")
        raise OptionError(f'Lo\'s method is for the lognormal family, not "{family}". {refit}, or {without_lo()}.')
    return lo_index(parts, request.covariance, specification.title, notes)


def _corrected_means(estimator: Estimator, request: Request) -> Floats | None:
    return corrected_means(estimator) if request.bias_correct and needs_correction(estimator) else None


def _corrected(plain: Floats, corrected: Floats, spread: Spread) -> tuple[Floats, Spread]:
    """As in sdmTMB, the CVs stay those of the plain index."""
    ratio = corrected / plain
    scaled_ratio = ratio * plain.mean() / corrected.mean()
    covariance = None if spread.covariance is None else spread.covariance * np.outer(ratio, ratio)
    return corrected, replace(
        spread, se=spread.se * ratio, scaled_se=spread.scaled_se * scaled_ratio, covariance=covariance
    )
