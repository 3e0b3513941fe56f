"""What an index model is asked to be, and how that becomes fitted parts on a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, FormulaError, OptionError, Remark, quietly, warn
from cpue.formula.design.frame import Frame, model_frame
from cpue.formula.design.rows import WEIGHTS
from cpue.formula.functions.grouped import BY_GROUP
from cpue.formula.language.syntax import Call, Constant, Name, Node, enclosed, names_in
from cpue.formula.language.terms import Formula, Term
from cpue.formula.values import Factor, Logical, State, as_factor, take
from cpue.index.checks.offsets import offset_notes, require_sound_offsets
from cpue.index.checks.response import added_constant, require_untransformed
from cpue.index.families import CatchFamily
from cpue.index.fitting.censored import censoring_notes, extrapolation_notes, require_bounded_years, rows_with_a_ceiling
from cpue.index.fitting.fields import (
    PartFitter,
    domain_of,
    require_fit_for_fields,
    time_doubts,
    with_fields,
    with_unsampled,
)
from cpue.index.fitting.thin_levels import rows_with_enough_positives
from cpue.index.groups import Groups
from cpue.index.parts import CatchPart, EncounterPart, Learnt, Parts, PresencePart
from cpue.index.population.sources import is_discrete
from cpue.index.years import in_year_order
from cpue.models.engines import Engine
from cpue.models.families.binomial import Binomial
from cpue.models.families.names import find_family
from cpue.models.families.response import sample_of
from cpue.models.inference.axes import columns_of, find_axis
from cpue.models.latent.fields.blocks import Domain
from cpue.models.latent.fields.options import Fields
from cpue.models.latent.joint import Wanted
from cpue.models.latent.options import Start
from cpue.models.protocol import Fitted
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import in_python, option
from cpue.support.findings import Finding
from cpue.support.messages import continued, count, name_rows, quoted

_SPELT_OUT = {"inverse_gaussian": "inverse Gaussian", "gengamma": "generalized gamma"}


@dataclass(frozen=True)
class Specification:
    """`catch` has CPUE as its response. `presence` has none, and is None in a single model."""

    catch: Formula
    presence: Formula | None
    family: CatchFamily
    presence_link: str
    year: str
    min_positives: int
    weights: Node | None
    engine: Engine
    fields: Fields | None = None
    starts: Mapping[str, Start] = field(default_factory=dict)  # of the parts with fields, in a refit

    def __post_init__(self) -> None:
        if not isinstance(self.min_positives, int | np.integer) or self.min_positives < 1:
            raise OptionError(f"{option('min_positives')} is {self.min_positives!r}. Give a whole number, at least 1.")
        assert self.catch.response is not None
        require_untransformed(self.catch.response)
        self.family.require_suited(self.catch)
        require_sound_offsets(self.catch, self.presence)
        require_fit_for_fields(self.fields, self.family, self.presence, self.is_poisson_linked)

    @property
    def is_poisson_linked(self) -> bool:
        """Whether it is the delta model of Thorson (2018), whose parts are the number of groups and their weight."""
        return self.presence is not None and str(self.presence_link).lower() in ("poisson", "poisson-link")

    @property
    def title(self) -> str:
        """What the model is called."""
        family = _SPELT_OUT.get(self.family.name, self.family.name.replace("_", " "))
        family = f"zero-inflated {family}" if self.catch.zero else family
        title = family[0].upper() + family[1:] if self.presence is None else f"Delta-{family}"
        if self.is_poisson_linked:
            title = f"Poisson-link {continued(title)}"
        extras = ["fields"] * (self.fields is not None) + ["censored catches"] * (self.catch.censored is not None)
        return f"{title} model of {self.catch.response}{', with ' * bool(extras)}{' and '.join(extras)}"

    def time_doubts(self, domain: Domain) -> list[Finding]:
        """What is amiss with the years of the fields."""
        assert self.fields is not None
        named = [name for node in (*self.catch.covariates, *self.catch.groups) for name in names_in(node)]
        return list(time_doubts(self.fields, domain, find_axis(dict.fromkeys(named), self.year) is not None))

    def fit(self, source: pd.DataFrame, learnt: Learnt | None = None) -> Parts:
        """Find the rows that both parts can use, and fit both to them. A replicate passes what was `learnt`."""
        frame = self.joint_frame(source, learnt)
        notes, cpue = list(frame.notes), self._cpue(frame)
        if self.engine.gamma != 1 and not frame.formula.smooths:
            notes.append(Remark(f"The model has no smooth, so {option('gamma')} changes nothing."))
        if (unweighted := frame.weights == 0).any():
            message = f"{count(unweighted.sum(), 'row')} of weight zero left out: {name_rows(frame.index[unweighted])}."
            notes.append(warn(message, DataWarning))
            frame, cpue = frame.take(np.flatnonzero(~unweighted)), cpue[~unweighted]
        year, year_variable = self._year(frame)
        is_replicate = learnt is not None
        if learnt is None:
            constant, doubts = added_constant(frame.with_formula(self.catch), cpue)
            notes += [*doubts, *offset_notes(frame, self.catch, cpue, as_factor(frame.columns[year]).codes)]
            notes += censoring_notes(frame, _as_caught(cpue, constant))
            learnt = Learnt(_states_of_factors(frame), constant)
        factors = {node: value for node, value in frame.predictors.items() if isinstance(value, Factor)}
        kept, sparse_notes = self._estimable_rows(frame, factors, cpue, year_variable)
        effort = np.exp(frame.with_formula(self.catch).offset)
        years = _year_summary(as_factor(frame.columns[year]).used(), _as_caught(cpue, learnt.constant) / effort, kept)
        if is_replicate and frame.censored.any():
            require_bounded_years(years)
        self._require_a_series(years, year, frame.index[cpue > 0])
        rows, cpue = np.flatnonzero(kept), cpue[kept]
        caught = np.flatnonzero((cpue > 0) | self.family.admits_zeros)
        row_years = as_factor(take(frame.columns[year], rows)).with_levels(list(years.index[years["estimated"]]))
        domain = None
        if self.fields is not None:
            domain = domain_of(self.fields, frame, rows, year)
            notes += [*domain.surface.notes, *(doubt.noted() for doubt in self.time_doubts(domain))]
            has_year_factor = any(columns_of(frame, [node]) == [year] for node in factors)
            years, remarks = with_unsampled(years, domain, has_year_factor)
            notes += remarks
        fits = self._fits(frame, learnt, domain, rows, caught, has_zeros=not cpue.all())
        response = str(self.catch.response)
        catch = CatchPart(
            name="catch" if self.presence is None else "positive",
            fit=fits[-1],
            rows=caught,
            response=response,
            year=year,
            years=Groups.of_factor(as_factor(take(row_years, caught))),
            family=self.family,
            typical_offset=float(np.log(effort[kept]).mean()),
        )
        presence = None
        if len(fits) > 1:
            presence = (EncounterPart if self.is_poisson_linked else PresencePart)(
                name="presence",
                fit=fits[0],
                rows=np.arange(len(rows)),
                response=response,
                year=year,
                years=Groups.of_factor(row_years),
            )
        elif self.presence is not None and not learnt.constant:
            notes.append(
                warn(f"{self.catch.response} has no zeros, so there is no presence model. Were they left out?")
            )
        table = frame.source.take(frame.rows[rows])
        return Parts(presence, catch, table, cpue, year, years, (*notes, *sparse_notes), learnt, domain)

    def joint_frame(self, source: pd.DataFrame, learnt: Learnt | None) -> Frame:
        """The variables of both parts, on the rows that are complete for all."""
        other = self.presence or self.catch
        joint = Formula(
            self.catch.response,
            tuple(dict.fromkeys(self.catch.terms + other.terms)),
            offsets=self.catch.offsets + other.offsets,
            random=self.catch.random + other.random,
            subtracted=self.catch.subtracted + other.subtracted,
            slips=tuple(dict.fromkeys(self.catch.slips + other.slips)),
            smooths=tuple(dict.fromkeys(self.catch.smooths + other.smooths)),
            zero=self.catch.zero,
            dispersion=self.catch.dispersion,
            censored=self.catch.censored,
        )
        read = joint if self.fields is None else with_fields(joint, self.fields, source, self.year)
        names = [node.name for node in read.variables if isinstance(node, Name)]
        factors = [name for name in names if find_axis([name], self.year)]
        return model_frame(read, source, self.weights, factors, learnt.states if learnt else None).with_formula(joint)

    def _cpue(self, frame: Frame) -> Floats:
        response = self.catch.response
        assert response is not None
        if isinstance(frame.response, Logical):
            raise response.at.error("The response is CPUE itself, zeros included. The presence part is made from it.")
        if self.family.is_share:
            return _shares(frame, self.family)
        cpue = frame.response if isinstance(frame.response, np.ndarray) else frame.scope(frame.data).numbers(response)
        if (negative := cpue < 0).any():
            raise DataError(
                f"{response} is negative in {name_rows(frame.index[negative])}. Correct those rows, or leave them out "
                f"with {option('subset')}. Give CPUE as it is: the family takes the log."
            )
        if not cpue.any():
            raise DataError(
                f"{response} has no positives: it is zero in all {count(len(cpue), 'row')}. Check the column."
            )
        if self.presence is None and not self.family.admits_zeros and not cpue.all():
            raise DataError(
                f"{response} is zero in {name_rows(frame.index[cpue == 0])}, which the {self.family.name} family "
                f'cannot fit. {_to_two_parts()}, or the family "tweedie".'
            )
        return cpue

    def _estimable_rows(
        self, frame: Frame, factors: Mapping[Node, Factor], cpue: Floats, year: Node
    ) -> tuple[Bools, list[str]]:
        """Without the levels that have too few catches, or only censored ones. Each loss can bring on the other."""
        kept, notes = np.ones(len(cpue), bool), []
        terms = list(dict.fromkeys([Term((year,)), *self.catch.terms]))  # fields may stand in for the year's term
        fitted = (cpue > 0) | self.family.admits_zeros
        while True:
            kept, thin = rows_with_enough_positives(factors, cpue > 0, self.min_positives, year, kept)
            kept, unbounded = rows_with_a_ceiling(frame, terms, fitted, kept)
            notes += thin + unbounded
            if not unbounded:
                return kept, notes + extrapolation_notes(frame, as_factor(frame.values[year]), fitted & kept)

    def _year(self, frame: Frame) -> tuple[str, Node]:
        names = columns_of(frame, self.catch.variables)
        year = find_axis(names, self.year)
        for variable in self.catch.variables:
            value = frame.values[variable]
            is_year = columns_of(frame, [variable]) == [year] and isinstance(value, Factor)
            if year and is_year and len(as_factor(value).levels) == len(as_factor(frame.columns[year]).used().levels):
                return year, variable
        if self.fields is not None and any(choice.yearly for choice in self.fields.choices):
            return frame.factors[-1], Name(frame.factors[-1])
        raise FormulaError(
            f'An index needs one effect for each year, and "{self.catch}" has none for "{self.year}". Add + '
            f"{self.year}, or give the column's name with the option {option('year')}. The predictors are "
            f"{quoted(names) or 'none'}."
        )

    def _require_a_series(self, years: pd.DataFrame, year: str, positive_rows: pd.Index) -> None:
        if len(years) == 1:
            raise DataError(
                f'"{year}" has a single year, {years.index[0]}, in all {count(years["n"].iloc[0], "row")}, and an '
                "index compares at least two. Check the file and the subset."
            )
        if years["estimated"].sum() < 2:
            raise DataError(
                f'Fewer than two years of "{year}" keep {count(self.min_positives, "positive")} once sparse levels '
                f"are left out. {self.catch.response} is positive in {name_rows(positive_rows)}. Drop a factor with "
                f"many levels, merge levels, or lower {option('min_positives')}."
            )

    def _fits(
        self, joint: Frame, learnt: Learnt, domain: Domain | None, rows: Ints, caught: Ints, has_zeros: bool
    ) -> Sequence[Fitted]:
        """The fit of any presence part, and then that of the catch."""
        fitter = PartFitter(self.fields, domain, self.is_poisson_linked, self.engine, self.starts)
        frame_of = partial(self._part_frame, joint, learnt, () if domain is None else domain.terms)
        formula, family = self.family.fitted_formula(self.catch), self.family.glm_family()
        if not joint.censored[rows].any():
            formula = replace(formula, censored=None)
        if self.presence is None or not has_zeros:
            return [fitter.single(Wanted(frame_of(rows[caught], formula), family))]
        assert self.catch.response is not None
        chance = replace(self.presence, response=Call(">", (enclosed(self.catch.response), Constant(0.0))))
        link = self.presence_link
        if self.is_poisson_linked:  # effort multiplies the number of groups met, and not their weight
            link = "cloglog"
            chance = replace(chance, offsets=formula.offsets)
            formula = replace(formula, offsets=())
        binomial = Binomial(find_family("binomial", link).link, weights_are_trials=False)
        return fitter.delta(
            Wanted(frame_of(rows, chance), binomial), Wanted(frame_of(rows[caught], formula), family), caught
        )

    def _part_frame(self, joint: Frame, learnt: Learnt, extra: tuple[Term, ...], rows: Ints, formula: Formula) -> Frame:
        """Each part learns its own numeric bases. Weights get a mean of one, lest their unit change the dispersion."""
        table, weights = joint.source.take(joint.rows[rows]), None
        if self.weights is not None:
            table[WEIGHTS], weights = joint.weights[rows] / joint.weights[rows].mean(), Name(WEIGHTS)
        with quietly():
            frame = model_frame(
                replace(formula, terms=formula.terms + extra), table, weights, joint.factors, learnt.states
            )
        if len(frame) < len(table):
            lost = name_rows(table.index.delete(frame.rows))
            raise DataError(f"{formula} is undefined in {lost} once other rows are set aside. Make it a column.")
        return replace(frame, formula=formula, notes=())


def _to_two_parts() -> str:
    return in_python("Use delta_glm", f"Leave out {option('delta', False)}")


def _states_of_factors(frame: Frame) -> dict[Node, State]:
    """What factors and ave() learnt, so that they are the same in both parts, as columns would be."""
    waiting = [node for node, value in frame.values.items() if node != frame.formula.response and is_discrete(value)]
    found = {node: state for node, state in frame.states.items() if BY_GROUP in state}
    for node in waiting:
        if isinstance(node, Call):
            waiting += node.arguments
            found |= {node: frame.states[node]} if node in frame.states else {}
    return found


def _shares(frame: Frame, family: CatchFamily) -> Floats:
    sample = sample_of(frame, family.glm_family())
    if (untried := sample.trials == 0).any():
        raise DataError(
            f"{frame.formula.response} has no trials in {name_rows(frame.index[untried])}, so there is no share. "
            f"Leave those rows out with {option('subset')}."
        )
    return sample.y


def _as_caught(cpue: Floats, constant: float) -> Floats:
    """The response without its constant, with rounding errors as the zeros that they are."""
    return np.where(cpue > constant * (1 + 1e-12), cpue - constant, 0) if constant else cpue


def _year_summary(year: Factor, cpue: Floats, kept: Bools) -> pd.DataFrame:
    """Counts of the rows used; for a year that was left out whole, of all its rows."""
    estimated = year.counts(kept) > 0
    counted = kept | ~estimated[year.codes]
    n = year.counts(counted)
    columns = {"n": n.astype(int), "positives": year.counts(counted & (cpue > 0)).astype(int)}
    return in_year_order(
        pd.DataFrame(columns | {"nominal": year.counts(cpue * counted) / n, "estimated": estimated}, year.levels)
    )
