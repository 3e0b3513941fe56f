"""`cpue.delta_glm` and `cpue.single_glm`."""

from __future__ import annotations

from dataclasses import replace

from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.index.families import FAMILIES_WITH_ZEROS, POSITIVE_FAMILIES, CatchFamily
from cpue.index.model import IndexModel, presence_formula
from cpue.index.specification import Specification
from cpue.models.fields.options import Fields
from cpue.models.numerics.solver import Control
from cpue.tables.sources import TableLike


def delta_glm(
    formula: str,
    data: TableLike,
    family: str = "lognormal",
    *,
    presence: str | None = None,
    presence_link: str = "logit",
    year: str = "year",
    min_positives: int = 2,
    weights: PerRow = None,
    subset: PerRow = None,
    maxit: int = 25,
    fields: Fields | None = None,
) -> IndexModel:
    """Fit a delta model: a binomial model of whether a trip caught anything, and a model of positive CPUE.

    `family` is "lognormal", "gamma", "inverse_gaussian" or "inverse_gamma" (a gamma GLM of 1/CPUE). The presence part
    has the same terms, without the offset, unless `presence` gives its own. `year` is always a factor. The rows of a
    level with fewer than `min_positives` positives leave both parts, with a warning. `weights` serve in both parts.
    `fields` adds spatial and yearly fields, and `presence_link="poisson"` gives the Poisson-link model.
    """
    chosen, rows = CatchFamily.named(family, POSITIVE_FAMILIES), choose_rows(data, subset, weights)
    catch = rows.formula(formula)
    binary = presence_formula(presence, replace(catch, response=None, offsets=()))
    rows = screened(rows, catch, binary, year=year)
    return IndexModel.fit(
        Specification(
            catch,
            binary,
            chosen,
            presence_link,
            year,
            min_positives,
            rows.weights,
            Control(maxit=maxit, persevere=True),
            fields=fields,
        ),
        rows,
    )


def single_glm(
    formula: str,
    data: TableLike,
    family: str,
    *,
    year: str = "year",
    min_positives: int = 2,
    weights: PerRow = None,
    subset: PerRow = None,
    maxit: int = 25,
    fields: Fields | None = None,
) -> IndexModel:
    """Fit one log-linked model to every row, for an index with the same table and options as a delta model's.

    `family` is "poisson", "quasipoisson", "negative_binomial" or "tweedie", or a delta family for data without zeros.
    The fit is the result's `positive`, and its `presence` is None. `fields` adds spatial and yearly fields.
    """
    chosen, rows = (
        CatchFamily.named(family, FAMILIES_WITH_ZEROS + POSITIVE_FAMILIES),
        choose_rows(data, subset, weights),
    )
    catch = rows.formula(formula)
    rows = screened(rows, catch, year=year)
    return IndexModel.fit(
        Specification(
            catch,
            None,
            chosen,
            "logit",
            year,
            min_positives,
            rows.weights,
            Control(maxit=maxit, persevere=True),
            fields=fields,
        ),
        rows,
    )
