"""A formula after expansion, and its kinds of term."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from cpue.formula.language.smooths import SmoothCall, has_smooths
from cpue.formula.language.syntax import Node

Covariance = Literal["us", "diag", "ar1"]


@dataclass(frozen=True, eq=False)
class Term:
    """A product of variables. As in R, a:b and b:a are one term."""

    variables: tuple[Node, ...]

    def __str__(self) -> str:
        return ":".join(map(str, self.variables))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.variables) == set(other.variables)

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    def within(self, other: "Term") -> bool:
        """Whether `other` is an interaction that contains this term."""
        return other.contains(self)

    def contains(self, other: "Term") -> bool:
        """Whether `other` is one of its margins."""
        return not isinstance(other, SmoothTerm) and set(other.variables) < set(self.variables)


@dataclass(frozen=True, eq=False)
class RandomTerm(Term):
    """The variables that make the groups, with what varies between groups and how that is correlated."""

    effects: "Formula" = field(default_factory=lambda: Formula(None, ()))
    covariance: Covariance = "us"

    @property
    def label(self) -> str:
        """The term as it is written."""
        effects = " + ".join([*map(str, self.effects.terms), *([] if self.effects.intercept else ["0"])]) or "1"
        if self.covariance == "ar1":
            return f"ar1({effects} | {self})"
        return f"({effects} {'||' if self.covariance == 'diag' else '|'} {self})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RandomTerm) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        return frozenset(self.variables), frozenset(self.effects.terms), self.effects.intercept, self.covariance


@dataclass(frozen=True, eq=False)
class SmoothTerm(Term):
    """A penalized smooth. Its variables are its covariates and then any `by`."""

    smooth: SmoothCall

    def __str__(self) -> str:
        return str(self.smooth.call)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SmoothTerm) and self.smooth == other.smooth

    def __hash__(self) -> int:
        return hash(self.smooth)

    def contains(self, other: Term) -> bool:
        """Curves by a factor are centred, so they need its main effect. A ti() needs the smooths of its margins."""
        if isinstance(other, SmoothTerm):
            return self.smooth.function == "ti" and set(other.variables) < set(self.variables)
        return other.variables == (self.smooth.by,)


@dataclass(frozen=True)
class Censoring:
    """Where the `condition` holds, the response is at least what was recorded; or at most that, if `side` is −1."""

    condition: Node
    side: int = 1

    def __str__(self) -> str:
        return str(self.condition)


@dataclass(frozen=True)
class Formula:
    """A formula after expansion. `zero` and `dispersion` are the right sides of any further linear predictors."""

    response: Node | None
    terms: tuple[Term, ...]
    intercept: bool = True
    offsets: tuple[Node, ...] = ()
    random: tuple[RandomTerm, ...] = ()
    subtracted: tuple[Node, ...] = field(default=(), compare=False)  # in no term, but R still needs them complete
    slips: tuple[str, ...] = field(default=(), compare=False)  # warnings given of parts that had no effect
    zero: "Formula | None" = None
    dispersion: "Formula | None" = None
    smooths: tuple[SmoothTerm, ...] = ()
    knots: tuple[tuple[str, tuple[float, ...]], ...] = ()  # given for the smooths of a variable
    censored: Censoring | None = None

    def __str__(self) -> str:
        return f"{self.response or ''} ~ {self.right_side}".strip()

    @property
    def right_side(self) -> str:
        """The text after the tilde."""
        is_marked = any(has_smooths(term.smooth.call) for term in self.smooths)
        parts = [*map(str, self.terms), *(str(t) if is_marked else t.smooth.unmistakable for t in self.smooths)]
        parts += [*(term.label for term in self.random), *(f"offset({node})" for node in self.offsets)]
        return " + ".join(parts or ["1"]) + ("" if self.intercept else " - 1")

    @property
    def variables(self) -> tuple[Node, ...]:
        """The variables of the fixed terms, each once."""
        return variables_of(self.terms)

    @property
    def sides(self) -> dict[str, "Formula"]:
        """The formula of each linear predictor."""
        sides = {"mean": self, "zero": self.zero, "dispersion": self.dispersion}
        return {name: side for name, side in sides.items() if side is not None}

    @property
    def has_plain_rows(self) -> bool:
        """Whether every response is known, and has one linear predictor."""
        return len(self.sides) == 1 and self.censored is None

    @property
    def terms_alone(self) -> "Formula":
        """The terms, without the response and all that belongs to it."""
        return replace(self, response=None, offsets=(), zero=None, dispersion=None, censored=None)

    @property
    def covariates(self) -> tuple[Node, ...]:
        """The variables of the fixed terms, random slopes and curves of every linear predictor."""
        curves = [term for side in self.sides.values() for term in side.smooths if not term.smooth.is_random]
        return tuple(dict.fromkeys(self.linear_covariates + variables_of(curves)))

    @property
    def linear_covariates(self) -> tuple[Node, ...]:
        """Those of the fixed terms and random slopes."""
        slopes = [term.effects for side in self.sides.values() for term in side.random]
        return variables_of(term for side in (*self.sides.values(), *slopes) for term in side.terms)

    @property
    def sloped(self) -> tuple[Node, ...]:
        """Those among them that enter as a straight line if they are numbers, as the time of `ar1` does not."""
        random = (term for side in self.sides.values() for term in side.random if term.covariance != "ar1")
        return variables_of(
            term for side in (*self.sides.values(), *(each.effects for each in random)) for term in side.terms
        )

    @property
    def groups(self) -> tuple[Node, ...]:
        """The variables that make the groups of any random term."""
        smooths = [term for side in self.sides.values() for term in side.smooths if term.smooth.is_random]
        return variables_of([*(term for side in self.sides.values() for term in side.random), *smooths])

    @property
    def all_offsets(self) -> tuple[Node, ...]:
        """The offsets of every linear predictor."""
        return tuple(node for side in self.sides.values() for node in side.offsets)

    def with_terms(self, terms: Iterable[Term]) -> "Formula":
        """This formula with other fixed terms, ordered and labelled as R's `update` leaves them."""
        ordered = sorted(dict.fromkeys(terms), key=lambda term: len(term.variables))
        return replace(self, terms=labelled(ordered, variables_of(ordered)))

    @property
    def selectable(self) -> tuple[Term, ...]:
        """The fixed terms and the smooths."""
        return self.terms + self.smooths

    def with_selectable(self, terms: Iterable[Term]) -> "Formula":
        """This formula with other fixed terms and smooths."""
        chosen = dict.fromkeys(terms)
        smooths = tuple(term for term in chosen if isinstance(term, SmoothTerm))
        return replace(self.with_terms(term for term in chosen if term not in smooths), smooths=smooths)

    def require_no_smooths(self) -> None:
        """For the models that would pass over a smooth."""
        for term in self.smooths:
            raise term.smooth.call.at.error(
                f"{term} is a penalized smooth. Fit this formula with cpue.gam, which takes random terms too."
            )

    def droppable(self) -> list[Term]:
        """The terms and smooths that no interaction contains."""
        terms = self.selectable
        return [term for term in terms if not any(term.within(other) for other in terms)]

    def addable(self, upper: "Formula") -> list[Term]:
        """The terms of `upper` that this formula lacks, and whose margins it has."""
        absent = [term for term in upper.selectable if term not in self.selectable]
        return [term for term in absent if not any(other.within(term) for other in absent)]


def variables_of(terms: Iterable[Term]) -> tuple[Node, ...]:
    """The variables of some terms, in order of first use."""
    return tuple(dict.fromkeys(variable for term in terms for variable in term.variables))


def labelled(terms: Iterable[Term], order: Sequence[Node]) -> tuple[Term, ...]:
    """R writes a term's variables in the order in which the formula first mentions them."""
    position = {variable: i for i, variable in enumerate(order)}
    return tuple(Term(tuple(sorted(term.variables, key=position.__getitem__))) for term in terms)
