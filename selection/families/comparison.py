"""Compare the families of an index model, by AIC on the CPUE scale and by cross-validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from textwrap import fill

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, quietly, warn
from cpue.index.model import IndexModel
from cpue.simulation.draws import Seed
from cpue.support.dialect import option
from cpue.support.messages import count, require_choice
from selection.families.candidates import Candidate, candidates_for
from selection.families.cross_validation import hold_out, totals
from selection.families.folds import Folds
from selection.terms.steps import Printed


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
        return Candidate.of(self.model).name

    def _main_table(self) -> pd.DataFrame:
        return self.table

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

    Args:
        model: The result of `cpue.delta_glm` or `cpue.single_glm`.
        families: For amounts, by default the four usual positive families, which "gengamma" and "tweedie" can join.
            For counts, "poisson" and "negative_binomial"; "nbinom1", the hurdles "truncated_poisson" and
            "truncated_nbinom2", and names such as "zero_inflated_poisson" can join them, and do by default if the
            model is one of those. For shares, "binomial" and "betabinomial". A zero-inflated family has the model's
            `ziformula`, or else "~ 1".
        folds: The number of folds of the cross-validation, or 0 to skip it.
        group: The column whose levels are held out whole. "auto" is vessel if there is one, and None is single rows.
        unseen: A held-out row with a level that the other folds lack is predicted from the "simpler_model" without
            that term, or is left out of the scores with "drop".
        seed: The seed of the folds.
        n_jobs: The number of parallel workers, or -1 for every core.

    Returns:
        The table of scores, every fitted model, and the best of them.

    Examples:
        >>> import cpue, selection
        >>> model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook())
        >>> sorted(selection.compare_families(model, families=["lognormal", "gamma"], folds=0).models)
        ['gamma', 'lognormal']
    """
    if not isinstance(model, IndexModel):
        raise OptionError(
            f"Families are compared on an index model, not on a {type(model).__name__}. "
            "Fit one with cpue.delta_glm, or with cpue.single_glm if there are no zeros."
        )
    require_choice("rule for unseen levels", unseen, ("simpler_model", "drop"))
    split = None if folds in (0, None) else Folds.of(model.parts.table, folds, group or None, seed)
    models, doubts = _fit_each(model, candidates_for(model, families))
    usable, no_index = _with_an_index(models)
    table = pd.DataFrame([_summary(fitted) for fitted in models.values()])
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    method = "AIC on the CPUE scale, at each family's maximum-likelihood dispersion, for the whole model."
    remarks: list[str] = []
    if split is not None:
        scores, how, remarks = _cross_validated(models, split, unseen, n_jobs)
        table, method = table.join(scores, on="family"), f"{method} {how}"
    table = table.sort_values("aic", kind="stable", ignore_index=True)
    best = next(name for name in table["family"] if name in usable)
    notes = [warn(note) for note in [*doubts, *no_index, *_disagreement(table, best)]]
    return FamilyComparison(models[best], models, table, method, (*notes, *remarks))


def _cross_validated(
    models: Mapping[str, IndexModel], folds: Folds, unseen: str, n_jobs: int
) -> tuple[pd.DataFrame, str, list[str]]:
    """Each family's scores, a sentence on the method, and notes."""
    first, held_out = next(iter(models.values())), hold_out(models, folds.fold, n_jobs)
    cpue, scored = first.parts.cpue, ~held_out.simplified | (unseen != "drop")
    if not (caught := scored & (cpue > 0)).any():
        raise OptionError(
            f"Every held-out catch has a level that its fold never saw. Use {option('unseen', 'simpler_model')}, or "
            "another group."
        )
    table = totals(held_out.densities[scored], folds.group[scored]).drop(columns="gap")
    table = table.rename(columns={"se": "held_out_se"})
    weights = (first.presence or first.positive).frame.weights[caught]
    errors = held_out.means[caught].to_numpy() - cpue[caught, None]
    is_censored = first.positive.sample.is_censored[caught[first.parts.catch.rows]]
    errors[is_censored] = np.minimum(errors[is_censored], 0)  # a mean above a censored catch is no error
    table["held_out_rmse"] = np.sqrt(np.average(errors**2, axis=0, weights=weights))
    notes = [
        warn(f"The {name} family could not be fitted in every fold, so it has no held-out score.")
        for name in table.index[table["held_out_loglik"].isna()]
    ]
    notes += held_out.unseen_notes("are left out of the scores") if unseen == "drop" else held_out.unseen_notes()
    return table, f"Held-out scores are for {count(scored.sum(), 'row')}, in {folds}.", notes


def _fit_each(model: IndexModel, candidates: list[Candidate]) -> tuple[dict[str, IndexModel], list[str]]:
    models, notes = {}, []
    for candidate in candidates:
        name = candidate.name
        is_own = name == Candidate.of(model).name and not candidate.family.arguments
        try:
            with quietly():
                models[name] = model if is_own else candidate.fit(model)
        except FitError as error:
            notes.append(f"The {name} family is left out. {error}")
            continue
        if not models[name].positive.converged:
            notes.append(f"The {name} fit did not converge, so its AIC may be too high. Raise {option('maxit')}.")
    names = [candidate.family.name for candidate in candidates]
    if model.specification.weights is not None and "tweedie" in names and len(set(names)) > 1:
        notes.append(
            "Weights mean repeats to a presence part and precision to the Tweedie, so their scores differ in kind."
        )
    return models, notes


def _with_an_index(models: Mapping[str, IndexModel]) -> tuple[list[str], list[str]]:
    usable, notes = [], []
    for name, model in models.items():
        try:
            with quietly():
                notes += model.specification.family.mean_notes(model.positive)
            usable.append(name)
        except FitError as error:
            notes.append(f"The {name} family cannot be chosen. {error}")
    if not usable:
        raise FitError(" ".join(["None of the families gives an index for these data.", *notes[:1]]))
    return usable, notes


def _summary(model: IndexModel) -> dict[str, object]:
    parameters = sum(fit.likelihood.df for fit in model.parts.fits)
    columns = {"parameters": parameters, "loglik": parameters - model.aic / 2, "aic": model.aic}
    return {"family": Candidate.of(model).name, **columns, "dispersion": model.positive.dispersion}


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
