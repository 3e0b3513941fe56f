"""How much each term moves the index away from the nominal series (Bentley et al. 2012)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import pinvh

from cpue.formula.language.terms import Term
from cpue.formula.levels import level_values
from cpue.index.groups import Groups, groups_of
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.index.years import year_numbers
from cpue.models.effects import effect_rows, latent_effects, padded
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Floats
from cpue.support.messages import listing, notes_paragraphs
from diagnostics.index.inputs import parts_of, require_index_model


@dataclass(frozen=True, eq=False, repr=False)
class TermInfluence:
    """One term of one part. `levels` has each level's centred `effect` with limits; `shares` is years by levels."""

    part: str
    term: str
    levels: pd.DataFrame
    shares: Floats
    by_year: pd.Series
    is_ordered: bool


@dataclass(frozen=True, eq=False, repr=False)
class Influence:
    """The influence of each term. In the presence part it multiplies the odds of a catch, and elsewhere CPUE."""

    terms: tuple[TermInfluence, ...]
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """For each part and term, the `overall` influence and its `trend` per year, as shares."""
        rows = []
        for each in self.terms:
            delta = np.log(each.by_year.dropna())
            slope = np.polyfit(year_numbers(list(map(str, delta.index))), delta, 1)[0] if len(delta) > 1 else np.nan
            rows.append((each.part, each.term, np.expm1(abs(delta).mean()), np.expm1(slope)))
        return pd.DataFrame(rows, columns=["part", "term", "overall", "trend"])

    @property
    def by_year(self) -> pd.DataFrame:
        """The columns part, term, year and influence. Above 1, the term raised that year's nominal value."""
        rows = [(each.part, each.term, *entry) for each in self.terms for entry in each.by_year.items()]
        return pd.DataFrame(rows, columns=["part", "term", "year", "influence"])

    def __repr__(self) -> str:
        shown = self.table.to_string(index=False, formatters={"overall": "{:.1%}".format, "trend": "{:+z.2%}".format})
        return "\n\n".join([shown if self.terms else "No term but the year.", *notes_paragraphs(self.notes)])


def influence(model: IndexModel) -> Influence:
    """Each term's influence by year: the exponential of the year's mean of the term's centred link-scale effect.

    An interaction or a nested factor keeps only what its margins or parent cannot explain, so the result does not
    depend on reference levels. Terms that contain the year are part of the index, and have no influence on it.
    """
    require_index_model(model)
    terms: list[TermInfluence] = []
    notes: list[str] = []
    for part in parts_of(model):
        terms += [*_terms_of(part, notes), *_latent_terms_of(part)]
        if not part.settled.all():
            notes.append(f"Influence in {part.title} leaves out {np.count_nonzero(~part.settled):,} separated rows.")
    return Influence(tuple(terms), tuple(notes))


def _terms_of(part: Part, notes: list[str]) -> Iterator[TermInfluence]:
    fit, frame, weights = part.fit, part.fit.frame, part.fit.sample.weights * part.settled
    gram, matrix = frame.matrix.gram(weights), frame.matrix.tocsr()
    coefficients, fixed = fit.coefficients, len(frame.design.names)
    beta, null_space, scale = coefficients.values[:fixed], coefficients.null_space[:fixed], coefficients.scale[:fixed]
    centre, arbitrary = matrix.T @ weights / weights.sum(), []
    for term, share in _own_shares(part, gram).items():
        if any(map(part.is_year, columns_of(frame, term.variables))):
            continue
        null = share @ null_space
        leaks = np.einsum("ij,ij->j", null, gram @ null) / weights.sum() - (centre @ null) ** 2
        if (leaks > 1e-8 * ((null_space * scale[:, None]) ** 2).sum(axis=0)).any():
            arbitrary.append(term)
        levels = _levels(part, term)
        functions = ((_averaging(levels, weights) @ matrix).toarray() - centre) @ share
        se = np.sqrt(coefficients.variances(padded(functions, coefficients)))
        yield _term_influence(part, str(term), levels, matrix @ (share @ beta), se)
    if arbitrary:
        notes.append(f"In {part.title}, aliasing makes the split of influence among {listing(arbitrary)} arbitrary.")


