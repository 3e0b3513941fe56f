"""What `iterate` says of its inputs and its assumptions."""

import numpy as np
import pandas as pd

from cpue.ageing.age_tables import ByAge
from cpue.ageing.selectivity import LengthLikelihood
from cpue.errors import Remark, warn
from cpue.support.messages import quoted


def list_notes(ages: pd.Index, **given: ByAge | None) -> list[str]:
    """Lists here start at age 0, but those of `fit` at the first age, so one that suits `fit` may be a year out."""
    return [
        f"{name} has as many values as the ages {ages[0]} to {ages[-1]}, but a list starts at age 0. If yours starts "
        f"at {ages[0]}, put values for the younger ages in front."
        for name, values in given.items()
        if ages[0] > 0 and isinstance(values, list | tuple | np.ndarray) and np.shape(values) == (len(ages),)
    ]


def flat_top_note(lengths: LengthLikelihood, assumed: bool) -> str:
    """Only a remark, unless no gear is there to show whether the one assumed flat is so."""
    if not lengths.flat_topped:
        return warn("No gear is flat-topped, so the lengths say little about how many old fish there are.")
    note = (
        f"Selectivity was estimated from the lengths, taking that of {quoted(lengths.flat_topped)} as about level at "
        "large sizes. If it falls there, biomass is higher than estimated."
    )
    if assumed and len(lengths.gears) == 1:
        return warn(f"{note} With one gear nothing can check this. If you accept it, name the gear in flat_topped.")
    return Remark(note)


def shape_note(resolved_age: int) -> str:
    """What keeping the shape of the first F rests on."""
    return (
        f"Above age {resolved_age}, where lengths hardly tell ages apart, F keeps the shape of initial_f. Biomass "
        'depends on that assumption, and its limits do not cover it. feedback="lengths" estimates the shape.'
    )


def unsettled_note(iterations: int, change: float, feedback: str, until_converged: bool) -> str:
    """What to do about an iteration that stopped too soon."""
    way_out = "Lower resolved_age, or raise smooth_years." if until_converged else 'Use iterations="converge".'
    if feedback == "turner":
        way_out = 'Fed back as it is, F never settles; feedback="lengths" does.'
    return (
        f"Iteration {iterations} still moved {change:.2%} of a year's catch between ages, so the result depends on "
        f"where it stopped. {way_out}"
    )
