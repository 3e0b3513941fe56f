"""Expand a formula into its terms, by R's rules and in R's order."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

from cpue.errors import warn
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.python import FormulaLike
from cpue.formula.language.smooths import SmoothCall, has_smooths, is_smooth, read_smooth
from cpue.formula.language.syntax import RESERVED, Call, Constant, Name, Node, enclosed, is_call, names_in
from cpue.formula.language.terms import Covariance, Formula, RandomTerm, SmoothTerm, Term, labelled, variables_of
from cpue.support.messages import listing
from cpue.tables.columns import match_column

MAX_TERMS = 2_000
_MAX_WORK = 100 * MAX_TERMS  # terms made on the way, counting repeats
_SMOOTH = "(smooth)"  # marks a smooth while it travels as a term
_OTHER_STRUCTURES = ("cs", "toep", "ou", "exp", "gau", "mat", "rr")  # glmmTMB's


def read_formula(
    text: "FormulaLike | Formula", columns: Sequence[str] = (), previous: Formula | None = None, additive: bool = False
) -> Formula:
    """Expand a formula. A dot stands for the same side of `previous`, or else for `columns` not in the response.

    te() is mgcv's in an `additive` model and beside anything else of mgcv's. Otherwise it is patsy's plain basis.
    """
    if isinstance(text, Formula):
        return text
    spellings = _Spellings(columns)
    tree = parse(text, spellings.first)
    if not (isinstance(tree, Call) and tree.function == "~"):
        raise tree.at.error('A formula needs a tilde, as in "cpue ~ year + area".')
    response = require_shallow(tree.arguments[0]) if len(tree.arguments) == 2 else None
    dot = None
    if previous is not None:
        response = _substitute(response or Name("."), previous.response)
        dot = parse(previous.right_side)
    additive = additive or has_smooths(tree) or bool(previous and previous.smooths)
    expansion = _Expansion(dot, spellings.others(names_in(response) if response else ()), additive)
    terms = sorted(expansion.terms(tree.arguments[-1]), key=lambda term: len(term.variables))
    if response and Term((response,)) in terms:
        terms.remove(Term((response,)))
        expansion.slips.append(f"The response, {response}, is on the right side too, and is left out there as in R.")
    special_terms = [node for term in terms for node in term.variables if isinstance(node, Call) and _is_special(node)]
    mentioned, kept = list(dict.fromkeys(filter(None, [response, *expansion.seen]))), {response, *variables_of(terms)}
    formula = Formula(
        response,
        labelled([term for term in terms if not _is_special(term.variables[0])], mentioned),
        expansion.intercept,
        tuple(node.arguments[0] for node in special_terms if node.function == "offset"),
        tuple(expansion.groups[node] for node in special_terms if node.function == "|"),
        () if previous else tuple(node for node in mentioned if node not in kept and not _is_special(node)),
        tuple(warn(slip) for slip in dict.fromkeys(expansion.slips)),
        smooths=tuple(expansion.smooths[node] for node in special_terms if node in expansion.smooths),
    )
    if previous is None:
        return formula
    inherited = replace(
        formula, zero=previous.zero, dispersion=previous.dispersion, knots=previous.knots, censored=previous.censored
    )
    return inherited.with_terms(formula.terms)


def read_terms(labels: str | Iterable[str], additive: bool = False) -> tuple[Term, ...]:
    """The terms and smooths that a list of labels, or the right side of a formula, names."""
    if isinstance(labels, str):
        return read_formula(labels if "~" in labels else f"~ {labels}", additive=additive).selectable
    return tuple(dict.fromkeys(term for label in labels for term in read_terms(str(label), additive)))


def _is_special(node: Node) -> bool:
    return is_call(node, "offset") or is_call(node, "|") or is_call(node, _SMOOTH)


def _substitute(node: Node, dot: Node | None) -> Node | None:
    if node == Name("."):
        return dot
    if isinstance(node, Call) and dot is not None:
        inner = enclosed(dot) if node.is_operator else dot
        return replace(node, arguments=tuple(_substitute(argument, inner) or argument for argument in node.arguments))
    return node


def _product(first: Term, second: Term) -> Term:
    return Term(tuple(dict.fromkeys(first.variables + second.variables)))


class _Spellings:
    """A column keeps the first spelling that the formula gives it, so that Year and year are one variable."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = columns
        self.column_of = cache(partial(match_column, columns))
        self.chosen: dict[object, str] = {}

    def first(self, name: str) -> str:
        column = None if name in RESERVED or name == "." else self.column_of(name)
        return name if column is None else self.chosen.setdefault(column, name)

    def others(self, names: Iterable[str]) -> list[str]:
        taken = {self.column_of(name) for name in names if name not in RESERVED or name in self.columns}
        return [self.chosen.get(column, column) for column in self.columns if column not in taken]


