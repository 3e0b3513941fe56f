"""An offset must be the log of effort, and the response must not be divided by that effort already."""

from collections.abc import Iterator

import numpy as np

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Call, Node, names_in
from cpue.formula.language.terms import Formula
from cpue.formula.values import as_numbers
from cpue.index.checks.response import denominators
from cpue.support.arrays import Floats, Ints
from cpue.tables.columns import match_column
from cpue.tables.meanings import names_catch, words_of

_LOGS = {"log", "log1p"}
_OTHER_LOGS = {"log10", "log2"}
_EFFORT = {"hours", "hour", "hrs", "hooks", "hook", "days", "swept", "duration", "minutes", "anglers", "skates", "soak"}
_RATES = {"cpue", "lpue", "density"}
_MEASURED = {"swept", "effective"}
_NARROW = 0.25  # the SD of the log of effort
_LARGEST_LOG = 30
_FLAT = 0.35  # a slope on the offset that is nearer to that of a rate than of a catch
_BEYOND_CHANCE = 4.0  # standard errors
_SAMPLE = 20_000


def require_sound_offsets(catch: Formula, presence: Formula | None) -> None:
    """Refuse what the formula alone shows to be wrong."""
    assert catch.response is not None
    for offset in (*catch.offsets, *(presence.offsets if presence else ())):
        if _functions_in(offset) & _OTHER_LOGS and not _functions_in(offset) & _LOGS:
            raise offset.at.error("An offset needs the natural logarithm, which the link undoes. Write log().")
    for offset in catch.offsets:
        divisors = dict.fromkeys(denominators(catch.response))
        if twice := [name for name in names_in(offset) if match_column(divisors, name) is not None]:
            raise offset.at.error(
                f"The response is divided by {twice[0]} already, so this offset would count effort twice. Drop the "
                "offset, or give the catch itself as the response."
            )


def offset_notes(frame: Frame, catch: Formula, cpue: Floats, years: Ints) -> Iterator[str]:
    """Refuse or warn of an offset that the catches contradict."""
    assert catch.response is not None
    rows = slice(None, None, max(1, len(frame) // _SAMPLE))
    is_doubted = False
    for offset in dict.fromkeys(frame.formula.offsets):
        values = as_numbers(frame.values[offset])
        if not _functions_in(offset) & _LOGS and (note := _unlogged(offset, values[rows], cpue[rows], years[rows])):
            is_doubted = True
            yield note
    if not catch.offsets or is_doubted:
        return
    total = frame.with_formula(catch).offset[rows]
    words = {word for name in names_in(catch.response) for word in words_of(name)}
    if not words & _RATES and _is_surely_a_catch(catch, cpue[rows], total):
        return
    slope, error = _slope(cpue[rows], total, years[rows])
    if slope + _BEYOND_CHANCE * error < 1 and slope < _FLAT:
        sign = f"hardly rises with effort (its slope on the offset is {slope:z.2f}, and 1 is assumed)"
    elif words & _RATES and not slope > _BEYOND_CHANCE * error:
        sign = "is named like a catch rate"
    else:
        return
    written = " + ".join(f"offset({offset})" for offset in catch.offsets)
    message = (
        f"{catch.response} {sign}, so it may be per unit of effort already. If so, {written} counts effort twice: "
        "drop it. If it is the catch, make the log of effort a term to see whether it is proportional."
    )
    yield warn(message, DataWarning)


def _is_surely_a_catch(catch: Formula, cpue: Floats, offset: Floats) -> bool:
    """A catch need not follow its effort: a full net is hauled early, and a good catch leaves fewer hooks fishing.

    So the slope is no evidence against whole numbers, nor against a column named as a catch whose effort is measured
    or hardly varies.
    """
    assert catch.response is not None
    if not (cpue % 1).any():
        return True
    efforts = {word for node in catch.offsets for name in names_in(node) for word in words_of(name)}
    is_named = any(map(names_catch, names_in(catch.response)))
    return is_named and bool(efforts & _MEASURED or offset.std() < _NARROW)


def _unlogged(offset: Node, values: Floats, cpue: Floats, years: Ints) -> str | None:
    """Effort is above zero. A column that was logged beforehand fits the catches better than its log would."""
    way_out = f"An offset is on the log scale, so write offset(log({offset}))."
    if abs(values).max() > _LARGEST_LOG:
        raise DataError(f"The offset, {offset}, reaches {abs(values).max():.4g}, so it is not a logarithm. {way_out}")
    words = {word for name in names_in(offset) for word in words_of(name)}
    if values.min() <= 0 or not np.ptp(values) or any(word.startswith(("log", "ln")) for word in words):
        return None
    slope, error = _slope(cpue, values, years)
    log_slope, log_error = _slope(cpue, np.log(values), years)
    misfit, log_misfit = abs(slope - 1) / error, abs(log_slope - 1) / log_error
    is_contradicted = misfit > _BEYOND_CHANCE and abs(log_slope - 1) < 0.5
    if is_contradicted and words & _EFFORT:
        raise DataError(f"The offset, {offset}, is effort itself, and the catches follow its log. {way_out}")
    is_confirmed = log_misfit**2 - misfit**2 > 4
    if is_contradicted or (words & _EFFORT and not is_confirmed):
        return warn(
            f"The offset, {offset}, looks like effort itself, which would distort the trend. {way_out}", DataWarning
        )
    return None


def _slope(y: Floats, x: Floats, years: Ints) -> tuple[float, float]:
    """The slope of log mean y on x within years, with a robust standard error; NaN if x does not vary within them."""
    x = x - (np.bincount(years, x) / np.maximum(np.bincount(years), 1))[years]
    if not x.std() > 1e-9:
        return np.nan, np.nan
    slope, totals = 0.0, np.bincount(years, y)
    for _ in range(30):
        shares = np.exp(slope * x)
        shares /= np.bincount(years, shares)[years]
        mu = totals[years] * shares
        centred = x - np.bincount(years, shares * x)[years]
        information = mu @ centred**2
        if not information > 0:
            return np.nan, np.nan
        step = (y - mu) @ centred / information
        slope += float(np.clip(step, -1 / x.std(), 1 / x.std()))
        if abs(step) * x.std() < 1e-6:
            break
    return float(slope), float(np.linalg.norm((y - mu) * centred) / information)


def _functions_in(node: Node) -> set[str]:
    if not isinstance(node, Call):
        return set()
    return {node.function.rpartition("::")[2]}.union(*map(_functions_in, node.arguments))
