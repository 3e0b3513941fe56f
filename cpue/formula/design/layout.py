"""The frozen recipe for a model matrix: R's columns, in R's order and with R's names, for fitted or new data."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from scipy import sparse

from cpue.errors import DataError
from cpue.formula.design.contrasts import MAX_ORDERED_LEVELS, coding, contrast_kind
from cpue.formula.design.gram import MAX_COLUMNS
from cpue.formula.design.matrix import Indicators, ModelMatrix, cells_of
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Formula, Term
from cpue.formula.values import MAX_NUMBERS, Columns, Factor, Value, as_factor, as_numbers, length
from cpue.support.arrays import Floats, Ints, entries_of

_FEW_CELLS = 5_000

_Pack = tuple[dict[Node, int], list[Term]]  # factors with their numbers of levels, and the terms that share their cells
_Entries = tuple[Ints, Ints, Floats]  # rows, columns and values of the coding matrix


@dataclass(frozen=True)
class _Part:
    """One variable within a term. Its columns lie `stride` apart, because R varies the first variable fastest."""

    variable: Node
    width: int
    stride: int
    contrast: sparse.csr_array | None


@dataclass(frozen=True)
class Design:
    """The columns of a model. `spans` gives each term's; the intercept is the term without variables."""

    names: tuple[str, ...]
    spans: Mapping[Term, range]
    _parts: Mapping[Term, tuple[_Part, ...]]

    @classmethod
    def of(cls, formula: Formula, values: Mapping[Node, Value]) -> "Design":
        """Lay out the columns of a formula, given its variables' values in the rows to be fitted."""
        dummies = _coded_by_dummies(formula, values)
        _require_codable(formula, values, dummies)
        names: list[str] = []
        spans, parts = {}, {}
        for term in [Term(())] * formula.intercept + list(formula.terms):
            labels: list[list[str]] = []
            term_parts = []
            for variable in term.variables:
                value, contrast, suffixes = values[variable], None, [""]
                if isinstance(value, Factor):
                    contrast, suffixes = coding(value, (term, variable) in dummies)
                elif isinstance(value, Columns) and len(value.names) > 1:
                    suffixes = list(value.names)
                term_parts.append(_Part(variable, len(suffixes), prod(map(len, labels)), contrast))
                name = str(variable)
                labels.append([name + suffix for suffix in suffixes])
            spans[term] = range(len(names), len(names) + prod(map(len, labels)))
            parts[term] = tuple(term_parts)
            names += [":".join(pieces[::-1]) or "(Intercept)" for pieces in product(*labels[::-1])]
        return cls(tuple(names), spans, parts)

    def columns(self, terms: Collection[Term]) -> Ints:
        """The positions of the intercept and of some terms' columns."""
        return np.array(
            [i for term, span in self.spans.items() if term in terms or not term.variables for i in span], np.intp
        )

    @np.errstate(over="ignore", invalid="ignore")  # the solver refuses a column that overflows
    def matrix(self, values: Mapping[Node, Value], rows: int, terms: Collection[Term] | None = None) -> ModelMatrix:
        """The matrix for values with the fitted levels and no NA. Columns of terms outside `terms` are zero."""
        chosen = [term for term in self.spans if terms is None or term in terms]
        numeric = [term for term in chosen if term.variables and not self._factors(term)]
        mixed = [term for term in chosen if 0 < len(self._factors(term)) < len(term.variables)]
        categorical = [term for term in chosen if len(self._factors(term)) == len(term.variables)]
        blocks: list[Indicators] = []
        entries: list[_Entries] = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        start = 0
        for factors, members in self._packed(categorical, rows) + [(self._factors(term), [term]) for term in mixed]:
            cell, examples = cells_of([(as_factor(values[f]).codes, size) for f, size in factors.items()], rows)
            coded = [self._coded_cells(term, values, examples) for term in members]
            for shift, covariate in self._covariates(members[0], values):
                blocks.append(Indicators(cell, len(examples), covariate))
                entries += [(start + row, shift + column, weight) for row, column, weight in coded]
                start += len(examples)
        dense = [(self.spans[term].start + shift, x) for term in numeric for shift, x in self._covariates(term, values)]
        entries.append((start + np.arange(len(dense)), np.array([at for at, _ in dense], np.intp), np.ones(len(dense))))
        row, column, weight = map(np.concatenate, zip(*entries, strict=True))
        return ModelMatrix(
            tuple(blocks),
            np.column_stack([np.empty((rows, 0)), *(x for _, x in dense if x is not None)]),
            sparse.csr_array((weight, (row, column)), shape=(start + len(dense), len(self.names))),
        )

    def _factors(self, term: Term) -> dict[Node, int]:
        return {part.variable: part.contrast.shape[0] for part in self._parts[term] if part.contrast is not None}

    def _packed(self, terms: Sequence[Term], rows: int) -> list[_Pack]:
        """Let terms share blocks: each pair of blocks costs a pass over the rows, and each pair of cells memory."""
        largest = min(rows, max((prod(self._factors(term).values()) for term in terms), default=1))
        budget = min(1.5 * rows**0.5, 1000, 2.25 * rows / max(largest, 1))
        packs = self._packed_within(terms, budget)
        while budget > 16 and sum(min(rows, prod(factors.values())) for factors, _ in packs[1:]) > _FEW_CELLS:
            packs = self._packed_within(terms, budget := budget / 2)
        return packs

    def _packed_within(self, terms: Sequence[Term], budget: float) -> list[_Pack]:
        packs: list[_Pack] = []
        for term in sorted(terms, key=lambda term: -prod(self._factors(term).values())):
            factors = self._factors(term)
            homes = [pack for pack in packs if factors.keys() <= pack[0].keys()]
            homes += [pack for pack in packs if prod((pack[0] | factors).values()) <= budget]
            if homes:
                homes[0][0].update(factors)
                homes[0][1].append(term)
            else:
                packs.append((factors, [term]))
        return packs

    def _coded_cells(self, term: Term, values: Mapping[Node, Value], examples: Ints) -> _Entries:
        """For each cell, the Kronecker product of its levels' contrasts."""
        row, weight = np.arange(len(examples)), np.ones(len(examples))
        column = np.full(len(examples), self.spans[term].start)
        for part in self._parts[term]:
            if part.contrast is not None:
                owner, entry = entries_of(part.contrast.indptr, as_factor(values[part.variable]).codes[examples[row]])
                row, weight = row[owner], weight[owner] * part.contrast.data[entry]
                column = column[owner] + part.contrast.indices[entry] * part.stride
        return row, column, weight

    def _covariates(self, term: Term, values: Mapping[Node, Value]) -> Iterator[tuple[int, Floats | None]]:
        """Each product of the term's numeric columns, with how far it shifts the term's columns."""
        parts = [part for part in self._parts[term] if part.contrast is None]
        for choice in product(*(range(part.width) for part in parts)):
            shift, covariate = 0, None
            for part, position in zip(parts, choice, strict=True):
                value = values[part.variable]
                x = value.values[:, position] if isinstance(value, Columns) else as_numbers(value)
                shift, covariate = shift + position * part.stride, x if covariate is None else covariate * x
            yield shift, covariate


