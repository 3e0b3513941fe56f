"""A part's random intercepts, as far as the protocol shows them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.index.parts import Part
from cpue.models.protocol import Effect, Posterior
from cpue.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Intercepts:
    """One random term. `group` has the position of each of the part's rows among its modes."""

    part: Part
    effect: Effect
    group: Ints
    posterior: Posterior

    @property
    def involves_year(self) -> bool:
        """Whether its groups lie within years, as those of (1 | year:area) do."""
        assert self.part.years is not None
        years = np.zeros(len(self.effect.span), np.intp)
        years[self.group] = self.part.years.codes
        return bool((years[self.group] == self.part.years.codes).all())

    @cached_property
    def modes(self) -> Floats:
        """Each group's mode."""
        return self.part.fit.coefficients.values[self.effect.span]

    @cached_property
    def selection(self) -> sparse.csr_array:
        """Each group's effect, as a function of all the coefficients."""
        width = len(self.part.fit.coefficients.scale)
        return sparse.eye_array(len(self.modes), width, k=self.effect.span.start, format="csr")

    @cached_property
    def variance(self) -> float:
        """At its estimate, a term's variance is the mean of its modes' squares and their errors' variances."""
        return float(np.mean(self.modes**2 + self.posterior.error_variances(self.selection)))


def intercepts_of(part: Part) -> list[Intercepts]:
    """The random intercepts of a part's mean, apart from any whose variance is zero."""
    frame, posterior = part.fit.frame, part.fit.coefficients.posterior
    if posterior is None:
        return []
    found = []
    for effect in part.fit.effects:
        is_intercept = effect.kind == "random" and set(effect.groups) == set(effect.term.variables)
        if is_intercept and effect.predictor == "mean" and part.fit.coefficients.values[effect.span].any():
            rows = effect.rows(frame.values, len(frame))
            if rows.nnz == len(frame) and (rows.data == 1).all():
                found.append(Intercepts(part, effect, rows.indices, posterior))
    return found
