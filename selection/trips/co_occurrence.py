"""The logistic regression of the target's presence on that of other species."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.errors import quietly
from cpue.formula.design.frame import model_frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.design.rows import WEIGHTS
from cpue.formula.language.syntax import Name
from cpue.formula.language.terms import Formula, Term
from cpue.models.base import Fit
from cpue.models.families.names import find_family
from cpue.models.glm.result import GLM
from cpue.support.arrays import Bools
from cpue.support.messages import listing
from selection.terms.aic import search_aic
from selection.terms.scope import SearchScope
from selection.terms.steps import Steps


def regress(caught: Bools, names: Sequence[str], index: pd.Index, backward: bool, k: float, n_jobs: int) -> Steps[Fit]:
    """Fit the first column of `caught` on the others, after backward selection if asked."""
    table = pd.DataFrame(caught, index, list(names))
    formula = Formula(Name(names[0]), tuple(Term((Name(name),)) for name in names[1:]))
    scope, binomial = SearchScope(frozenset(() if backward else formula.terms), formula), find_family("binomial")
    # Trips with the same species are one weighted row to the search, which leaves every deviance and AIC as it is.
    pattern, examples = cells_of([(byte, 256) for byte in np.packbits(caught, axis=1).T], len(caught))
    distinct = table.iloc[examples].assign(**{WEIGHTS: np.bincount(pattern)})
    with quietly():
        start = GLM.fit(model_frame(formula, distinct, Name(WEIGHTS)), binomial)
        steps = search_aic(start, scope, direction="backward", k=k, n_jobs=n_jobs)
        model = GLM.fit(model_frame(steps.model.frame.formula, table), binomial)
    path = steps.path.assign(df_residual=steps.path["df_residual"] + len(table) - len(distinct))
    notes = (*steps.notes, *(_separated(table, model) or model.notes))
    return Steps(model, steps.method, path, steps.table, steps.candidates, steps.trace, notes)


def _separated(table: pd.DataFrame, model: Fit) -> list[str]:
    """The usual causes of separation here, in this method's terms."""
    target = table.iloc[:, 0].to_numpy()
    shares = {name: target[table[name].to_numpy()].mean() for name in species_of(model)}
    return [
        f"{listing(names)} {'was' if len(names) == 1 else 'were'} {how} the target, so the size of such a coefficient "
        f"means nothing, and those trips have a probability of {share}. Exclude a species if that looks like chance."
        for share, how in ((0, "never caught with"), (1, "only caught with"))
        if (names := [name for name in shares if shares[name] == share])
    ]


def species_of(fit: Fit) -> list[str]:
    """The species that a regression uses."""
    return [variable.name for variable in fit.frame.formula.variables if isinstance(variable, Name)]