def _coded_by_dummies(formula: Formula, values: Mapping[Node, Value]) -> set[tuple[Term, Node]]:
    """A factor takes contrasts if an earlier term covers the rest of its term, and one dummy a level otherwise."""
    factors = [(term, v) for term in formula.terms for v in term.variables if isinstance(values[v], Factor)]
    members = {term: frozenset(term.variables) for term in formula.terms}
    order = {term: position for position, term in enumerate(formula.terms)}
    dummies = set() if formula.intercept else set(factors[:1])
    for term, variable in factors:
        rest = members[term] - {variable}
        if rest and not any(rest <= earlier for earlier in list(members.values())[: order[term]]):
            dummies.add((term, variable))
    return dummies


def _require_codable(formula: Formula, values: Mapping[Node, Value], dummies: set[tuple[Term, Node]]) -> None:
    """Refuse, before anything is allocated, a model that has no contrasts or far too many columns."""

    def width(term: Term, variable: Node) -> int:
        value = values[variable]
        if isinstance(value, Factor):
            return len(value.levels) - ((term, variable) not in dummies)
        return len(value.names) if isinstance(value, Columns) else 1

    def is_eliminable(term: Term) -> bool:
        """Whether it is one factor in indicator columns, which the solver never holds as a square."""
        value = values[term.variables[0]]
        if len(term.variables) > 1 or not isinstance(value, Factor):
            return False
        return contrast_kind(value) in ("treatment", "sas") or (term, term.variables[0]) in dummies

    for variable in formula.variables:
        factor = values[variable]
        if isinstance(factor, Factor) and len(factor.levels) == 1:
            raise DataError(
                f'{variable} has only one level, "{factor.levels[0]}", in all {len(factor.codes):,} rows used, '
                "so it has no effect to estimate. Remove it from the formula."
            )
        if isinstance(factor, Factor) and contrast_kind(factor) == "poly" and len(factor.levels) > MAX_ORDERED_LEVELS:
            raise DataError(
                f"{variable} is ordered and has {len(factor.levels):,} levels; polynomial contrasts allow "
                f"{MAX_ORDERED_LEVELS}. Use factor(x, ordered = FALSE)."
            )
    widths = {term: prod(width(term, variable) for variable in term.variables) for term in formula.terms}
    rows = max(map(length, values.values()), default=0)
    eliminated = max((term for term in formula.terms if is_eliminable(term)), key=widths.__getitem__, default=None)
    counted = {term: size for term, size in widths.items() if term != eliminated}
    if sum(counted.values()) > MAX_COLUMNS:
        widest = max(counted, key=widths.__getitem__)
        aside = f", not counting those of {eliminated}," if eliminated else ""
        raise DataError(
            f"The model would have {sum(counted.values()):,} columns{aside} and the limit is {MAX_COLUMNS:,}. {widest} "
            f"alone has {widths[widest]:,}: is a trip id or a continuous column used as a factor? "
            "Drop the term, or merge levels. One main effect with treatment contrasts may be of any size."
        )
    if eliminated and widths[eliminated] * sum(counted.values()) > MAX_COLUMNS**2:
        raise DataError(
            f"The model would cross the {widths[eliminated]:,} columns of {eliminated} with {sum(counted.values()):,} "
            f"others, and the limit is {MAX_COLUMNS**2:,} pairs. Use fewer terms, or merge levels."
        )
    held = sum(prod(width(t, v) for v in t.variables if not isinstance(values[v], Factor)) for t in formula.terms)
    if rows * held > MAX_NUMBERS:
        raise DataError(
            f"The model would hold {held:,} numeric columns of {rows:,} rows, and the limit is {MAX_NUMBERS:,} "
            "numbers. Use fewer terms or smaller splines, or aggregate the rows."
        )