def _latent_terms_of(part: Part) -> Iterator[TermInfluence]:
    frame, coefficients = part.fit.frame, part.fit.coefficients
    for effect in latent_effects(part.fit):
        if any(map(part.is_year, columns_of(frame, effect.term.variables))):
            continue
        levels = _levels(part, effect.term)
        rows = effect_rows(effect, frame.values, len(frame), coefficients)
        se = np.sqrt(coefficients.variances(_averaging(levels, part.fit.sample.weights) @ rows))
        yield _term_influence(part, effect.label, levels, rows @ coefficients.values, se)


def _averaging(levels: Groups, weights: Floats) -> sparse.csr_array:
    """The matrix that takes each level's weighted mean of its rows."""
    shares = weights / np.maximum(levels.sums(weights), 1e-300)[levels.codes]
    return sparse.csr_array((shares, (levels.codes, np.arange(len(weights)))))


def _own_shares(part: Part, gram: Floats) -> dict[Term, Floats]:
    """For each term, the matrix that turns the coefficients into those of its own contribution.

    From the widest term down, each hands to the terms inside it whatever they can explain.
    """
    spans, terms = part.fit.frame.design.spans, part.fit.frame.formula.terms
    size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram = gram / np.outer(size, size)
    inside = {term: _terms_inside(part, term, gram) for term in terms}
    remaining, shares = np.diag(size), {}
    for term in sorted(terms, key=lambda term: (len(inside[term]), terms.index(term)), reverse=True):
        own, lower = np.array(spans[term]), part.fit.frame.design.columns([t for t in inside[term] if t not in shares])
        share = np.zeros_like(gram)
        share[own] = remaining[own]
        if inside[term]:
            handed = _inverse(gram, lower) @ gram[np.ix_(lower, own)] @ remaining[own]
            remaining[lower] += handed
            share[lower] -= handed
        shares[term] = share / size[:, None]
    return {term: shares[term] for term in terms}


def _terms_inside(part: Part, term: Term, gram: Floats) -> list[Term]:
    """Its margins, and any term that it determines, as a vessel does its area."""
    design, terms = part.fit.frame.design, part.fit.frame.formula.terms
    margins = [other for other in terms if other.within(term)]
    if any(map(part.is_year, columns_of(part.fit.frame, term.variables))):
        return margins  # what a year determines, such as a change of gear, cannot be told from the stock
    columns = design.columns([term, *margins])
    explained = np.einsum("ij,ij->j", gram[columns], _inverse(gram, columns) @ gram[columns])
    left = gram.diagonal() - explained
    return [t for t in terms if t in margins or (t != term and left[design.spans[t]].max() < 1e-9)]


def _inverse(gram: Floats, columns: np.ndarray) -> Floats:
    return pinvh(gram[np.ix_(columns, columns)], rtol=1e-12)


def _levels(part: Part, term: Term) -> Groups:
    frame = part.fit.frame
    bins = 12 if len(columns_of(frame, term.variables)) == 1 else 5
    return Groups.crossed(list(groups_of(frame, term.variables, bins).values()))


def _term_influence(part: Part, term: str, levels: Groups, contribution: Floats, se: Floats) -> TermInfluence:
    assert part.years is not None
    weights = part.fit.sample.weights * part.settled
    centred = part.sign * (contribution - np.average(contribution, weights=weights))
    effect = levels.means(centred, weights)
    with np.errstate(over="ignore"):
        limits = {"lcl": np.exp(effect - Z * se), "ucl": np.exp(effect + Z * se)}
    table = pd.DataFrame({"level": levels.labels, "n": levels.sizes, "effect": np.exp(effect), **limits})
    by_year = pd.Series(np.exp(part.years.means(centred, weights)), level_values(part.years.labels))
    is_ordered = levels.places is not None or len(levels) <= 12 or " × " in levels.labels[0]
    return TermInfluence(
        part.name, term, table, part.years.table(levels) / part.years.sizes[:, None], by_year, is_ordered
    )
