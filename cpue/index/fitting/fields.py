"""How an index model takes on fields: their ground and years, and the fitting of its parts with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError, Remark
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Name, names_in
from cpue.formula.language.terms import Formula, Term
from cpue.formula.levels import collation_key, level_label
from cpue.formula.values import as_factor, as_numbers
from cpue.index.families import CatchFamily
from cpue.index.years import TimeAxis
from cpue.models.engines import Engine
from cpue.models.inference.axes import find_axis
from cpue.models.latent.fields.blocks import Domain, FieldPlan
from cpue.models.latent.fields.options import Fields
from cpue.models.latent.joint import Tie, Wanted
from cpue.models.latent.options import Start
from cpue.models.protocol import Fitted
from cpue.spatial.coordinates import Positions, find_coordinates
from cpue.spatial.surface import Surface
from cpue.support.arrays import Ints
from cpue.support.dialect import option
from cpue.support.findings import Finding, about
from cpue.support.messages import listing
from cpue.tables.columns import find_column, numbers
from cpue.tables.seasons import NAMED_SEASONS
from cpue.tables.years import running_years

PRESENCE, CATCH = "presence", "catch"
TIME = "Years of the fields"

_MOST_EXTRA = 300  # steps without data, each of which costs as much as one with
_FARTHEST = 100  # years from the data


def require_fit_for_fields(
    fields: Fields | None, family: CatchFamily, presence: Formula | None, poisson_link: bool
) -> None:
    """Refuse settings that fields or the Poisson link cannot have."""
    if not isinstance(fields, Fields | None):
        raise OptionError(f'fields is {fields!r}. Give a cpue.Fields, such as cpue.Fields(("lon", "lat")).')
    if fields is not None and len(fields.extra_years) > _MOST_EXTRA:
        raise OptionError(
            f"{option('extra_time')} lists {len(fields.extra_years):,} years, and the most is {_MOST_EXTRA}, since "
            "each gets a field of its own. List only the gaps in the series and the years to forecast."
        )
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
    steps = _steps(as_factor(frame.columns[year]).used().levels, fields.extra_years, year)
    names = _coordinates(fields, frame.source)
    x, y = (as_numbers(frame.values[Name(name)])[rows] for name in names)
    positions = Positions(names, x, y, frame.index[rows])
    surface = Surface.of(positions, fields.units, fields.mesh, fields.cutoff, fields.margin)
    return Domain(surface, Name(year), steps, fields.anisotropy)


def _steps(sampled: Sequence[str], extra_years: Sequence[float], year: str) -> tuple[str, ...]:
    """The sampled steps and the extra ones, in order. Among seasons, an extra year stands for all of its own."""
    axis = TimeAxis.of(sampled)
    if not extra_years:
        return tuple(axis.labels)
    spelt = pd.to_numeric(pd.Series(axis.labels), errors="coerce").to_numpy(float)
    if np.isnan(spelt).any() and not (axis.seasons and all(map(float.is_integer, extra_years))):
        raise OptionError(
            f'{option("extra_time")} needs years that are numbers, and "{year}" holds {listing(sampled, 3)}.'
        )
    extra: list[str] = []
    for each in extra_years:
        if axis.seasons and each.is_integer() and each < 10_000 and "month 1" not in axis.seasons:  # or 2003 is a step
            extra += axis.labels_in(int(each))
        elif each not in spelt:
            extra.append(level_label(each))
    steps = list(dict.fromkeys([*axis.labels, *extra]))
    whole = TimeAxis.of(steps, [step in sampled for step in steps])
    _require_near(whole)
    if not axis.seasons or not set(whole.seasons) <= set(axis.seasons):
        return tuple(whole.labels)
    in_order = sorted(whole.steps, key=lambda step: (step.number, axis.seasons.index(step.season)))
    return tuple(step.label for step in in_order)


def _require_near(axis: TimeAxis) -> None:
    years = np.array([step.number for step in axis.steps])
    distance = np.maximum(years[axis.sampled].min() - years, years - years[axis.sampled].max())
    if far := list(np.array(axis.labels)[distance > _FARTHEST]):
        raise OptionError(
            f"{option('extra_time')} has {listing(far, 3)}, more than {_FARTHEST} years from any data. Check for a "
            "typing error."
        )


def with_unsampled(years: pd.DataFrame, domain: Domain, has_year_factor: bool) -> tuple[pd.DataFrame, list[str]]:
    """The summary of years, with a row for each that only the fields estimate; and a note on those."""
    if not (extra := listing([step for step in domain.steps if step not in years.index])):
        return years, []
    if has_year_factor:
        return years, [Remark(f"There is a field but no index in {extra}, where the factor of years has no estimate.")]
    whole = years.reindex(list(domain.steps)).fillna({"n": 0, "positives": 0, "estimated": True})
    note = (
        f"There are no data in {extra}, so the index there comes from the other years. An assessment would count it "
        "as further evidence, so the assessment files leave it out."
    )
    return whole.astype(years.dtypes), [Remark(note)]


def time_doubts(fields: Fields, domain: Domain, has_year_term: bool) -> Iterator[Finding]:
    """Gaps that would count as one step, and independent fields that would have to carry the trend."""
    kinds = {choice.yearly for choice in fields.choices}
    if kinds & {"ar1", "rw"}:
        yield from _gaps(fields, TimeAxis.of(domain.steps))
        yield from _assumed_order(TimeAxis.of(sorted(domain.steps, key=collation_key)), domain.steps)
    if not has_year_term and not kinds & {"ar1", "rw"}:
        yield Finding(
            TIME,
            "warning",
            f'The formula has no term for "{domain.year}", and the yearly fields are independent.',
            "Each year is pulled towards one mean, which flattens the trend.",
            f"Add + {domain.year}, or give {option('spatiotemporal', 'rw')}.",
            change={"formula": f". ~ . + {domain.year}"},
        )


def _gaps(fields: Fields, axis: TimeAxis) -> Iterator[Finding]:
    if not (absent := axis.absent()):
        return
    numbers = pd.to_numeric(pd.Series(absent), errors="coerce")
    extra = sorted(set(numbers.fillna(pd.Series(running_years(absent)))))
    yield Finding(
        TIME,
        "warning",
        f"The {axis.unit}s are unevenly spaced: there is no field for {listing(absent)}.",
        f"Each gap counts as one step, however long, so the {axis.unit}s on either side are tied too closely.",
        f"List those years in the option {option('extra_time')}.",
        subjects=about(years=absent),
        change={"extra_time": [*fields.extra_years, *map(float, extra)]},
    )


def _assumed_order(axis: TimeAxis, steps: Sequence[str]) -> Iterator[Finding]:
    """The usual seasons have a usual order, which only the start of the year can upset."""
    if axis.is_order_stated or axis.labels != list(steps) or len(steps) < 3:  # or the levels gave their own
        return
    is_usual = axis.seasons and all(season.casefold() in NAMED_SEASONS for season in axis.seasons)
    yield Finding(
        TIME,
        "note" if is_usual else "warning",
        f"The fields take the {'seasons of a year' if axis.seasons else 'steps'} in the order "
        f"{listing(axis.seasons or axis.labels, 12)}.",
        "If that is not their order in time, each step is tied to the wrong neighbours.",
        "To give another order, number the steps, as in 2011-1 and 2011-2.",
    )


@dataclass(frozen=True)
class PartFitter:
    """Fits the parts of a model: each with whatever fields it has, or both as one problem."""

    fields: Fields | None
    domain: Domain | None
    poisson_link: bool
    engine: Engine
    starts: Mapping[str, Start]  # by part

    def single(self, catch: Wanted) -> Fitted:
        """The only part."""
        return self._alone(replace(catch, plan=self._plans[1]), CATCH)

    def delta(self, presence: Wanted, catch: Wanted, caught: Ints) -> Sequence[Fitted]:
        """The presence part and the positive one, whose rows are `caught` among the first's."""
        presence, catch = (replace(part, plan=plan) for part, plan in zip((presence, catch), self._plans, strict=True))
        if self.poisson_link or (presence.plan and catch.plan and catch.plan.domain.anisotropy):
            return self._spatial([presence, catch], Tie(caught, self.poisson_link), CATCH)
        positive = self._alone(catch, CATCH)
        return self._alone(presence, PRESENCE), positive

    def _alone(self, wanted: Wanted, part: str) -> Fitted:
        return self._spatial([wanted], None, part)[0] if wanted.plan else self.engine.fit(wanted.frame, wanted.family)

    def _spatial(self, parts: list[Wanted], tie: Tie | None, part: str) -> Sequence[Fitted]:
        return self.engine.spatial(parts, tie, self.fields is not None and self.fields.progress, self.starts.get(part))

    @property
    def _plans(self) -> list[FieldPlan | None]:
        if self.fields is None or self.domain is None:
            return [None, None]
        return [FieldPlan(self.domain, choice) if choice else None for choice in self.fields.choices]


def _coordinates(fields: Fields, table: pd.DataFrame) -> tuple[str, str]:
    x, y = (str(find_column(table, name)) for name in fields.coordinates or find_coordinates(table.columns))
    return x, y
