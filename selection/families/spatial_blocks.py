"""Do a model's fields predict better than none, in blocks of sea that it was not fitted to? (Roberts et al. 2017)"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, quietly, warn
from cpue.index.model import IndexModel
from cpue.index.variants import without_fields
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.support.dialect import option
from cpue.support.messages import count
from cpue.support.options import require_number
from cpue.tables.columns import numbers
from selection.families.cross_validation import hold_out, totals
from selection.terms.steps import Printed

_BLOCKS_A_FOLD = 10  # by default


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
            f"{option('block_size')}, or fewer folds."
        )
    fold = (generator(seed).permutation(blocks) % folds)[block]

    with quietly():
        models = {"with fields": model, "without fields": without_fields(model)}
    held_out = hold_out(models, fold, n_jobs, "Holding out blocks" if progress else None)
    scored = np.isfinite(held_out.densities).all(axis=1).to_numpy()
    if len(np.unique(block[scored])) < 2:
        raise FitError("No fold could be fitted and scored. Use more folds, smaller blocks or fewer terms.")
    notes = held_out.unseen_notes()
    if not scored.all():
        notes.append(
            warn(
                f"{count((~scored).sum(), 'held-out row')} of {len(table):,} have no score in either model: their fold "
                "could not be fitted."
            )
        )
    method = (
        f"{count(blocks, 'block')} of {block_size:g} km were held out in {folds} folds, each in all years (Roberts et "
        "al. 2017)."
    )
    scores = totals(held_out.densities[scored], block[scored]).rename_axis("model").reset_index()
    rows_table = pd.DataFrame({"block": block + 1, "fold": fold + 1}, table.index)
    return BlockValidation(scores, rows_table, method, tuple(notes))
