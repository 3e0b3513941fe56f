"""How much each term moves the index away from the nominal series (Bentley et al. 2012)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.formula.language.terms import Term
from cpue.formula.levels import level_values
from cpue.index.groups import Groups, groups_of
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.index.years import TimeAxis
from cpue.models.effects import effect_rows, fixed_span, latent_effects, null_vectors, padded
from cpue.models.inference.axes import columns_of
from cpue.models.numerics.regression import Regression
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats, Ints, uneven
from cpue.support.messages import listing, notes_paragraphs
from diagnostics.index.inputs import parts_of, require_index_model

_MOST_NUMBERS = 1e8  # levels times coefficients
_LEVELS_AT_A_TIME = 500


@dataclass(frozen=True, eq=False, repr=False)
class TermInfluence:
    """One term of one part. `levels` has each level's centred `effect` with limits; `shares` is years by levels.

    The term reads `columns`, and `codes` has the level of each of the part's rows.
    """

    part: str
    term: str
    levels: pd.DataFrame
    shares: Floats
    by_year: pd.Series
    is_ordered: bool
    columns: tuple[str, ...] = ()
    codes: Ints | None = None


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
            time = TimeAxis.of(delta.index)
            slope = np.polyfit(time.times, delta.iloc[time.order], 1)[0] if len(delta) > 1 else np.nan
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

    Args:
        model: What `delta_glm` or `single_glm` returns.

    Returns:
        The influences. `table` has a row for each part and term, and `by_year` one for each year too.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.influence(model).table["term"].tolist()
        ['area', 'area']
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
    matrix, fixed = frame.matrix.tocsr(), fixed_span(fit)
    beta, null_space, scale = fit.coefficients.values[fixed], null_vectors(fit), fit.coefficients.scale[fixed]
    gram = matrix.T @ matrix.multiply(weights[:, None]).tocsr()
    centre, arbitrary = matrix.T @ weights / weights.sum(), []
    for term, share in _own_shares(part, gram, weights).items():
        if any(map(part.is_year, columns_of(frame, term.variables))):
            continue
        null = share @ null_space
        leaks = np.einsum("ij,ij->j", null, gram @ null) / weights.sum() - (centre @ null) ** 2
        if (leaks > 1e-8 * ((null_space * scale[:, None]) ** 2).sum(axis=0)).any():
            arbitrary.append(term)
        levels = _levels(part, term)
        if len(levels) * len(fixed) > _MOST_NUMBERS:
            notes.append(f"In {part.title}, the {len(levels):,} levels of {term} are too many to be given limits.")
            se = np.full(len(levels), np.nan)
        else:
            se = _standard_errors(_averaging(levels, weights) @ matrix, centre, share, part.fit)
        yield _term_influence(part, term, str(term), levels, matrix @ (share @ beta), se)
    if arbitrary:
        notes.append(f"In {part.title}, aliasing makes the split of influence among {listing(arbitrary)} arbitrary.")


def _standard_errors(means: sparse.csr_array, centre: Floats, share: sparse.csr_array, fit: Fitted) -> Floats:
    """Of a term's centred contribution in each level, given the levels' mean rows."""
    starts = range(0, means.shape[0], _LEVELS_AT_A_TIME)
    chunks = ((means[start : start + _LEVELS_AT_A_TIME] @ share).toarray() - centre @ share for start in starts)
    return np.sqrt(np.concatenate([fit.coefficients.variances(padded(chunk, fit)) for chunk in chunks]))


def _latent_terms_of(part: Part) -> Iterator[TermInfluence]:
    frame, coefficients = part.fit.frame, part.fit.coefficients
    for effect in latent_effects(part.fit):
        if any(map(part.is_year, columns_of(frame, effect.term.variables))):
            continue
        levels = _levels(part, effect.term)
        rows = effect_rows(effect, frame.values, len(frame), coefficients)
        se = np.sqrt(coefficients.variances(_averaging(levels, part.fit.sample.weights) @ rows))
        yield _term_influence(part, effect.term, effect.label, levels, rows @ coefficients.values, se)


def _averaging(levels: Groups, weights: Floats) -> sparse.csr_array:
    """The matrix that takes each level's weighted mean of its rows."""
    shares = weights / np.maximum(levels.sums(weights), 1e-300)[levels.codes]
    return sparse.csr_array((shares, (levels.codes, np.arange(len(weights)))))


