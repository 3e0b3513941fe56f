"""Decide which of a model's latent coefficients are eliminated together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.factor import Structure
from cpue.models.latent.fields.dissection import dissected
from cpue.models.latent.fields.frontal import Frontal
from cpue.models.latent.fields.tridiagonal import BORDER, Tridiagonal, work_of
from cpue.support.arrays import Bools, Ints

_GROUPS_AT_A_TIME = 100
_DENSE_BELOW = 100  # vertices
_LEAF = 50  # coefficients of a front that are not worth dividing
_LEAST_LEAF = 16  # vertices


@dataclass(frozen=True, eq=False)
class ByYear:
    """The planner for a model with fields. `steps` says into how many years each field splits; one, if it lasts.

    Linear predictors are `coupled` if a row's likelihood does not separate into a term for each.
    """

    steps: Mapping[Block, int]
    coupled: bool = True

    def __call__(self, structure: Structure) -> Tridiagonal | Frontal:
        """The plan that takes the least work: dense years, or a dissection of the mesh."""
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
        rows, columns = structure.rows[live], structure.columns[live]
        within_years = (blocks[rows] != BORDER) & (blocks[columns] != BORDER)
        is_linked = bool((blocks[rows] != blocks[columns])[within_years].any())
        years = None
        if (blocks != BORDER).any():
            blocks = _with_yearly_groups(blocks, movable, rows, columns)
            years = None if is_linked else np.where(blocks == BORDER, BORDER, blocks % max(self.steps.values()))
        elif spans := [span for block, span in structure.spans if block.layers == 1]:
            largest = max(spans, key=len)
            blocks[largest] = np.arange(len(largest)) // _GROUPS_AT_A_TIME
        frontal = self._dissected(structure, years, predictor)
        if frontal is not None and frontal.work < work_of(blocks, is_linked):
            return frontal
        return Tridiagonal(structure.rows, structure.columns, blocks, live)

    def _dissected(self, structure: Structure, years: Ints | None, parts: Ints) -> Frontal | None:
        """Independent `years` are copies of each other. Without them, all the fields at a vertex go together."""
        fields = [(block, span) for block, span in structure.spans if block in self.steps]
        size = len(fields[0][1]) // self.steps[fields[0][0]]
        if size < _DENSE_BELOW:
            return None
        vertices, slots = np.full(structure.size, -1), np.arange(structure.size)
        for _, span in fields:
            vertices[span] = np.arange(len(span)) % size
            if years is not None:
                slots[span] = span.start + vertices[span]
        copies = np.where(vertices < 0, BORDER, 0) if years is None else years
        groups = (vertices < 0) & (copies != BORDER)
        slots[groups] = _numbered_within(copies[groups] * (parts.max() + 1) + parts[groups])

        rows, columns = fields[0][0].pattern
        depth = ((vertices == 0) & (copies == 0)).sum()
        fronts = dissected(rows[columns < size], columns[columns < size], size, max(_LEAF // depth, _LEAST_LEAF))
        last = fronts.max() + 1  # a year's groups may link any of its vertices
        fronts = np.where(groups, last, fronts[vertices]) + (last + 1) * parts
        return Frontal(structure.rows, structure.columns, copies, fronts, slots, parts)


def _numbered_within(labels: Ints) -> Ints:
    """How many before each have the same label."""
    order = np.argsort(labels, kind="stable")
    numbers = np.empty_like(order)
    numbers[order] = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return numbers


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
