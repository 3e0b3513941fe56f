"""Read the formulas of a model's further linear predictors: glmmTMB's `ziformula` and `dispformula`."""

from dataclasses import replace

from cpue.errors import OptionError
from cpue.formula.language.terms import Formula, read_formula

_NOTHING, _CONSTANT = Formula(None, (), intercept=False), Formula(None, ())


def with_sides(formula: Formula, ziformula: str | None, dispformula: str | None) -> Formula:
    """The formula with both attached. A dot stands for its own terms, without the offset."""
    zero = _side("ziformula", ziformula, replace(_CONSTANT, terms=formula.terms, random=formula.random))
    dispersion = _side("dispformula", dispformula, replace(_CONSTANT, terms=formula.terms))
    if dispersion == _NOTHING:
        raise OptionError('dispformula="~ 0" would leave no residual variance, and is not available. Leave it out.')
    return replace(
        formula, zero=None if zero == _NOTHING else zero, dispersion=None if dispersion == _CONSTANT else dispersion
    )


def _side(name: str, text: str | None, dot: Formula) -> Formula | None:
    if text is None:
        return None
    if not isinstance(text, str) or (text.partition("~")[0].strip() and "~" in text):
        raise OptionError(f'{name} is {text!r}. Give a formula without a left side, such as "~ area".')
    return read_formula(text if "~" in text else f"~ {text}", previous=dot)
