"""Turner et al.'s iteration: lengths become catch at age, a VPA turns that into F, and F improves the ageing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from cpue.ageing.abundance import (
    ByYear,
    at_age,
    cohort_strengths,
    mortality_at_age,
    year_class_strength,
    year_of_recruitment,
)
from cpue.ageing.age_tables import ByAge
from cpue.ageing.growth import Growth
from cpue.ageing.probabilistic import LengthKey, age_range, growth_notes, tidy
from cpue.ageing.raising import CatchAtLength
from cpue.ageing.selectivity import LengthLikelihood
from cpue.bycatch.result import BycatchAtAge
from cpue.errors import ConvergenceWarning, DataError, DataWarning, OptionError, warn
from cpue.simulation.draws import Seed, require_draws, spawn
from cpue.support.arrays import Bools
from cpue.support.messages import listing, require_choice
from cpue.support.parallel import one_blas_thread
from cpue.tables.keyed import as_labels
from cpue.tables.sources import TableLike
from cpue.vpa.catch.cycle import Cycle, Round, Spawning
from cpue.vpa.catch.discards import Discards
from cpue.vpa.catch.feedback import FEEDBACKS, Feedback
from cpue.vpa.catch.modelled_catch import ModelledCatch, year_by_age
from cpue.vpa.catch.notes import flat_top_note, list_notes, shape_note, unsettled_note
from cpue.vpa.catch.repeats import Repeats
from cpue.vpa.catch.rules import DiscardRules, discard_notes
from cpue.vpa.catch.shrimp import bycatch_rows
from cpue.vpa.catch.tuning import FitOptions, FullTuning, Pattern
from cpue.vpa.inputs.indices import TuningIndex
from cpue.vpa.inputs.stocks import checked_indices
from cpue.vpa.model.api import VPA
from cpue.vpa.model.parameters import positive

UNSETTLED = 0.01  # the change that earns a warning after a fixed number of iterations
_MOST_ITERATIONS = 60
_TURNERS_ITERATIONS = 3
_RESOLVED = 0.8  # of linf


def iterate(
    catch: CatchAtLength,
    *,
    growth: Growth,
    m: ByAge,
    indices: Iterable[TuningIndex] = (),
    recruitment: ByYear | None = None,
    recruit_age: int = 1,
    discards: DiscardRules | None = None,
    bycatch: BycatchAtAge | TableLike | None = None,
    bycatch_multiplier: float = 1,
    partial_catches: Mapping[str, str | Sequence[str]] | None = None,
    maturity: ByAge | None = None,
    fecundity: ByAge | None = None,
    spawning_month: float = 6,
    first_age: int | None = None,
    plus_age: int = 15,
    max_age: int = 30,
    initial_f: ByAge = 0.2,
    resolved_age: int | None = None,
    smooth_years: int = 5,
    iterations: int | str | None = None,
    tolerance: float = 1e-4,
    name: str | None = None,
    feedback: str = "lengths",
    flat_topped: str | Sequence[str] | None = None,
    draws: int = 50,
    seed: Seed = 1,
    **options: Unpack[FitOptions],
) -> ModelledCatch:
    """Age the landings and discards of one stock, add bycatch, fit a VPA, and age again with its F.

    Args:
        catch: The result of `ageing.raise_lengths`. Give that `regions` for an eastern or a western stock.
        growth: The growth curve, in the units of the lengths.
        m: Natural mortality: a number, values by age from 0, or a table by age or by year and age. The oldest age
            given stands for all older ones.
        indices: The indices that tune the VPA, from `tuning_index`.
        recruitment: An index of fish at `recruit_age`, as in `ageing.age_landings`. A column `cv` gives its error.
        recruit_age: The age that `recruitment` measures.
        discards: The result of `discard_rules`.
        bycatch: A `bycatch.catch_at_age` result, or a table by year and age, and perhaps by region.
        bycatch_multiplier: What brings the bycatch to single fish, such as 1e6 if it is in millions.
        partial_catches: For an index's name, the gears whose landings at age give its selectivity.
        maturity: The mature share of each age, in the forms of `m`.
        fecundity: Each mature fish's output, in the forms of `m`. By default, its weight.
        spawning_month: The months elapsed at spawning.
        first_age: The youngest age of the VPA. By default 0 with bycatch, and otherwise 1.
        plus_age: The age from which the VPA merges all fish.
        max_age: The oldest age that the ageing follows.
        initial_f: The fishing mortality that the first ageing assumes, in the forms of `m`.
        resolved_age: The oldest age whose F is taken from the VPA. By default, the age at 80% of linf.
        smooth_years: The years over which that F is averaged before the next ageing.
        iterations: A number, or "converge". By default it converges, except that Turner's way takes three.
        tolerance: It has converged when less than this share of any year's finfish catch moves between ages.
        name: The stock's name.
        feedback: What sets F above `resolved_age`, where lengths hardly tell ages apart. "lengths" estimates each
            gear's selectivity from its lengths. "initial_f" keeps the shape of `initial_f`. "turner" feeds the VPA's
            F back as it is at every age, as the paper did.
        flat_topped: The gears whose selectivity is about level at large sizes. By default, the well-sampled gear that
            takes the largest fish.
        draws: How often the iteration is repeated on redrawn lengths and year classes, to add the ageing's error to
            the standard errors. With 0 they hold only the error of the indices.
        seed: The seed of those draws.
        **options: Options of `fit`. With `feedback="lengths"`, the F ratio and any age that is not estimated, linked
            or fixed follow the pattern of F that the ageing implies, and by default
            `estimate` runs from the youngest indexed age to `resolved_age`, without ages that are hardly caught.

    Returns:
        The catch at age of every iteration, with the last `vpa`, the `history`, the estimated `selectivity` and the
        methods `matrix` and `sensitivity`.

    Examples:
        >>> from cpue import ageing, vpa
        >>> years, fleet = [2001, 2002, 2003], {"gear": "handline", "region": "west"}
        >>> landings = {**fleet, "year": years, "number": 9000}
        >>> lengths = {**fleet, "year": sorted(years * 4), "length": [14, 18, 23, 30] * 3, "count": 20}
        >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
        >>> untuned = {"estimate": [], "fixed": {4: 0.3}, "iterations": 1, "draws": 0}
        >>> result = vpa.iterate(catch, growth=ageing.RED_SNAPPER_GROWTH, m=[0.5, 0.3, 0.1], **untuned)
        >>> result.matrix().shape
        (3, 15)
    """
    require_choice("feedback", feedback, FEEDBACKS)
    require_draws(smooth_years, "smooth_years", 1)
    if draws != 0:
        require_draws(draws, "draws, unless 0,", 10)
    positive(tolerance, "tolerance")
    first_age = int(bycatch is None) if first_age is None else first_age
    followed = age_range(catch, growth, first_age, max_age, recruit_age)
    if plus_age not in range(first_age + 1, max_age + 1):
        raise OptionError(f"plus_age is {plus_age}. Give an age above first_age and at most max_age, {max_age}.")
    years = catch.years
    ages = followed[followed >= first_age]
    if len(gaps := years.difference(catch.table["year"])):
        raise DataError(f"There are no landings in {listing(gaps)}, so cohorts cannot be followed. Add those years.")
    grid = pd.DataFrame(0.0, index=years, columns=ages[ages <= plus_age])
    if feedback == "turner" or (smooth_years == 1 and resolved_age == plus_age):
        feedback, smooth_years, resolved_age = "turner", 1, plus_age
    if resolved_age is None:
        resolved_age = int(np.clip(np.round(growth.age(_RESOLVED * growth.linf)), first_age + 1, plus_age))
    require_choice("resolved_age", resolved_age, grid.columns[1:].tolist())
    most, until = _stopping(iterations, feedback, tolerance)

    strength, notes = year_class_strength(recruitment, years, catch.regions)
    shrimp = None if bycatch is None else bycatch_rows(bycatch, bycatch_multiplier, catch, grid, growth, notes)
    notes += [*growth_notes(catch, growth), *discard_notes(discards, catch)]
    notes += list_notes(grid.columns, m=m, initial_f=initial_f, maturity=maturity, fecundity=fecundity)
    for note in notes:  # now, since they may explain an error to come
        warn(note, DataWarning)

    key = LengthKey(catch, growth, ages)
    lengths = None
    if feedback == "lengths":
        lengths = LengthLikelihood(catch, key, growth, None if flat_topped is None else as_labels(flat_topped))
    elif flat_topped is not None:
        raise OptionError('flat_topped is used only with feedback="lengths". Remove one of them.')
    recruited = year_of_recruitment(years, followed, recruit_age)
    listed = checked_indices(indices)
    cycle = Cycle(
        catch=catch,
        growth=growth,
        ages=ages,
        key=key,
        feedback=Feedback(
            strengths=cohort_strengths(strength["index"], recruited),
            m=mortality_at_age(m, years, followed, "m").to_numpy(),
            initial_f=mortality_at_age(initial_f, years, followed, "initial_f").to_numpy(),
            recruit=recruit_age - followed[0],
            first=first_age - followed[0],
            resolved=resolved_age - followed[0],
            plus=plus_age - followed[0],
            smooth_years=smooth_years,
            lengths=lengths,
        ),
        rules=discards,
        discards=Discards(discards, catch, growth, ages) if discards else None,
        bycatch=(grid if shrimp is None else year_by_age(shrimp, grid)).to_numpy(),
        spawning=_spawning(maturity, fecundity, years, ages),
        fleets=_fleets(listed, partial_catches or {}, catch),
    )
    pattern = Pattern(years, grid.columns)
    if feedback == "lengths":
        indexed = min((index.ages[0] if index.ages else 1 for index in listed), default=0)
        estimable = set(range(indexed, resolved_age + 1)).difference(cycle.scarce_ages())
        pattern = Pattern.left_open(years, grid.columns, estimable, options)
    name = name or (listing(catch.regions) if catch.regions else "One stock")
    tuning = FullTuning(name, listed, spawning_month, pattern, options)
    with one_blas_thread():
        rounds = cycle.run(tuning, most, until)
        fits = tuning.fits
        repeats = Repeats(cycle, rounds, fits[-1], pattern, until, strength, recruited)
        if draws:
            fits[-1] = fits[-1].with_ageing_errors(repeats.errors(spawn(seed, draws)))
        table, scaling = _tables(cycle, rounds, grid.columns, shrimp)

    notes += map(warn, fits[-1].notes)
    selectivity = pd.DataFrame()
    if lengths is not None and (fitted := rounds[-1].prior.fitted) is not None:
        selectivity = lengths.table(fitted)
        notes += map(warn, tuning.disagreement(resolved_age))
        notes.append(flat_top_note(lengths, assumed=flat_topped is None))
    elif feedback == "initial_f" and resolved_age < plus_age:
        notes.append(warn(shape_note(resolved_age)))
    change = rounds[-1].change
    if change > (until or UNSETTLED):
        notes.append(warn(unsettled_note(len(rounds), change, feedback, bool(until)), ConvergenceWarning))
    return ModelledCatch(
        table=table,
        fits=tuple(fits),
        history=_history(fits, rounds),
        converged=bool(change < tolerance),
        strata=catch.table,
        closed_season=scaling,
        recruitment=strength["index"],
        growth=growth,
        resolved_age=resolved_age,
        smooth_years=smooth_years,
        feedback=feedback,
        selectivity=selectivity,
        repeats=repeats,
        notes=(*catch.notes, *notes),
    )


def _stopping(iterations: int | str | None, feedback: str, tolerance: float) -> tuple[int, float]:
    """The most iterations, and the change that ends them sooner. Fed back as it is, F never settles."""
    if iterations is None:
        iterations = _TURNERS_ITERATIONS if feedback == "turner" else "converge"
    if iterations == "converge":
        return _MOST_ITERATIONS, tolerance
    if isinstance(iterations, str):
        require_choice("iterations", iterations, ["converge"])
    else:
        require_draws(iterations, 'iterations, unless "converge",', 1)
    return int(iterations), 0


def _spawning(maturity: ByAge | None, fecundity: ByAge | None, years: pd.Index, ages: pd.Index) -> Spawning | None:
    if maturity is None and fecundity is None:
        return None
    mature = at_age(1 if maturity is None else maturity, years, ages, "maturity").to_numpy()
    if (mature > 1).any():
        raise DataError("maturity is above 1 at some age. Give it as a fraction.")
    return Spawning(mature, None if fecundity is None else at_age(fecundity, years, ages, "fecundity").to_numpy())


def _fleets(
    indices: tuple[TuningIndex, ...], gears: Mapping[str, str | Sequence[str]], catch: CatchAtLength
) -> dict[str, Bools]:
    by_name = {index.name: index for index in indices}
    for name, own in gears.items():
        require_choice("index", name, by_name)
        if by_name[name].selectivity is not None or by_name[name].partial_catch is not None:
            raise OptionError(f'Index "{name}" has its own selectivity or partial catch. Drop that, or its gears.')
        for gear in as_labels(own):
            require_choice("gear", gear, catch.table["gear"].unique())
    return {name: catch.table["gear"].isin(as_labels(own)).to_numpy() for name, own in gears.items()}


def _tables(
    cycle: Cycle, rounds: list[Round], ages: pd.Index, shrimp: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The catch of every iteration and fate as one long table, and the closed season's last scaling."""
    parts = []
    for iteration, each in enumerate(rounds, 1):
        fates, predicted = cycle.dead(each.prior, weights=True)
        for fate, (numbers, weights) in fates.items():
            if numbers.any():
                parts.append(tidy(cycle.catch.table, ages, numbers, weights).assign(fate=fate, iteration=iteration))
        if shrimp is not None:
            parts.append(shrimp.assign(iteration=iteration))
    columns = ["iteration", "year", "gear", "region", "fate", "age", "number", "weight"]
    scaling = pd.DataFrame() if cycle.discards is None or predicted is None else cycle.discards.scaling(predicted)
    return pd.concat(parts, ignore_index=True)[columns], scaling


def _history(fits: list[VPA], rounds: list[Round]) -> pd.DataFrame:
    last_year = pd.DataFrame([result.table.iloc[-1] for result in fits]).reset_index(drop=True)
    history = pd.DataFrame(
        {
            "iteration": range(1, len(fits) + 1),
            "change": [each.change for each in rounds],
            "objective": [result.objective for result in fits],
        }
    )
    return history.join(last_year[["mean_f", "biomass"]].add_prefix("last_"))
