"""Where the stock is: its centre of gravity and the effective area that it occupies (Thorson et al. 2016)."""

import numpy as np
import pandas as pd

from cpue.formula.levels import level_values
from cpue.formula.values import as_numbers
from cpue.index.estimation.estimator import Estimator, Totals
from cpue.index.population.position import position_of
from cpue.models.latent.fields.blocks import Domain
from cpue.support.arrays import Floats
from cpue.tables.meanings import words_of


def centre_and_extent(
    estimator: Estimator, has_areas: bool, domain: Domain | None
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Both tables, for a model with a surface. The area occupied needs the areas of a grid's cells."""
    coordinates = _coordinates(estimator)
    if not coordinates:
        return None, None
    if domain is not None:
        coordinates[0] = domain.surface.projection.continuous(coordinates[0])
    years = level_values(estimator.population.years)
    total = Totals(estimator.summed(estimator.area_means + estimator.constant), estimator.gradients)
    centre = pd.DataFrame({"year": years})
    for axis, values in zip("xy", coordinates, strict=True):
        moment = estimator.by_year(estimator.totals(values))
        centre[axis], centre[f"{axis}_se"] = _ratio(estimator, moment, total)
    if not has_areas:
        return centre, None
    squared = Totals(total.values**2, [2 * total.values[:, None] * gradient for gradient in total.gradients])
    area, se = _ratio(estimator, squared, estimator.by_year(estimator.totals(power=2)))
    size = estimator.population.sizes.sum(axis=1) / estimator.weights.sum(axis=1)
    return centre, pd.DataFrame({"year": years, "area": area * size, "se": se * size})


def _coordinates(estimator: Estimator) -> list[Floats]:
    """Each cell's position. Longitudes that straddle the date line run on past 180."""
    averaging = next((each.averaging for each in estimator.components if position_of(each.averaging.sources)), None)
    if averaging is None:
        return []
    nodes = position_of(averaging.sources)
    if not all(averaging.is_set(str(node)) for node in nodes):
        return []
    x, y = (as_numbers(averaging.in_each_cell(node)) for node in nodes)
    is_longitude = {"lon", "long", "longitude", "lng"} & set(words_of(nodes[0])) and abs(x).max() <= 180
    return [x % 360 if is_longitude and np.ptp(x % 360) < np.ptp(x) - 1 else x, y]


def _ratio(estimator: Estimator, above: Totals, below: Totals) -> tuple[Floats, Floats]:
    ratio = above.values / below.values
    gradients = [
        (upper - ratio[:, None] * lower) / below.values[:, None]
        for upper, lower in zip(above.gradients, below.gradients, strict=True)
    ]
    return ratio, np.sqrt(np.maximum(estimator.covariance(gradients).diagonal(), 0))
