"""The families that an index model can be compared with, and the model that each of them makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from cpue.errors import OptionError
from cpue.index.families import (
    DELTA_FAMILIES,
    FAMILIES_WITH_ZEROS,
    HURDLE_FAMILIES,
    POSITIVE_FAMILIES,
    SHARE_FAMILIES,
    USUAL_FAMILIES,
    CatchFamily,
)
from cpue.index.model import IndexModel
from cpue.models.families.base import is_whole
from cpue.support.messages import quoted
from cpue.support.options import as_list

_INFLATED = "zero_inflated_"
_PLAIN_COUNTS = ("poisson", "negative_binomial")
_COUNTS = (*_PLAIN_COUNTS, "nbinom1", *HURDLE_FAMILIES)
_USUAL_COUNTS = (
    *_PLAIN_COUNTS,
    "nbinom1",
    "truncated_poisson",
    "truncated_nbinom2",
    *(_INFLATED + name for name in _PLAIN_COUNTS),
)


@dataclass(frozen=True)
class Candidate:
    """A family, with or without extra zeros."""

    family: CatchFamily
    is_inflated: bool

    def __str__(self) -> str:
        return self.name + self.family.arguments

    @classmethod
    def named(cls, text: str) -> "Candidate":
        """A family's name, perhaps after "zero_inflated_"."""
        name = str(text).removeprefix(_INFLATED)
        is_inflated = name != str(text)
        return cls(CatchFamily.named(name, (() if is_inflated else DELTA_FAMILIES) + FAMILIES_WITH_ZEROS), is_inflated)

    @classmethod
    def of(cls, model: IndexModel) -> "Candidate":
        """A model's own."""
        return cls(model.specification.family, model.specification.catch.zero is not None)

    @property
    def name(self) -> str:
        """Its name in the table."""
        return _INFLATED + self.family.name if self.is_inflated else self.family.name

    def fit(self, model: IndexModel) -> IndexModel:
        """The model on its own rows, with this family. Extra zeros follow its `ziformula`, or else are alike."""
        zero = str(model.specification.catch.zero or "~ 1") if self.is_inflated else None
        return model.update(family=str(self.family), ziformula=zero, same_rows=True)


def candidates_for(model: IndexModel, names: Sequence[str] | None) -> list[Candidate]:
    """The families named, or the usual ones. Refuses any whose likelihood is in other units than the model's."""
    choices, usual = _kindred(model)
    named = list(dict.fromkeys(map(Candidate.named, usual if names is None else as_list(names))))
    if len({candidate.name for candidate in named}) < len(named):
        raise OptionError(f"{quoted(named)} name one family twice. Keep one setting of it, or let it be estimated.")
    if not named or any(candidate.family.name not in choices for candidate in named):
        raise OptionError(
            f"A {model.family} model can be compared with {quoted(choices, 10)} only: the probability of a count "
            "and the density of an amount are in different units."
        )
    return named


def _kindred(model: IndexModel) -> tuple[Sequence[str], Sequence[str]]:
    """The families that have the model's kind of response, and those to compare by default."""
    own = Candidate.of(model).name
    if model.specification.family.is_share:
        return SHARE_FAMILIES, (*SHARE_FAMILIES, own)
    if model.family not in (*_COUNTS, "quasipoisson"):
        return (*POSITIVE_FAMILIES, "tweedie"), (*USUAL_FAMILIES, own)
    if not is_whole(model.parts.cpue).all():
        raise OptionError(
            f"{model.specification.catch.response} is not a whole count, so the {model.family} family gives it no "
            'likelihood. Model the count with an offset, or start from the family "tweedie".'
        )
    return _COUNTS, _PLAIN_COUNTS if own in (*_PLAIN_COUNTS, "quasipoisson") else (*_USUAL_COUNTS, own)
