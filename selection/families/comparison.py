"""Compare the families of an index model, by AIC on the CPUE scale and by cross-validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from textwrap import fill

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, quietly, warn
from cpue.index.families import FAMILIES_WITH_ZEROS, POSITIVE_FAMILIES, CatchFamily
from cpue.index.model import IndexModel
from cpue.models.families.base import is_whole
from cpue.simulation.draws import Seed
from cpue.support.messages import quoted, require_choice
from cpue.support.options import as_list
from selection.families.cross_validation import cross_validate
from selection.families.folds import Folds
from selection.terms.steps import Printed

_COUNT_FAMILIES = ("poisson", "negative_binomial")


@dataclass(frozen=True, eq=False, repr=False)
class FamilyComparison(Printed):
    """`table` has a row a family, the lowest AIC first. `model` is the first that gives an index; `models` has all."""

    model: IndexModel
    models: Mapping[str, IndexModel]
    table: pd.DataFrame
    method: str
    notes: tuple[str, ...]

    @property
    def best(self) -> str:
        """The family of `model`."""
        return self.model.family

    def _paragraphs(self) -> list[str]:
        styles = {name: "{:.1f}".format for name in self.table if "aic" in name or name.endswith(("loglik", "_se"))}
        return [fill(self.method, 100), self.table.to_string(index=False, formatters=styles, float_format="%.4g")]


def compare_families(
    model: IndexModel,
    *,
    families: Sequence[str] | None = None,
    folds: int | None = 5,
    group: str | None = "auto",
    unseen: str = "simpler_model",
    seed: Seed = 1,
    n_jobs: int = 1,
) -> FamilyComparison:
    """Fit an index model with each family, on the same rows and terms, and score each on CPUE itself.

    `families` are by default the four positive ones; "tweedie" can join them. A count model compares Poisson and
    negative binomial. Each of the `folds` holds out whole levels of the column `group`: "auto" is vessel if there is
    one, and None is single rows. `folds=0` skips the cross-validation. A held-out row with a level that the other
    folds lack is predicted from the model without that term, or is left out of the scores if `unseen` is "drop".
    """
    if not isinstance(model, IndexModel):
        raise OptionError(
            f"Families are compared on an index model, not on a {type(model).__name__}. "
            "Fit one with cpue.delta_glm, or with cpue.single_glm if there are no zeros."
        )
    require_choice("rule for unseen levels", unseen, ("simpler_model", "drop"))
    split = None if folds in (0, None) else Folds.of(model.parts.table, folds, group, seed)
    models, doubts = _fit_each(model, _chosen_families(model, families))
    usable, no_index = _with_an_index(models)
    table = pd.DataFrame([_summary(fitted) for fitted in models.values()])
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    method = "AIC on the CPUE scale, at each family's maximum-likelihood dispersion, for the whole model."
    remarks: list[str] = []
    if split is not None:
        scores, how, remarks = cross_validate(models, split, unseen, n_jobs)
        table, method = table.join(scores, on="family"), f"{method} {how}"
    table = table.sort_values("aic", kind="stable", ignore_index=True)
    best = next(name for name in table["family"] if name in usable)
    notes = [warn(note) for note in [*doubts, *no_index, *_disagreement(table, best)]]
    return FamilyComparison(models[best], models, table, method, (*notes, *remarks))


def _chosen_families(model: IndexModel, families: Sequence[str] | None) -> list[CatchFamily]:
    counts = model.family in (*_COUNT_FAMILIES, "quasipoisson")
    if counts and not is_whole(model.parts.cpue).all():
        raise OptionError(
            f"{model.specification.catch.response} is not a whole count, so the {model.family} family gives it no "
            'likelihood. Model the count with an offset, or start from the family "tweedie".'
        )
    if families is None:
        families = list(_COUNT_FAMILIES if counts else dict.fromkeys([*POSITIVE_FAMILIES, model.family]))
    known = POSITIVE_FAMILIES + FAMILIES_WITH_ZEROS
    named = list(dict.fromkeys(CatchFamily.named(name, known) for name in as_list(families)))
    names = {family.name for family in named}
    if len(names) < len(named):
        raise OptionError(f"{quoted(named)} name one family twice. Keep one setting of it, or let it be estimated.")
    choices = _COUNT_FAMILIES if counts else (*POSITIVE_FAMILIES, "tweedie")
    if not named or names - set(choices):
        raise OptionError(
            f"A {model.family} model can be compared with {quoted(choices)} only: the probability of a count and the "
            "density of an amount are in different units."
        )
    return named


def _fit_each(model: IndexModel, families: list[CatchFamily]) -> tuple[dict[str, IndexModel], list[str]]:
    models, notes = {}, []
    names = [family.name for family in families]
    for name, family in zip(names, families, strict=True):
        is_own = name == model.family and not family.arguments
        try:
            with quietly():
                models[name] = model if is_own else _with_family(model, family)
        except FitError as error:
            notes.append(f"The {name} family is left out. {error}")
            continue
        if not models[name].positive.converged:
            notes.append(f"The {name} fit did not converge, so its AIC may be too high. Raise maxit.")
    if model.specification.weights is not None and "tweedie" in names and len(names) > 1:
        notes.append(
            "Weights mean repeats to a presence part and precision to the Tweedie, so their scores differ in kind."
        )
    return models, notes


def _with_family(model: IndexModel, family: CatchFamily) -> IndexModel:
    """A single model gains a presence part with its own terms, and a delta model loses it, as the family requires."""
    old = model.specification
    if family.admits_zeros:
        model = replace(model, specification=replace(old, presence=None))
    elif old.presence is None and not model.parts.cpue.all():
        model = replace(model, specification=replace(old, presence=replace(old.catch, response=None, offsets=())))
    return model.update(family=str(family), same_rows=True)


def _with_an_index(models: Mapping[str, IndexModel]) -> tuple[list[str], list[str]]:
    usable, notes = [], []
    for name, model in models.items():
        try:
            with quietly():
                notes += model.parts.catch.mean_notes()
            usable.append(name)
        except FitError as error:
            notes.append(f"The {name} family cannot be chosen. {error}")
    if not usable:
        raise FitError(" ".join(["None of the families gives an index for these data.", *notes[:1]]))
    return usable, notes


def _summary(model: IndexModel) -> dict[str, object]:
    parameters = sum(fit.likelihood.df for fit in model.parts.fits)
    columns = {"parameters": parameters, "loglik": parameters - model.aic / 2, "aic": model.aic}
    return {"family": model.family, **columns, "dispersion": model.positive.dispersion}


def _disagreement(table: pd.DataFrame, best: str) -> list[str]:
    if "held_out_se" not in table:
        return []
    scores = table.set_index("family")
    behind = np.nanmax([*scores["held_out_loglik"], -np.inf]) - scores.at[best, "held_out_loglik"]
    if not behind > 2 * scores.at[best, "held_out_se"]:
        return []
    return [
        f"AIC prefers {best}, but {scores['held_out_loglik'].idxmax()} predicts held-out rows better, by more than two "
        "standard errors. Look at the residuals of both before choosing."
    ]
