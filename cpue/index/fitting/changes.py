"""A specification with some things changed, and whatever else must change with them."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from cpue.errors import OptionError
from cpue.formula.language.expansion import read_formula
from cpue.formula.language.sides import with_sides
from cpue.formula.language.syntax import Name
from cpue.formula.language.terms import Formula, Term
from cpue.formula.values import Factor
from cpue.index.families import DELTA_FAMILIES, FAMILIES_WITH_ZEROS, CatchFamily
from cpue.index.fitting.specification import Specification
from cpue.index.parts import Parts
from cpue.models.inference.axes import columns_of
from cpue.models.latent.fields.options import Fields
from cpue.support.messages import require_choice

_DEFAULTS = {"weights": None, "fields": None, "presence_link": "logit", "min_positives": 2}
_OF_ENGINE = {"method": None, "gamma": 1.0}
_OF_FIELDS = {each.name: each.default for each in fields(Fields)}
SETTINGS = (*_DEFAULTS, "censored", "ziformula", "dispformula", "maxit", *_OF_ENGINE, *_OF_FIELDS)


def changed(
    old: Specification,
    parts: Parts,
    formula: str | Formula | None,
    presence: str | Formula | None,
    family: str | None,
    settings: Mapping[str, Any],
) -> Specification:
    """See `IndexModel.update`. `parts` are those of the old model."""
    for name in settings:
        require_choice("setting", name, SETTINGS)
    new = _picked(settings, _DEFAULTS)
    if of_fields := _picked(settings, _OF_FIELDS):
        new["fields"] = _changed_fields(new.get("fields", old.fields), of_fields)
    catch, binary = old.catch, old.presence
    if old.fields is not None and new.get("fields", old.fields) is None:
        catch, binary = _with_years(catch, parts), binary and _with_years(binary, parts)
    chosen = old.family if family is None else CatchFamily.named(family, DELTA_FAMILIES + FAMILIES_WITH_ZEROS)
    if chosen != old.family:
        catch, binary = _suited(catch, binary, chosen, has_zeros=not parts.cpue.all())
    catch, binary = _rewritten(catch, binary, formula, presence)
    engine = replace(old.engine, **_picked(settings, _OF_ENGINE))
    if "maxit" in settings:
        engine = replace(engine, control=replace(engine.control, maxit=settings["maxit"] or 25))
    return replace(old, catch=_with_sides(catch, settings), presence=binary, family=chosen, engine=engine, **new)


def presence_formula(text: str | Formula | None, default: Formula) -> Formula:
    """The presence part's right side. A dot stands for `default`, and any response is ours to supply."""
    if text is None:
        return default
    written = f"~ {text}" if isinstance(text, str) and "~" not in text else text
    return replace(read_formula(written, previous=default), response=None)


def _picked(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Some of the settings. None stands for the default, but turns the yearly fields off as it does in `Fields`."""
    given = {name: settings[name] for name in defaults if name in settings}
    return {
        name: defaults[name] if value is None and name != "spatiotemporal" else value for name, value in given.items()
    }


def _changed_fields(old: Fields | None, changes: dict[str, Any]) -> Fields:
    """A mesh and the settings that would make one replace each other."""
    if changes.get("mesh"):
        changes = {"cutoff": None, "margin": 0.0} | changes
    elif changes.keys() & {"cutoff", "margin"}:
        changes = {"mesh": None} | changes
    return Fields(**changes) if old is None else replace(old, **changes)


def _suited(
    catch: Formula, binary: Formula | None, family: CatchFamily, has_zeros: bool
) -> tuple[Formula, Formula | None]:
    """The formulas that another family can have, and needs."""
    fitted = family.glm_family()
    zero = catch.zero if family.admits_zeros and not fitted.quasi else None
    dispersion = catch.dispersion if fitted.extra_parameters else None
    if family.admits_zeros:
        binary = None
    elif binary is None and has_zeros:
        binary = catch.terms_alone
    return replace(catch, zero=zero, dispersion=dispersion), binary


def _rewritten(
    catch: Formula, binary: Formula | None, formula: str | Formula | None, presence: str | Formula | None
) -> tuple[Formula, Formula | None]:
    if binary is None and presence is not None:
        raise OptionError("A single model has no presence part. Choose a delta family too, such as the gamma.")
    if binary is not None and presence is not None:
        binary = presence_formula(presence, binary)
    elif binary is not None and formula is not None:
        terms = read_formula(formula, previous=binary)
        binary = replace(terms.terms_alone, offsets=binary.offsets)
    return catch if formula is None else read_formula(formula, previous=catch), binary


def _with_sides(catch: Formula, settings: Mapping[str, Any]) -> Formula:
    given = with_sides(catch, settings.get("ziformula"), settings.get("dispformula"))
    return replace(
        catch,
        zero=given.zero if "ziformula" in settings else catch.zero,
        dispersion=given.dispersion if "dispformula" in settings else catch.dispersion,
        censored=settings.get("censored", catch.censored),
    )


def _with_years(formula: Formula, parts: Parts) -> Formula:
    """Where fields stood in for the years' effects, a factor of years replaces every other term of the year alone."""
    frame = parts.catch.fit.frame

    def is_yearly(term: Term) -> bool:
        return columns_of(frame, term.variables) == [parts.year]

    if any(isinstance(value, Factor) and is_yearly(Term((node,))) for node, value in frame.predictors.items()):
        return formula
    kept = [term for term in formula.selectable if not is_yearly(term)]
    random = tuple(term for term in formula.random if not is_yearly(term))
    return replace(formula, random=random).with_selectable([Term((Name(parts.year),)), *kept])