class _Expansion:
    """One walk over a right side. Offsets, smooths and random terms travel as terms, so that minus removes them."""

    def __init__(self, dot: Node | None, columns: Sequence[str], additive: bool = False) -> None:
        self.dot, self.columns = dot, columns
        self.additive = additive
        self.smooths: dict[Node, SmoothTerm] = {}
        self.intercept = True
        self.seen: dict[Node, None] = {}
        self.groups: dict[Node, RandomTerm] = {}
        self.slips: list[str] = []
        self.work = 0

    def terms(self, node: Node, sign: bool = True) -> list[Term]:
        # Sums are unrolled, not recursed into: a formula may list hundreds of species.
        summands = []
        while isinstance(node, Call) and node.function in ("+", "-") and len(node.arguments) == 2:
            summands.append((node.function == "+", node.arguments[1]))
            node = node.arguments[0]
        found: dict[Term, None] = {}
        for added, summand in [(True, node), *summands[::-1]]:
            terms = self.summand(summand, sign == added)
            if added:
                found.update(dict.fromkeys(terms))
            elif self.dot and terms and found.keys().isdisjoint(terms):
                absent, *present = (self.smooths.get(term.variables[0], term) for term in (terms[0], *found))
                self.slips.append(f"{absent} is not a term, so nothing was removed from {listing(present, 20)}.")
            else:
                for term in terms:
                    found.pop(term, None)
            self.limit(len(found), summand)
        return list(found)

    def summand(self, node: Node, sign: bool) -> list[Term]:
        match node:
            case Constant(0 | 1):
                self.intercept = bool(node.value) == sign
                return []
            case Constant():
                raise node.at.error("Only 0 and 1 can stand alone. Put arithmetic inside I(), and names in backticks.")
            case Name("."):
                return self.all_others(node, sign)
            case Call("(" | "+", (inner,)):
                return self.terms(inner, sign)
            case Call("-", (inner,)):
                self.terms(inner, not sign)
                return []
            case Call("+" | "-"):
                return self.terms(node, sign)
            case Call("^" | ":" | "*" | "/" | "%in%", (left, right)):
                return self.crossed(require_shallow(node), self.terms(left, sign), right, sign)
            case Call("|" | "||", (left, right)):
                return self.random(node, left, right, "diag" if is_call(node, "||") else "us")
            case Call("us" | "diag" | "ar1" as covariance, (Call("|", (left, right)),)):
                return self.random(node, left, right, covariance)
            case Call(name, (Call("|"), *_)) if name in _OTHER_STRUCTURES:
                raise node.at.error(f"{name}() is not available. Use (x | g), (x || g) or ar1(year + 0 | g).")
            case Call("~"):
                raise node.at.error("A formula has only one tilde.")
            case Call("offset", arguments) if len(arguments) != 1:
                raise node.at.error("offset() takes one argument, as in offset(log(hooks)).")
        if self.additive and is_smooth(node):
            return [self.smooth(read_smooth(node))]
        return [self.variable(require_shallow(node))]

    def smooth(self, smooth: SmoothCall) -> Term:
        require_shallow(smooth.call)
        term = SmoothTerm((*smooth.covariates, *filter(None, [smooth.by])), smooth)
        known = (marker for marker, other in self.smooths.items() if other == term)
        marker = next(known, Call(_SMOOTH, (smooth.call,)))
        self.smooths.setdefault(marker, term)
        return self.variable(marker)

    def variable(self, node: Node) -> Term:
        self.seen.setdefault(node)
        return Term((node,))

    def all_others(self, dot: Node, sign: bool) -> list[Term]:
        if self.dot is not None:
            return self.terms(self.dot, sign)
        if not self.columns:
            raise dot.at.error("There are no other columns for the dot to stand for. Name the terms.")
        self.limit(len(self.columns), dot, work=len(self.columns))
        return [self.variable(Name(name, dot.at)) for name in self.columns]

    def crossed(self, node: Node, left: list[Term], operand: Node, sign: bool) -> list[Term]:
        """Offsets and random terms stand aside, so that "~ .^2" works on a model that has them."""
        right = [] if is_call(node, "^") else self.terms(operand, sign)
        aside = [term for term in left + right if _is_special(term.variables[0])]
        smooths = [self.smooths[term.variables[0]] for term in aside if term.variables[0] in self.smooths]
        if smooths and "." not in names_in(node):
            raise node.at.error(
                f"{smooths[0]} cannot be crossed with a term. For a curve in each area, write area + s(x, by = area); "
                "for a surface, te(x, z)."
            )
        left, right = ([term for term in side if term not in aside] for side in (left, right))
        if is_call(node, "^"):
            return self.power(left, operand, "." in names_in(node)) + aside
        if not (left and right):
            raise node.at.error(
                "This operator needs a term on each side. "
                + ("Add an offset or a random term with +." if aside else "Put arithmetic inside I().")
            )
        if is_call(node, "%in%"):
            right = [Term(variables_of(right))]
        outer = [Term(variables_of(left))] if is_call(node, "/") else left
        self.limit(len(outer) * len(right), node, work=len(outer) * len(right))
        margins = left + right if is_call(node, "*") else left if is_call(node, "/") else []
        return list(dict.fromkeys(margins + [_product(a, b) for a in outer for b in right] + aside))

    def power(self, base: list[Term], exponent: Node, of_dot: bool) -> list[Term]:
        order = exponent.value if isinstance(exponent, Constant) else None
        if not (isinstance(order, float) and order.is_integer() and order > 0):
            raise exponent.at.error("Here ^ crosses terms and needs a whole number. For a power, write I(x^0.5).")
        if len(base) == 1 and not of_dot:
            power = f"{base[0]}^{exponent}"
            self.slips.append(
                f"{power} is just {base[0]}, as in R, since ^ crosses terms. For a power, write I({power})."
            )
        terms = base
        for _ in range(min(int(order), len(base)) - 1):
            self.limit(len(terms), exponent, work=len(base) * len(terms))
            terms = list(dict.fromkeys(_product(a, b) for a in base for b in terms))
        self.limit(len(terms), exponent)
        return terms

    def random(self, node: Node, left: Node, grouping: Node, covariance: Covariance) -> list[Term]:
        inner = _Expansion(None, ())
        slopes = sorted(inner.terms(require_shallow(left)), key=lambda term: len(term.variables))
        if any(map(_is_special, variables_of(slopes))) or not (slopes or inner.intercept):
            raise left.at.error(
                "Before the bar stands what varies between groups, as in (1 | vessel) or (depth | vessel)."
            )
        if covariance == "ar1" and (inner.intercept or len(variables_of(slopes)) != 1):
            raise left.at.error("ar1() takes one time variable and no intercept, as in ar1(year + 0 | area).")
        effects = Formula(None, labelled(slopes, list(inner.seen)), inner.intercept)
        self.slips += inner.slips
        terms = []
        for group in _Expansion(None, ()).terms(require_shallow(grouping)):
            if any(map(_is_special, group.variables)):
                raise grouping.at.error("A random term is grouped by columns, as in (1 | year:area).")
            term = RandomTerm(group.variables, effects, covariance if slopes else "us")
            marker = Call("|", (Name(term.label), Name(str(group))), at=node.at)
            self.groups[marker] = term
            terms.append(self.variable(marker))
        return terms

    def limit(self, terms: int, node: Node, work: int = 1) -> None:
        self.work += work
        if terms > MAX_TERMS or self.work > _MAX_WORK:
            raise node.at.error(f"The formula expands to more than {MAX_TERMS:,} terms. Use fewer interactions.")
