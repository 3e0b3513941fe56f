"""Decide which of a model's latent coefficients are eliminated together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.factor import Structure
from cpue.models.latent.fields.tridiagonal import BORDER, Tridiagonal
from cpue.support.arrays import Bools, Ints

_GROUPS_AT_A_TIME = 100


@dataclass(frozen=True, eq=False)
class ByYear:
    """The planner for a model with fields. `steps` says into how many years each field splits; one, if it lasts.

    Linear predictors are `coupled` if a row's likelihood does not separate into a term for each.
    """

    steps: Mapping[Block, int]
    coupled: bool = True

    def __call__(self, structure: Structure) -> Tridiagonal:
        """The plan."""
        blocks = np.full(structure.size, BORDER)
        predictor = np.zeros(structure.size, dtype=int)
        movable = np.zeros(structure.size, dtype=bool)
        predictors = list(dict.fromkeys(block.predictor for block, _ in structure.spans))
        for block, span in structure.spans:
            predictor[span] = 0 if self.coupled else predictors.index(block.predictor)
            movable[span] = block not in self.steps
            if (steps := self.steps.get(block, 1)) > 1:
                blocks[span] = steps * predictor[span] + np.arange(len(span)) * steps // len(span)
        live = predictor[structure.rows] == predictor[structure.columns]
        if (blocks != BORDER).any():
            blocks = _with_yearly_groups(blocks, movable, structure.rows[live], structure.columns[live])
        elif spans := [span for block, span in structure.spans if block.layers == 1]:
            largest = max(spans, key=len)
            blocks[largest] = np.arange(len(largest)) // _GROUPS_AT_A_TIME
        return Tridiagonal(structure.rows, structure.columns, blocks, live)


def _with_yearly_groups(blocks: Ints, movable: Bools, rows: Ints, columns: Ints) -> Ints:
    """A group that occurs in one year alone, such as a trip, joins that year and so keeps the border narrow."""
    ends = np.concatenate([rows, columns]), np.concatenate([columns, rows])

    def reach(blocks: Ints) -> tuple[Ints, Ints]:
        linked = movable[ends[0]] & (blocks[ends[1]] != BORDER)
        earliest = np.full(len(blocks), len(blocks))
        latest = np.full(len(blocks), BORDER)
        np.minimum.at(earliest, ends[0][linked], blocks[ends[1][linked]])
        np.maximum.at(latest, ends[0][linked], blocks[ends[1][linked]])
        return earliest, latest

    earliest, latest = reach(blocks)
    moved = np.where(earliest == latest, latest, blocks)
    earliest, latest = reach(moved)  # a prior may link groups of different years
    return np.where(earliest == latest, moved, blocks)
