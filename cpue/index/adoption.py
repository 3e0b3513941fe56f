"""`cpue.from_statsmodels`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.design.rows import Rows, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import Call, Name, Node
from cpue.formula.language.terms import Formula
from cpue.index.families import DELTA_FAMILIES, FAMILIES_WITH_ZEROS, CatchFamily
from cpue.index.fitting.specification import Specification
from cpue.index.model import IndexModel
from cpue.models.engines import Engine
from cpue.models.families.base import Family
from cpue.models.glm.adopted import AdoptedGLM
from cpue.models.glm.bridge import family_and_link
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats
from cpue.support.messages import count

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper


def from_statsmodels(
    positive: ResultsWrapper, presence: ResultsWrapper | None = None, *, response: str | None = None, year: str = "year"
) -> IndexModel:
    """Make an index model of GLMs that statsmodels fitted from formulas.

    The index takes statsmodels' coefficients, scale and covariance, so a clustered or robust covariance carries over
    to the CVs. Selection and resampling refit the model with our own solver.

    Args:
        positive: The fit of positive CPUE: a Gaussian GLM or OLS fit of its log, or a gamma or inverse Gaussian GLM
            with the log link. Without `presence`, it may also be a Poisson, negative binomial or Tweedie GLM of all
            rows. An offset or exposure must be a column of the table.
        presence: The binomial GLM, logit or probit fit of whether each row caught anything. `positive` must have been
            fitted to the rows that did, in the same order.
        response: CPUE itself, such as "catch / hours", if `positive` was fitted to a column made from it.
        year: The year column, which must be a factor in `positive`.

    Returns:
        The model, as from `delta_glm` or `single_glm`.

    Examples:
        >>> import cpue
        >>> import numpy as np
        >>> import statsmodels.formula.api as smf
        >>> trips = cpue.datasets.simulate_logbook().assign(caught=lambda t: 1 * (t["cpue"] > 0))
        >>> presence = smf.logit("caught ~ C(year) + area", trips).fit(disp=False)
        >>> positive = smf.ols("np.log(cpue) ~ C(year) + area", trips.query("cpue > 0")).fit()
        >>> cpue.from_statsmodels(positive, presence).index().table["year"].tolist()[:2]
        [2011, 2012]
    """
    family = _catch_family(positive, is_delta=presence is not None)
    link = "logit" if presence is None else _presence_link(presence)
    rows = choose_rows(_rows_fitted(positive if presence is None else presence))
    table = rows.table
    catch = rows.formula(positive.model.formula)
    catch = replace(catch, response=_cpue_of(catch, family, response))
    assert catch.response is not None
    caught = table if presence is None else table[Scope(table).numbers(catch.response) > 0]
    if len(caught) != len(positive.model.endog):
        raise DataError(
            f"{catch.response} is above zero in {count(len(caught), 'row')} of the presence fit, and the positive fit "
            f"has {len(positive.model.endog):,}. Drop incomplete rows first, and fit it to all the other positives."
        )
    catch = replace(catch, offsets=_offsets(positive, caught))
    binary = None if presence is None else _presence_formula(presence, rows)

    class Adopting(Engine):
        def fit(self, frame: Frame, family: Family) -> Fitted:
            result, fitted = (presence, table) if family.is_share else (positive, caught)
            return AdoptedGLM.of(result, fitted.index.get_indexer(frame.index), frame, family, self.control)

    # Only levels without any catch are set aside, and those leave the other coefficients as statsmodels found them.
    control = Control(persevere=True)
    specification = Specification(catch, binary, family, link, year, 1, None, Engine(control))
    model = IndexModel.fit(replace(specification, engine=Adopting(control)), screened(rows, catch, binary, year=year))
    return replace(model, specification=specification)


def _catch_family(result: ResultsWrapper, is_delta: bool) -> CatchFamily:
    name, link = family_and_link(result)
    if link != ("identity" if name == "gaussian" else "log") or name == "binomial":
        raise OptionError(
            f"The catch was fitted by the {name} family with the {link} link, and an index needs effects that "
            "multiply. Fit log(CPUE) as Gaussian, or use the log link. The binomial fit is the second argument."
        )
    choices = DELTA_FAMILIES + (() if is_delta else FAMILIES_WITH_ZEROS)
    return CatchFamily.named("lognormal" if name == "gaussian" else name, choices)


def _presence_link(result: ResultsWrapper) -> str:
    name, link = family_and_link(result)
    if name != "binomial":
        raise OptionError(
            f"The presence fit has the {name} family. Give the fit of the catch first, then the binomial."
        )
    return link


def _presence_formula(result: ResultsWrapper, rows: Rows) -> Formula:
    return replace(rows.formula(result.model.formula), response=None, offsets=_offsets(result, rows.table))


def _rows_fitted(result: ResultsWrapper) -> pd.DataFrame:
    data = result.model.data
    table = pd.DataFrame(data.frame)
    if not table.index.is_unique:
        raise DataError("The table repeats some row labels. Call reset_index(drop=True) on it, and fit again.")
    return table.loc[data.row_labels]


def _cpue_of(catch: Formula, family: CatchFamily, response: str | None) -> Node | None:
    if response is not None:
        return require_shallow(parse(response))
    match family.name, catch.response:
        case "lognormal", Call("log", (cpue,)):
            return cpue
        case "lognormal", _:
            raise OptionError(
                f"A Gaussian fit must be of the natural log of CPUE. If {catch.response} is that, say what CPUE is, as "
                'in response="catch / hours".'
            )
    return catch.response


def _offsets(result: ResultsWrapper, table: pd.DataFrame) -> tuple[Node, ...]:
    """statsmodels keeps an offset as bare numbers, so find the column that they, or their exponential, came from."""
    given = (getattr(result.model, name, None) for name in ("offset", "exposure"))  # an exposure is held as its log
    return tuple(_column_behind(np.asarray(values, float), table) for values in given if np.any(values))


def _column_behind(offset: Floats, table: pd.DataFrame) -> Node:
    for name, column in table.select_dtypes("number").items():
        values = column.to_numpy(float, na_value=np.nan)
        if np.allclose(values, offset, rtol=1e-9, atol=0):
            return Name(str(name))
        if np.allclose(values, np.exp(offset), rtol=1e-9, atol=0):
            return Call("log", (Name(str(name)),))
    raise DataError("The fit's offset is not a column of the table, or the log of one. Add it as a column, and refit.")
