"""What trips caught, as points that can be clustered or summarized: one for each trip, or for each pool of trips."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataWarning, OptionError, warn
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing
from selection.trips.catches import Catches


def _scaled(shares: Floats) -> Floats:
    spread = shares.std(axis=0)
    return (shares - shares.mean(axis=0)) / np.where(spread > 0, spread, 1)


TRANSFORMS: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "sqrt": (np.sqrt, "the square roots of each species' share"),
    "share": (np.asarray, "each species' share"),
    "presence": (np.sign, "presence"),
    "fourth_root": (lambda shares: shares**0.25, "the fourth roots of each species' share"),
    "scaled": (_scaled, "each species' share, scaled to unit variance"),
}


@dataclass(frozen=True)
class Compositions:
    """`shares` has a row for each pool that caught some of the species. `row` is each trip's, or -1."""

    species: list[str]
    shares: Floats
    row: Ints
    transform: str

    @classmethod
    def of(cls, catches: Catches, used: Ints, pools: Ints, transform: str) -> "Compositions":
        """The catches of the species `used`, added up within `pools`."""
        members = sparse.csr_array((np.ones(len(pools)), (pools, np.arange(len(pools)))))
        amounts = (members @ catches.amounts[:, used]).toarray()
        fished = amounts.any(axis=1)
        shares = amounts[fished] / amounts[fished].sum(axis=1, keepdims=True)
        return cls(
            [catches.species[i] for i in used], shares, np.where(fished, np.cumsum(fished) - 1, -1)[pools], transform
        )

    @cached_property
    def points(self) -> Floats:
        """The shares, transformed."""
        return TRANSFORMS[self.transform][0](self.shares)

    def principal_components(self, number: int) -> tuple[Floats, pd.DataFrame]:
        """Each trip's scores, with those of a trip without the species at zero; and each species' loadings."""
        from sklearn.decomposition import PCA

        if number > (most := min(len(self.species), len(self.shares)) - 1):
            raise OptionError(f"These catches have at most {count(most, 'component')}. Lower {option('components')}.")
        fit = PCA(number, svd_solver="full").fit(self.points)
        axes = fit.components_
        axes = axes * np.sign(axes[np.arange(number), abs(axes).argmax(axis=1)])[:, None]  # the same in any version
        scores = np.vstack([(self.points - fit.mean_) @ axes.T, np.zeros(number)])[self.row]
        loadings = pd.DataFrame(
            {
                "component": np.repeat([f"pc{i + 1}" for i in range(number)], len(self.species)),
                "explained": np.repeat(fit.explained_variance_ratio_, len(self.species)),
                "species": self.species * number,
                "loading": axes.ravel(),
            }
        )
        return scores, loadings


def pools_of(catches: Catches, columns: list[str], years: pd.Series | None) -> tuple[Ints, list[str], list[str]]:
    """Each trip's pool, the columns that make it, and notes. No pool spans years, which would hide their shifts."""
    size = len(catches.trips)
    if not columns:
        return np.arange(size), [], []
    given = [*(catches.column(name, required=True) for name in columns), years]
    keys = pd.DataFrame({each.name: each.array for each in given if each is not None})
    pools = keys.groupby(list(keys), observed=True, sort=False).ngroup().fillna(-1).to_numpy(np.intp, copy=True)
    names, notes = list(map(str, keys)), []
    if (alone := pools < 0).any():
        pools[alone] = pools.max() + 1 + np.arange(alone.sum())
        lacking = listing(keys.columns[keys.isna().any()])
        notes.append(warn(f"{count(alone.sum(), 'trip')} without {lacking} could not be pooled.", DataWarning))
    return pools, names, notes
