"""How an index model takes on fields: their ground and years, and the fitting of its parts with them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError, Remark
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Name, names_in
from cpue.formula.language.terms import Formula, Term
from cpue.formula.levels import level_label
from cpue.formula.values import as_factor, as_numbers
from cpue.index.checks.doubt import Doubt
from cpue.index.families import CatchFamily
from cpue.index.years import year_numbers
from cpue.models.families.base import Family
from cpue.models.fields.blocks import Domain
from cpue.models.fields.joint import Draft, joint_problem, own_problem, poisson_link_offset
from cpue.models.fields.options import Choice, Fields
from cpue.models.fields.result import Effort, fit_members
from cpue.models.fields.search import Start
from cpue.models.inference.axes import find_axis
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Fitted
from cpue.spatial.coordinates import Positions, find_coordinates
from cpue.spatial.surface import Surface
from cpue.support.arrays import Ints
from cpue.support.messages import listing
from cpue.tables.columns import find_column, numbers
from cpue.tables.years import time_order

PRESENCE, CATCH = "presence", "catch"
TIME = "Years of the fields"
_NO_FIELDS = Choice(spatial=False, yearly=None, share_range=True)
_ITERATIONS = 4  # for each one that a GLM is allowed


def require_fit_for_fields(
    fields: Fields | None, family: CatchFamily, presence: Formula | None, poisson_link: bool
) -> None:
    """Refuse settings that fields or the Poisson link cannot have."""
    if not isinstance(fields, Fields | None):
        raise OptionError(f'fields is {fields!r}. Give a cpue.Fields, such as cpue.Fields(("lon", "lat")).')
    if fields is not None and family.glm_family().quasi:
        raise OptionError(f'Fields need a likelihood, which {family.name} lacks. Use "negative_binomial".')
    if fields is not None and presence is None and len(set(fields.choices)) > 1:
        raise OptionError("A single model has one part, so each option of its fields takes one value and not a pair.")
    if poisson_link and (family.sign < 0 or family.glm_family().truncated):
        raise OptionError(f'The Poisson link needs the log of the mean, so not {family.name}. Use "gamma".')
    if poisson_link and presence is not None and presence.offsets:
        raise OptionError("Under the Poisson link the formula's offset serves both parts. Remove it from presence.")


def with_fields(formula: Formula, fields: Fields, table: pd.DataFrame, year: str) -> Formula:
    """With a term for each coordinate and the year, so that a frame holds them and leaves out rows that lack them."""
    coordinates = _coordinates(fields, table)
    for name in coordinates:
        if table[name].dtype.kind not in "iuf":
            numbers(table, name)  # names any cell that is not a number
            raise DataError(f'Column "{name}" holds numbers stored as text. Convert it to numbers first.')
    named = [name for node in (*formula.covariates, *formula.groups) for name in names_in(node)]
    spelt = find_axis(dict.fromkeys(named), year) or str(find_column(table, year))
    return replace(formula, terms=(*formula.terms, *(Term((Name(name),)) for name in (*coordinates, spelt))))


def domain_of(fields: Fields, frame: Frame, rows: Ints, year: str) -> Domain:
    """The ground under some of a frame's rows. All its years are steps, even one whose rows are left out."""
    names = _coordinates(fields, frame.source)
    x, y = (as_numbers(frame.values[Name(name)])[rows] for name in names)
    positions = Positions(names, x, y, frame.index[rows])
    surface = Surface.of(positions, fields.units, fields.mesh, fields.cutoff, fields.margin)
    sampled = as_factor(frame.columns[year]).used()
    if fields.extra_years and np.isnan(sampled.parsed()).any():
        raise OptionError(f'extra_time needs years that are numbers, and "{year}" holds {listing(sampled.levels, 3)}.')
    extra = [level_label(each) for each in fields.extra_years if each not in sampled.parsed()]
    steps = [*sampled.levels, *extra]
    return Domain(surface, Name(year), tuple(steps[step] for step in time_order(steps)), fields.anisotropy)


