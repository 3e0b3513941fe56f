"""`cpue.delta_glm` and `cpue.single_glm`."""

from __future__ import annotations

from dataclasses import replace

from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.language.python import FormulaLike
from cpue.formula.language.sides import Knots, with_knots, with_sides
from cpue.index.families import DELTA_FAMILIES, FAMILIES_WITH_ZEROS, CatchFamily, negated
from cpue.index.fitting.changes import presence_formula
from cpue.index.fitting.specification import Specification
from cpue.index.model import IndexModel
from cpue.models.calls import called_as_in_r
from cpue.models.engines import Engine
from cpue.models.latent.fields.options import Fields
from cpue.models.numerics.solver import Control
from cpue.tables.sources import TableLike


@called_as_in_r
def delta_glm(
    formula: FormulaLike,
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
    dispformula: str | None = None,
    knots: Knots = None,
    offset: PerRow = None,
    method: str | None = None,
    gamma: float = 1,
    censored: PerRow = None,
) -> IndexModel:
    """Fit a delta model: a binomial model of whether a trip caught anything, and a model of positive CPUE.

    Args:
        formula: CPUE itself, zeros included, and its terms, as in R.
        data: A DataFrame, or the path of a file.
        family: "lognormal", "gamma", "inverse_gaussian", "inverse_gamma" (a gamma GLM of 1/CPUE) or "gengamma" (the
            generalized gamma). For a hurdle model of counts, "truncated_poisson", "truncated_nbinom2" or
            "truncated_nbinom1".
        presence: The presence part's terms, if they are not those of `formula` without its offset.
        presence_link: "logit", "probit" or "cloglog"; or "poisson" for the Poisson-link model.
        year: The year column, which is always a factor.
        min_positives: The rows of a level with fewer positives are left out, with a warning.
        weights: A column, an expression or one number a row.
        subset: A condition that chooses the rows.
        maxit: The most iterations of a GLM. A model with latent effects may take four times as many.
        fields: Spatial and yearly fields, as a `cpue.Fields`.
        dispformula: The model of the positive part's dispersion, such as "~ year". A lognormal's mean is then corrected
            by each year's own variance.
        knots: The knots of the smooths of some variables, such as the ends of a cycle: `{"month": [0.5, 12.5]}`.
        offset: An expression such as "log(hooks)", or one number a row. It joins the formula as `offset()`.
        method: "REML" or "ML", for the variances and the smoothness. By default it is REML, but ML for a part with
            fields or the Poisson link.
        gamma: Above 1, it gives smoother curves, as if there were that many times fewer rows, as in mgcv.
        censored: A condition such as "catch >= 6 & year >= 2016", or TRUE or FALSE for each row. Where it holds, the
            catch would have been at least this large without a limit. The index is that of the unlimited catch.

    Returns:
        The fitted model. Its `index()` gives the index.

    Examples:
        >>> import cpue
        >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook(), "gamma")
        >>> model.index().table["year"].tolist()[:2]
        [2011, 2012]
    """
    chosen, rows = CatchFamily.named(family, DELTA_FAMILIES), choose_rows(data, subset, weights, offset, censored)
    catch = rows.formula(formula)
    binary = presence_formula(presence, catch.terms_alone)
    catch = with_knots(with_sides(catch, None, dispformula), knots, binary)
    binary = replace(binary, knots=catch.knots)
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
            Engine(Control(maxit=maxit, persevere=True), method, gamma),
            fields=fields,
        ),
        rows,
    )


@called_as_in_r
def single_glm(
    formula: FormulaLike,
    data: TableLike,
    family: str,
    *,
    year: str = "year",
    min_positives: int = 2,
    weights: PerRow = None,
    subset: PerRow = None,
    maxit: int = 25,
    fields: Fields | None = None,
    ziformula: str | None = None,
    dispformula: str | None = None,
    knots: Knots = None,
    offset: PerRow = None,
    method: str | None = None,
    gamma: float = 1,
    censored: PerRow = None,
) -> IndexModel:
    """Fit one model to every row, for an index with the same table and options as a delta model's.

    Args:
        formula: CPUE itself, or a count with an offset of log effort, and its terms, as in R.
        data: A DataFrame, or the path of a file.
        family: "poisson", "quasipoisson", "negative_binomial", "nbinom1" or "tweedie"; "binomial" or "betabinomial"
            for `cbind(catch, hooks - catch)`; or a delta family for data without zeros.
        year: The year column, which is always a factor.
        min_positives: The rows of a level with fewer positives are left out, with a warning.
        weights: A column, an expression or one number a row.
        subset: A condition that chooses the rows.
        maxit: The most iterations of a GLM. A model with latent effects may take four times as many.
        fields: Spatial and yearly fields, as a `cpue.Fields`.
        ziformula: The model of the chance of an extra zero, such as "~ area". With a delta family it models every
            zero, and the result is that of `delta_glm`.
        dispformula: The model of the dispersion, such as "~ year".
        knots: The knots of the smooths of some variables, such as the ends of a cycle: `{"month": [0.5, 12.5]}`.
        offset: An expression such as "log(hooks)", or one number a row. It joins the formula as `offset()`.
        method: "REML" or "ML", for the variances and the smoothness. By default it is REML, but ML for a part with
            fields or the Poisson link.
        gamma: Above 1, it gives smoother curves, as if there were that many times fewer rows, as in mgcv.
        censored: A condition such as "catch >= 6 & year >= 2016", or TRUE or FALSE for each row. Where it holds, the
            catch would have been at least this large without a limit. The index is that of the unlimited catch.

    Returns:
        The fitted model. The fit is its `positive`, and its `presence` is None.

    Examples:
        >>> import cpue
        >>> trips = cpue.datasets.simulate_logbook()
        >>> model = cpue.single_glm("round(catch) ~ year + offset(log(hours))", trips, "nbinom1")
        >>> model.presence is None
        True
    """
    chosen = CatchFamily.named(family, FAMILIES_WITH_ZEROS + DELTA_FAMILIES)
    rows = choose_rows(data, subset, weights, offset, censored)
    catch, binary = with_knots(with_sides(rows.formula(formula), ziformula, dispformula), knots), None
    if catch.zero and not chosen.admits_zeros:  # the logit of a catch is minus that of a zero
        binary = replace(catch.zero, offsets=negated(catch.zero.offsets))
        catch = replace(catch, zero=None)
    rows = screened(rows, catch, binary, year=year)
    engine = Engine(Control(maxit=maxit, persevere=True), method, gamma)
    return IndexModel.fit(
        Specification(catch, binary, chosen, "logit", year, min_positives, rows.weights, engine, fields=fields), rows
    )
