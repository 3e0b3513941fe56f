"""Nested dissection: an order of a mesh's vertices in which eliminating them links few others.

A separator cuts the mesh in two, and comes after both halves, which are cut likewise. The work is on whole numbers, so
the order is the same on every platform.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cpue.support.arrays import Bools, Ints

_END = 0.38  # the share of the vertices at each end that a separator must keep apart


def dissected(rows: Ints, columns: Ints, size: int, leaf: int) -> Ints:
    """For each vertex of a graph with these edges, the number of its front: a separator, or at most `leaf` vertices."""
    half = sparse.csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), (size, size))
    fronts = np.zeros(size, dtype=int)
    for number, vertices in enumerate(_fronts(half + half.T, np.arange(size), leaf)):
        fronts[vertices] = number
    return fronts


def _fronts(graph: sparse.csr_array, vertices: Ints, leaf: int) -> Iterator[Ints]:
    if len(vertices) <= leaf:
        yield vertices
        return
    near, separator = _cut(graph, _lengthwise(graph, np.ones(len(vertices), dtype=bool)))
    if separator.any():
        across = _cut(graph, _lengthwise(graph, separator))
        near, separator = min((near, separator), across, key=lambda cut: cut[1].sum())
    for side in (near, ~near & ~separator):
        yield from _fronts(graph[side][:, side], vertices[side], leaf)
    yield vertices[separator]


def _lengthwise(graph: sparse.csr_array, among: Bools) -> Ints:
    """All the vertices, in order from one end of those `among` them to the other."""
    from scipy.sparse.csgraph import dijkstra

    steps = [np.zeros(len(among))]
    for _ in range(3):  # from any vertex to the farthest, and from there to the farthest again
        start = np.where(among, steps[-1], -1).argmax()
        steps.append(np.minimum(dijkstra(graph, indices=start, unweighted=True), len(among)))
    position = steps[-1] - steps[-2]
    return np.lexsort((graph @ position / graph.sum(axis=1), position))


def _cut(graph: sparse.csr_array, order: Ints) -> tuple[Bools, Bools]:
    """One side, and the fewest vertices that part the two ends of an order.

    Each vertex becomes an inlet and an outlet, with room for one unit between them. The greatest flow from one end to
    the other then fills just those of a least separator.
    """
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    size, edges = len(order), graph.tocoo()
    end, source, sink = int(_END * size), 2 * size, 2 * size + 1
    tails = np.concatenate([np.arange(size), size + edges.row, np.full(end, source), size + order[-end:]])
    heads = np.concatenate([size + np.arange(size), edges.col, order[:end], np.full(end, sink)])
    room = np.where(np.arange(len(tails)) < size, 1, size).astype(np.int32)
    network = sparse.csr_array((room, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1, sink + 1))
    spare = network - maximum_flow(network, source, sink).flow
    reached = np.zeros(sink + 1, dtype=bool)
    reached[breadth_first_order(spare > 0, source, return_predecessors=False)] = True
    inlets, outlets = reached[:size], reached[size:source]
    return outlets, inlets & ~outlets
