"""Turn a model frame's left side into what a family is fitted to."""

import numpy as np

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.values import Columns, Factor, as_numbers
from cpue.models.families.base import Family, Sample, is_whole
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import count, name_rows, quoted

_FOR_FRACTIONS = {"poisson": "quasipoisson", "binomial": "quasibinomial", "betabinomial": "quasibinomial"}


def sample_of(frame: Frame, family: Family) -> Sample:
    """The response, weights and offset. A response outside the family's range is an error that names the rows."""
    value, label, trials = frame.response, frame.formula.response, np.ones(len(frame))
    y: Floats
    if isinstance(value, Columns) and len(value.names) > 1:
        if len(value.names) > 2 or not family.is_share:
            raise DataError(f"{label} has several columns. Only the binomial takes two: cbind(successes, failures).")
        if (negative := (value.values < 0).any(axis=1)).any():
            raise DataError(f"{label} has a negative count in {name_rows(frame.index[negative])}. Correct those rows.")
        trials = value.values.sum(axis=1)
        y = value.values[:, 0] / np.where(trials > 0, trials, 1)
    elif isinstance(value, Factor) and family.is_share and (value.kind != "text" or len(value.levels) == 2):
        y = (value.codes > 0).astype(float)  # as in R, the first level is failure
    else:
        assert label is not None
        y = frame.scope(frame.data).numbers(label) if isinstance(value, Factor) else as_numbers(value)
    may_be_extra_zero = (y == 0) & (frame.formula.zero is not None)
    if (outside := ~family.supports(y) & ~may_be_extra_zero).any():
        found = f"{'values such as ' if np.ptp(y[outside]) else ''}{y[outside][0]:g}"
        raise DataError(
            f"For the {family.name} family, {label} must be {family.support}, but has {found} in "
            f"{name_rows(frame.index[outside])}. Correct those rows, leave them out with {option('subset')}, or "
            "choose another family."
        )
    censoring = frame.formula.censored
    censored = None if censoring is None else frame.censored * float(censoring.side)
    sample = Sample(y, frame.weights * trials, frame.offset, trials, censored)
    if not sample.weights.any():
        raise DataError(f"Every row has weight zero, so there is nothing to fit {label} to. Check the weights.")
    return sample


def response_notes(frame: Frame, family: Family, sample: Sample) -> list[str]:
    """Warn of what the family will make of an unusual response."""
    label, notes = frame.formula.response, []
    if isinstance(frame.response, Factor) and family.is_share:
        notes.append(f'{label} counts "{frame.response.levels[0]}" as 0 and {quoted(frame.response.levels[1:])} as 1.')
    if (unweighted := sample.weights == 0).any():
        rows = name_rows(frame.index[unweighted])
        notes.append(
            warn(f"{count(unweighted.sum(), 'row')} of weight zero take no part in the fit: {rows}.", DataWarning)
        )
    if family.unit_dispersion and not family.quasi:
        counts = sample.y * (sample.binomial_sizes if getattr(family, "weights_are_trials", False) else 1)
        if (fractional := ~is_whole(counts)).any():
            instead = _FOR_FRACTIONS.get(family.name, "tweedie")
            message = (
                f"{label} does not give whole counts in {name_rows(frame.index[fractional])}, so the likelihood and "
                f"the AIC mean little. Use {option('family', instead)}, or model the counts themselves."
            )
            notes.append(warn(message, DataWarning))
    return notes
