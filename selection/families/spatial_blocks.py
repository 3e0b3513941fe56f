"""Do a model's fields predict better than none, in blocks of sea that it was not fitted to? (Roberts et al. 2017)"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from cpue.errors import CpueError, FitError, OptionError, quietly, warn
from cpue.index.fitting.specification import Specification
from cpue.index.model import IndexModel
from cpue.index.parts import Part, Parts
from cpue.index.variants import with_mesh, without_fields
from cpue.models.fields.likelihoods import groups_in_a_catch
from cpue.models.fields.prediction import Predictor
from cpue.models.latent.distribution import predictive_at
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count
from cpue.support.options import require_number
from cpue.support.parallel import parallel_map
from cpue.tables.columns import numbers
from selection.terms.steps import Printed

_BLOCKS_A_FOLD = 10  # by default
_NODES = np.linspace(-4.5, 4.5, 31)  # of a standard normal
_LOG_WEIGHTS = np.log(softmax(-(_NODES**2) / 2))


@dataclass(frozen=True, eq=False, repr=False)
class BlockValidation(Printed):
    """`table` has each model's held-out log-likelihood, its `gap` from the best, and that gap's `se` among blocks.

    `rows` has the block and fold of each row used.
    """

    table: pd.DataFrame
    rows: pd.DataFrame
    method: str
    notes: tuple[str, ...]

    def _main_table(self) -> pd.DataFrame:
        return self.table

    def _paragraphs(self) -> list[str]:
        return [self.method, self.table.to_string(index=False, float_format="{:,.1f}".format)]


def validate_blocks(
    model: IndexModel,
    *,
    folds: int = 5,
    block_size: float | None = None,
    seed: Seed = 1,
    n_jobs: int = 1,
    progress: bool = True,
) -> BlockValidation:
    """Cross-validate a model with fields against the same model without, holding out square blocks in all years.

    Each fold is refitted in full. A held-out row's density is integrated over what is unknown of the latent effects.

    Args:
        model: From `delta_glm` or `single_glm`, with fields.
        folds: The number of folds, among which the blocks are shared at random.
        block_size: A block's side in km. The default gives about ten blocks a fold.
        seed: For the sharing of blocks.
        n_jobs: The number of parallel workers, or -1 for every core.
        progress: Whether to show a progress bar.

    Returns:
        The scores, in `table`. Higher is better.

    Examples:
        >>> import cpue, selection
        >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
        >>> fields = cpue.Fields(spatiotemporal=None, cutoff=100)
        >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=fields)
        >>> list(selection.validate_blocks(model, folds=2).table["model"])
        ['with fields', 'without fields']
    """
    if not isinstance(model, IndexModel) or model.parts.domain is None:
        raise OptionError("Spatial blocks are for a model with fields. Give delta_glm or single_glm the option fields.")
    require_draws(folds, "folds")
    surface, table = model.parts.domain.surface, model.parts.table
    if block_size is None:
        block_size = float(f"{np.sqrt(surface.footprint_area / (_BLOCKS_A_FOLD * folds)):.2g}")
    require_number("block_size", block_size, positive=True)
    squares = np.floor(surface.projection.forward(*(numbers(table, name) for name in surface.names)) / block_size)
    block = np.unique(squares[:, 0] + 1j * squares[:, 1], return_inverse=True)[1]
    blocks = int(block.max()) + 1
    if blocks < 2 * folds:
        raise OptionError(
            f"Blocks of {block_size:g} km give only {count(blocks, 'block')} for {folds} folds. Give a smaller "
            "block_size, or fewer folds."
        )
    fold = (generator(seed).permutation(blocks) % folds)[block]

    with quietly():
        specifications = {"with fields": with_mesh(model), "without fields": without_fields(model).specification}
    observed = [_Observed.of(part, len(table)) for part in model.parts]
    score = partial(_held_out, table, observed, list(specifications.values()))
    label = "Holding out blocks" if progress else None
    held = [fold == each for each in range(folds)]
    densities = np.zeros((len(table), len(specifications)))
    for rows, scores in zip(held, parallel_map(score, held, n_jobs=n_jobs, progress=label), strict=True):
        densities[rows] = scores
    scored = np.isfinite(densities).all(axis=1)
    if len(np.unique(block[scored])) < 2:
        raise FitError("No fold could be fitted and scored. Use more folds, smaller blocks or fewer terms.")
    notes = []
    if not scored.all():
        notes.append(
            warn(
                f"{count((~scored).sum(), 'held-out row')} of {len(table):,} have no score in either model: their fold "
                "lacks their level of a factor, or could not be fitted."
            )
        )
    method = (
        f"{count(blocks, 'block')} of {block_size:g} km were held out in {folds} folds, each in all years (Roberts et "
        "al. 2017)."
    )
    by_block = pd.DataFrame(densities[scored], columns=list(specifications)).groupby(block[scored]).sum()
    rows_table = pd.DataFrame({"block": block + 1, "fold": fold + 1}, table.index)
    return BlockValidation(_totals(by_block), rows_table, method, tuple(notes))


@dataclass(frozen=True)
class _Observed:
    """A part's response and weights in all the model's rows, of which it has those that are `own`."""

    own: Bools
    y: Floats
    weights: Floats

    @classmethod
    def of(cls, part: Part, size: int) -> _Observed:
        own = np.isin(np.arange(size), part.rows)
        y, weights = np.ones((2, size))
        y[own] = part.fit.sample.y
        weights[own] = part.fit.predictive().weights
        return cls(own, y, weights)


def _held_out(table: pd.DataFrame, observed: list[_Observed], models: list[Specification], held: Bools) -> Floats:
    """Each held-out row's log density under each model; NaN where there is none."""
    scores = np.full((held.sum(), len(models)), np.nan)
    for column, specification in enumerate(models):
        try:
            with quietly(), np.errstate(all="ignore"):
                parts = specification.fit(table[~held])
                scores[:, column] = _densities(parts, table, observed, held, specification.is_poisson_linked)
        except CpueError:
            continue
    return scores