def with_unsampled(years: pd.DataFrame, domain: Domain, has_year_factor: bool) -> tuple[pd.DataFrame, list[str]]:
    """The summary of years, with a row for each that only the fields estimate; and a note on those."""
    if not (extra := listing([step for step in domain.steps if step not in years.index])):
        return years, []
    if has_year_factor:
        return years, [Remark(f"There is a field but no index in {extra}, where the factor of years has no estimate.")]
    whole = years.reindex(list(domain.steps)).fillna({"n": 0, "positives": 0, "estimated": True})
    note = (
        f"There are no data in {extra}, so the index there comes from the other years. An assessment would count it "
        "as further evidence: leave it out there."
    )
    return whole.astype(years.dtypes), [Remark(note)]


def time_doubts(fields: Fields, domain: Domain, has_year_term: bool) -> Iterator[Doubt]:
    """Gaps that would count as one step, and independent fields that would have to carry the trend."""
    kinds = {choice.yearly for choice in fields.choices}
    years = year_numbers(domain.steps)
    gaps = np.diff(years)
    if kinds & {"ar1", "rw"} and np.ptp(gaps) > 1e-9:
        step = np.gcd.reduce(gaps.astype(int)) if not (gaps % 1).any() else gaps.min()
        absent = [level_label(each) for each in np.arange(years[0], years[-1], step) if each not in years]
        yield Doubt(
            TIME,
            f"The years are unevenly spaced: there is no field for {listing(absent)}.",
            "Each gap counts as one step, however long, so the years on either side are tied too closely.",
            "List those years in the option extra_time.",
        )
    if not has_year_term and not kinds & {"ar1", "rw"}:
        yield Doubt(
            TIME,
            f'The formula has no term for "{domain.year}", and the yearly fields are independent.',
            "Each year is pulled towards one mean, which flattens the trend.",
            f'Add + {domain.year}, or give spatiotemporal="rw".',
        )


Wanted: TypeAlias = tuple[Frame, Family]  # a part to be fitted


@dataclass(frozen=True)
class PartFitter:
    """Fits the parts of a model: each with its own fields or with the `plain` engine, or both as one problem."""

    fields: Fields | None
    domain: Domain | None
    poisson_link: bool
    control: Control
    plain: Callable[[Frame, Family], Fitted]
    starts: Mapping[str, Start]  # by part

    def single(self, catch: Wanted) -> Fitted:
        """The only part."""
        return self._alone(catch, self._choices[1], CATCH)

    def delta(self, presence: Wanted, catch: Wanted, caught: Ints) -> Sequence[Fitted]:
        """The presence part and the positive one, whose rows are `caught` among the first's."""
        first, second = self._choices
        shares_anisotropy = self.domain is not None and self.domain.anisotropy and first and second
        if not (self.poisson_link or shares_anisotropy):
            positive = self._alone(catch, second, CATCH)
            return self._alone(presence, first, PRESENCE), positive
        chance = Draft.of(*presence, self.domain, first)
        size = Draft.of(*catch, self.domain, second, poisson_link_offset(chance, caught) if self.poisson_link else None)
        return fit_members(*joint_problem(chance, size, caught, self.poisson_link), self._effort(CATCH))

    def _alone(self, wanted: Wanted, choice: Choice, part: str) -> Fitted:
        if not choice:
            return self.plain(*wanted)
        return fit_members(*own_problem(Draft.of(*wanted, self.domain, choice)), self._effort(part))[0]

    @property
    def _choices(self) -> tuple[Choice, Choice]:
        return (_NO_FIELDS, _NO_FIELDS) if self.fields is None else self.fields.choices

    def _effort(self, part: str) -> Effort:
        progress = self.fields is not None and self.fields.progress
        return Effort(_ITERATIONS * self.control.maxit, progress, self.starts.get(part))


def _coordinates(fields: Fields, table: pd.DataFrame) -> tuple[str, str]:
    x, y = (str(find_column(table, name)) for name in fields.coordinates or find_coordinates(table.columns))
    return x, y
