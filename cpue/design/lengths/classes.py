"""Length bins, ages and sexes: the classes that fish are counted in."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cpue.design.expressions import labels_of
from cpue.errors import DataError, OptionError
from cpue.formula.values import Factor
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import quoted

UNSEXED = "U"
_MOST_CLASSES = 2000
_MOST_SEXES = 8
_KINDS = {"f": "F", "female": "F", "m": "M", "male": "M"} | dict.fromkeys(
    ("u", "unsexed", "unknown", "undetermined", "i", "indeterminate", "j", "juvenile", "n"), UNSEXED
)


def edges_of(given: Collection[float], name: str, example: str) -> Floats:
    """The lower edges of some classes, which must rise."""
    try:
        edges = np.array(list(given) if len(given) <= _MOST_CLASSES else [], np.float64)
    except (TypeError, ValueError):
        edges = np.array([])
    if edges.ndim != 1 or not len(edges) or not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise OptionError(
            f"{option(name)} must list the lower edge of each class in rising order, such as {example}, and at most "
            f"{_MOST_CLASSES:,} of them."
        )
    return edges


def classes_of(values: Floats, edges: Floats) -> Ints:
    """Each value's class. The end ones take what lies beyond them, and 0.3 is not below 3 × 0.1."""
    return np.maximum(np.searchsorted(edges, values * (1 + 1e-7), side="right") - 1, 0)


def shown(edges: Floats) -> Floats | Ints:
    """Edges for a table, whole where they all are."""
    return edges.astype(int) if not (edges % 1).any() else edges.round(10)


def sex_kind(label: str) -> str | None:
    """ "F", "M" or "U" for a label that says so. A number does not: programs differ on whether 1 is a male."""
    return _KINDS.get(label.strip().casefold())


def sexes_of(fish: pd.DataFrame, sex: str | None) -> Factor:
    """Each fish's sex. A blank is unsexed, and spellings of one sex share the commonest of them."""
    if sex is None:
        return Factor(np.zeros(len(fish), np.intp), (UNSEXED,))
    given = labels_of(fish, sex).used()
    if len(given.levels) > _MOST_SEXES:
        raise DataError(f'"{sex}" has too many levels to be the sex: {quoted(given.levels)}. Name another column.')
    spelling: dict[str, str] = {}
    for level in np.array(given.levels, object)[np.argsort(-given.counts(), kind="stable")]:
        spelling.setdefault(sex_kind(level) or level, level)
    labels = [spelling[sex_kind(level) or level] for level in given.levels] + [spelling.get(UNSEXED, UNSEXED)]
    codes, levels = pd.factorize(np.array(labels, object))
    return Factor(codes[given.codes], tuple(levels)).used()
