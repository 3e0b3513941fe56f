"""The logistic regression of the target's presence on that of other species."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.arrays import Bools
from cpue.errors import quietly
from cpue.formula.frame import model_frame
from cpue.formula.matrix import cells_of
from cpue.formula.rows import WEIGHTS
from cpue.formula.syntax import Name
from cpue.formula.terms import Formula, Term
from cpue.models.family_names import find_family
from cpue.models.fit import Fit
from cpue.models.fitted_glm import GLM
from selection.aic import search_aic
from selection.scope import Scope
from selection.steps import Steps


def regress(caught: Bools, names: Sequence[str], index: pd.Index, backward: bool, k: float, n_jobs: int) -> Steps[Fit]:
    """Fit the first column of `caught` on the others, after backward selection if asked."""
    table = pd.DataFrame(caught, index, list(names))
    formula = Formula(Name(names[0]), tuple(Term((Name(name),)) for name in names[1:]))
    scope, binomial = Scope(frozenset(() if backward else formula.terms), formula), find_family("binomial")
    # Trips with the same species are one weighted row to the search, which leaves every deviance and AIC as it is.
    pattern, examples = cells_of([(byte, 256) for byte in np.packbits(caught, axis=1).T], len(caught))
    distinct = table.iloc[examples].assign(**{WEIGHTS: np.bincount(pattern)})
    with quietly():
        start = GLM.fit(model_frame(formula, distinct, Name(WEIGHTS)), binomial)
        steps = search_aic(start, scope, direction="backward", k=k, n_jobs=n_jobs)
        model = GLM.fit(model_frame(steps.model.frame.formula, table), binomial)
    path = steps.path.assign(df_residual=steps.path["df_residual"] + len(table) - len(distinct))
    return replace(steps, model=model, path=path)


def species_of(fit: Fit) -> list[str]:
    """The species that a regression uses."""
    return [variable.name for variable in fit.frame.formula.variables if isinstance(variable, Name)]