def _densities(parts: Parts, table: pd.DataFrame, observed: list[_Observed], held: Bools, linked: bool) -> Floats:
    rows = table[held]
    predictors = [Predictor.at(part.fit, rows) for part in parts]
    catch = partial(_integrated, parts.catch, rows, observed[-1], held)
    mean = predictors[-1].eta
    variance = _covariances(parts.catch, predictors[-1], predictors[-1])
    if parts.presence is None:
        density = catch(mean, variance)
    else:
        first = predictors[0]
        sd = np.sqrt(_covariances(parts.presence, first, first))
        etas = first.eta + np.outer(_NODES, sd)
        chance = parts.presence.fit.family.link.inverse(etas)
        caught = observed[-1].own[held]
        if linked:  # the catch's mean moves with the number of groups, and their errors are correlated
            slope = _covariances(parts.catch, first, predictors[-1]) / np.where(sd > 0, sd, np.inf)
            means = mean + np.outer(_NODES, slope) + groups_in_a_catch(etas)[0]
            given = np.array([catch(each, np.maximum(variance - slope**2, 0)) for each in means])
        else:
            given = catch(mean, variance)
        joint = np.where(caught, np.log(chance) + given, np.log1p(-chance))
        density = logsumexp(joint + _LOG_WEIGHTS[:, None], axis=0)
    own = observed[-1].own[held] & (not parts.catch.family.admits_zeros)
    density[own] += parts.catch.family.log_jacobian(parts.catch.on_cpue_scale(observed[-1].y[held][own]))
    return density


def _covariances(part: Part, first: Predictor, second: Predictor) -> Floats:
    posterior = part.fit.coefficients.posterior
    return np.zeros(len(first.eta)) if posterior is None else posterior.covariances(first.functions, second.functions)


def _integrated(
    part: Part, rows: pd.DataFrame, observed: _Observed, held: Bools, mean: Floats, variance: Floats
) -> Floats:
    """The log density of each catch, over a normal distribution of its linear predictor."""
    fit = part.fit
    etas = {name: np.tile(Predictor.at(fit, rows, name).eta, len(_NODES)) for name in list(fit.frame.formula.sides)[1:]}
    etas["mean"] = (mean + np.outer(_NODES, np.sqrt(variance))).ravel()
    if fit.family.link.name == "identity":  # a lognormal's predictor may be the log of its mean
        etas["mean"] = fit.moments(etas)[0]
    y, weights = (np.tile(each[held], len(_NODES)) for each in (observed.y, observed.weights))
    densities = predictive_at(fit.family, fit.dispersion, etas, weights).log_density(y)
    return logsumexp(densities.reshape(len(_NODES), -1) + _LOG_WEIGHTS[:, None], axis=0)


def _totals(by_block: pd.DataFrame) -> pd.DataFrame:
    gaps = by_block.sub(by_block[by_block.sum().idxmax()], axis=0)
    columns = {"held_out_loglik": by_block.sum(), "gap": gaps.sum(), "se": gaps.std() * np.sqrt(len(gaps))}
    return pd.DataFrame(columns).rename_axis("model").reset_index()