def _own_shares(part: Part, gram: sparse.csr_array, weights: Floats) -> dict[Term, sparse.csr_array]:
    """For each term, the matrix that turns the coefficients into those of its own contribution.

    From the widest term down, each hands to the terms inside it whatever they can explain.
    """
    frame = part.fit.frame
    terms, identity = frame.formula.terms, sparse.eye_array(gram.shape[0], format="csr")
    size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    inside = {term: _terms_inside(part, term, weights, size) for term in terms}
    remaining, shares = identity, {}
    for term in sorted(terms, key=lambda term: (len(inside[term]), terms.index(term)), reverse=True):
        own, lower = (
            np.array(frame.design.spans[term]),
            frame.design.columns([t for t in inside[term] if t not in shares]),
        )
        share = identity[:, own] @ remaining[own]
        if inside[term]:
            regression = Regression.on(frame.matrix.select(lower), weights)
            slopes = _least_slopes(regression, gram[lower][:, own].toarray(), size[lower])
            handed = identity[:, lower] @ sparse.csr_array(slopes) @ remaining[own]
            remaining = remaining + handed
            share = share - handed
        shares[term] = share
    return {term: shares[term] for term in terms}


def _least_slopes(regression: Regression, products: Floats, size: Floats) -> Floats:
    """The coefficients of the columns that have these products. Aliased columns share them, whatever their order."""
    basis = regression.basis
    slopes = basis.original(regression.cholesky.solve(basis.functions(products.T).T)) * size[:, None]
    open_directions = np.linalg.qr(basis.null_space * size[:, None])[0]
    return (slopes - open_directions @ (open_directions.T @ slopes)) / size[:, None]


def _terms_inside(part: Part, term: Term, weights: Floats, size: Floats) -> list[Term]:
    """Its margins, and any term that it determines, as a vessel does its area."""
    frame = part.fit.frame
    design, terms = frame.design, frame.formula.terms
    margins = [other for other in terms if other.within(term)]
    if any(map(part.is_year, columns_of(frame, term.variables))):
        return margins  # what a year determines, such as a change of gear, cannot be told from the stock
    regression = Regression.on(frame.matrix.select(design.columns([term, *margins])), weights)
    # One mixture of a term's columns stands for them all.
    mixture = uneven(len(size)) / size

    def is_determined(other: Term) -> bool:
        in_term = np.isin(np.arange(len(size)), design.spans[other])
        return regression.misfit(frame.matrix.dot(mixture * in_term)) < 1e-9

    return [other for other in terms if other in margins or (other != term and is_determined(other))]


def _levels(part: Part, term: Term) -> Groups:
    frame = part.fit.frame
    if len(columns_of(frame, term.variables)) == 1:
        return Groups.crossed(list(groups_of(frame, term.variables).values()))
    return Groups.crossed([_by_middles(each) for each in groups_of(frame, term.variables, 5).values()])


def _by_middles(bins: Groups) -> Groups:
    """Bins named by their means, in as few digits as tell them apart. Two ranges side by side cannot be read."""
    if bins.places is None or len(bins) < 2:
        return bins
    decimals = max(0, 1 - int(np.floor(np.log10(2 * np.diff(bins.places).min()))))
    return replace(bins, labels=tuple(f"{place:z.{decimals}f}" for place in bins.places))


def _term_influence(
    part: Part, term: Term, label: str, levels: Groups, contribution: Floats, se: Floats
) -> TermInfluence:
    assert part.years is not None
    weights = part.fit.sample.weights * part.settled
    centred = part.sign * (contribution - np.average(contribution, weights=weights))
    effect = levels.means(centred, weights)
    with np.errstate(over="ignore"):
        limits = {"lcl": np.exp(effect - Z * se), "ucl": np.exp(effect + Z * se)}
    table = pd.DataFrame({"level": levels.labels, "n": levels.sizes, "effect": np.exp(effect), **limits})
    by_year = pd.Series(np.exp(part.years.means(centred, weights)), level_values(part.years.labels))
    is_ordered = levels.places is not None or len(levels) <= 12 or " × " in levels.labels[0]
    shares = part.years.table(levels) / part.years.sizes[:, None]
    columns = tuple(columns_of(part.fit.frame, term.variables))
    return TermInfluence(part.name, label, table, shares, by_year, is_ordered, columns, levels.codes)
