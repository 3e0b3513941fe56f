"""Our own mesh: equilateral triangles wherever there are data, growing to four times the size around them.

Vertices are points of one lattice, held as whole numbers from an anchor among the data, and ties in the triangulation
are broken by a fixed rule. So the mesh does not depend on the platform, the rows' order or the origin.
"""

from functools import reduce

import numpy as np

from cpue.errors import OptionError
from cpue.spatial.mesh import Mesh
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option

MOST_VERTICES = 3000  # the field that lasts is dense, and so are linked years in a long series
_AXES = np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
_NEIGHBOURS = np.array([[1, 0], [0, 1], [-1, 1], [-1, 0], [0, -1], [1, -1]])
_COARSEST = 4
_REACH = 2.35  # just over the circumradius of the coarsest triangles, so that the whole hull is covered
_ROUND_NUMBERS = (1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9)
_ORIGIN = np.array([0.0137, 0.0291])  # keeps round coordinates off the lattice's lines


def middle_of(points: Floats) -> Floats:
    """The default anchor. Unlike a mean, it stays where it is as rows are added within the sampled region."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def default_cutoff(points: Floats, anchor: Floats | None = None) -> float:
    """The least round spacing at which the sampled ground has a vertex for every four positions, from 30 to 250."""
    distinct = np.unique(points, axis=0) - (middle_of(points) if anchor is None else anchor)
    wanted = np.clip(len(distinct) / 4, 30, 250)
    extent = np.hypot(*np.ptp(distinct, axis=0))
    decade = int(np.floor(np.log10(extent)))
    ladder = [float(f"{digits}e{power}") for power in range(decade - 3, decade + 1) for digits in _ROUND_NUMBERS]
    chosen = ladder[-1]
    for cutoff in reversed(ladder):
        if cutoff < extent / 150 or len(_corners(_on_lattice(distinct, cutoff))) > wanted:
            break
        chosen = cutoff
    return chosen


def lattice_mesh(
    points: Floats, cutoff: float, margin: float = 0.0, covering: Floats | None = None, anchor: Floats | None = None
) -> Mesh:
    """A mesh with sides of `cutoff` around the points. It covers their convex hull and at least `margin` beyond.

    The hull takes in any further points in `covering`.
    """
    from scipy.spatial import ConvexHull, Delaunay

    anchor = middle_of(points) if anchor is None else anchor
    if np.ptp(points, axis=0).max() + margin > MOST_VERTICES * _COARSEST * cutoff:  # a single row of them is too many
        raise _too_fine(points, cutoff, anchor, f"far more than {MOST_VERTICES:,}")
    fine = _corners(_on_lattice(points - anchor, cutoff))
    spanned = fine if covering is None else np.vstack([fine, _corners(_on_lattice(covering - anchor, cutoff))])
    hull = ConvexHull(spanned @ _AXES)
    reach = _REACH + margin / cutoff
    covered = hull.volume + hull.area * reach + np.pi * reach**2
    if (needed := len(fine) + covered / (_COARSEST**2 * _AXES[1, 1])) > MOST_VERTICES:
        raise _too_fine(points, cutoff, anchor, f"about {needed:,.0f}")

    def beyond_hull(nodes: Ints) -> Floats:
        return reduce(np.maximum, (nodes @ (_AXES @ side[:2]) + side[2] for side in hull.equations))

    border = 2 * reach + 2 * _COARSEST
    low = np.floor((spanned.min(axis=0) - border) / _COARSEST).astype(int)
    high = np.ceil((spanned.max(axis=0) + border) / _COARSEST).astype(int)
    coarse = _COARSEST * np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1].reshape(2, -1).T
    coarse = coarse[beyond_hull(coarse) < border + _COARSEST]  # a slanting transect leaves most of its box empty
    middle = 2 * _corners((fine[:, None] + _NEIGHBOURS).reshape(-1, 2) / 2)
    nodes = np.unique(np.vstack([fine, middle, coarse]), axis=0)

    triangles = Delaunay((nodes - nodes[0]) @ _AXES + _nudges(nodes)).simplices
    boxed = ((nodes > _COARSEST * low) & (nodes < _COARSEST * high)).all(axis=1)
    triangles = triangles[((beyond_hull(nodes) < reach) & boxed)[triangles].any(axis=1)]
    used, numbers = np.unique(triangles, return_inverse=True)
    ordered = np.unique(np.sort(numbers.reshape(-1, 3), axis=1), axis=0)
    return Mesh((nodes[used] @ _AXES + _ORIGIN) * cutoff + anchor, ordered)


def _too_fine(points: Floats, cutoff: float, anchor: Floats, needed: str) -> OptionError:
    return OptionError(
        f"A {option('cutoff')} of {cutoff:g} km needs a mesh of {needed} vertices, and {MOST_VERTICES:,} is the most "
        f"that can be fitted. Give a larger {option('cutoff')} or a smaller {option('margin')}, or leave both out: "
        f"the default spacing for these positions is {default_cutoff(points, anchor):g} km."
    )


def _on_lattice(points: Floats, cutoff: float) -> Floats:
    x, y = (points / cutoff - _ORIGIN).T
    rows = y / _AXES[1, 1]
    return np.column_stack([x - rows / 2, rows])


def _corners(positions: Floats) -> Ints:
    """The corners of the unit triangles that hold some positions on the lattice, where they carry any weight."""
    cell = np.floor(positions).astype(int)
    along, up = (positions - cell).T
    far = along + up > 1
    weights = np.concatenate([abs(1 - along - up), np.where(far, 1 - up, along), np.where(far, 1 - along, up)])
    corners = np.vstack([cell + far[:, None], cell + np.array([1, 0]), cell + np.array([0, 1])])[weights > 0]
    distinct = np.unique(corners[:, 0] + 1j * corners[:, 1])  # much faster than unique rows
    return np.column_stack([distinct.real, distinct.imag]).astype(int)


def _nudges(nodes: Ints) -> Floats:
    """Small shifts, hashed from whole numbers, that decide between four points on a circle."""
    prime = 1_000_003
    first, second = (nodes.astype(np.int64) % prime).T
    mixed = (first * 7919 + second * 104_729 + 17) % prime
    return 1e-3 * np.column_stack([mixed**3 % prime, (mixed + 4099) ** 2 * mixed % prime]) / prime
