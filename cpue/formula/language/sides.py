"""Read what is given beside a formula: glmmTMB's `ziformula` and `dispformula`, and mgcv's `knots`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cpue.errors import OptionError, warn
from cpue.formula.language.expansion import read_formula
from cpue.formula.language.terms import Formula
from cpue.support.dialect import option
from cpue.support.messages import quoted
from cpue.tables.columns import match_column

Knots = Mapping[str, Sequence[float]] | None

_NOTHING, _CONSTANT = Formula(None, (), intercept=False), Formula(None, ())


def with_sides(formula: Formula, ziformula: str | None, dispformula: str | None) -> Formula:
    """The formula with both attached. A dot stands for its own terms, without the offset."""
    zero = _side(
        "ziformula", ziformula, replace(_CONSTANT, terms=formula.terms, random=formula.random, smooths=formula.smooths)
    )
    dispersion = _side("dispformula", dispformula, replace(_CONSTANT, terms=formula.terms, smooths=formula.smooths))
    if dispersion == _NOTHING:
        raise OptionError(
            f"{option('dispformula', '~ 0')} would leave no residual variance, and is not available. Leave it out."
        )
    return replace(
        formula, zero=None if zero == _NOTHING else zero, dispersion=None if dispersion == _CONSTANT else dispersion
    )


def _side(name: str, text: str | None, dot: Formula) -> Formula | None:
    if text is None:
        return None
    if not isinstance(text, str) or (text.partition("~")[0].strip() and "~" in text):
        raise OptionError(f'{name} is {text!r}. Give a formula without a left side, such as "~ area".')
    side = read_formula(text if "~" in text else f"~ {text}", previous=dot)
    if side.smooths:
        raise OptionError(f"{name} takes no smooth, and has {side.smooths[0]}. Use a spline such as ns(x, df = 4).")
    return side


def with_knots(formula: Formula, knots: Knots, *others: Formula | None) -> Formula:
    """The formula with the knots of some variables, which should be in its smooths or in those of `others`."""
    if knots is None:
        return formula
    if not isinstance(knots, Mapping):
        raise OptionError(f'knots is {knots!r}. Give them by variable, as in {{"month": [0.5, 12.5]}}.')
    terms = [term for each in (formula, *others) if each for term in each.smooths]
    names = list(dict.fromkeys(str(node).strip("`") for term in terms for node in term.smooth.covariates))
    found, unused = [], []
    for name, values in knots.items():
        if match_column(names, str(name)) is None:
            unused.append(name)
        numbers = np.asarray(values)
        if numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or len(numbers) < 2 or not np.isfinite(numbers).all():
            raise OptionError(f'The knots of "{name}" are {values!r}. Give two or more numbers, as in [0.5, 12.5].')
        found.append((str(name), tuple(map(float, numbers))))
    message = f"knots names {quoted(unused)}, which no smooth has, so those serve only a smooth that is added later."
    return replace(formula, knots=tuple(found), slips=(*formula.slips, warn(message)) if unused else formula.slips)
