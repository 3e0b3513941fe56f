"""The stages between last year's index and this year's, each of which differs from the last in one thing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from cpue.formula.language.expansion import read_formula
from cpue_cli.workflows.index.choosing import Choices
from cpue_cli.workflows.index.trips import TripRules
from cpue_cli.workflows.index.update.changes import same_terms
from cpue_cli.workflows.index.update.earlier import BESIDE_THE_INDEX, OF_THE_CVS
from cpue_cli.workflows.index.update.plain import PlainRecipe, by_key, key_name, with_value
from diagnostics.index.bridge import NEW_YEARS, REVISED

_OF_THE_MODEL = ("formula", "presence", "family", "delta", "ziformula")  # these move with the chosen family and terms
_NO_STAGE = (*BESIDE_THE_INDEX, "version", "workflow", "seed", "each", "selection")


@dataclass(frozen=True)
class Stage:
    """An index to be made: by a recipe, with some choices held, and perhaps from the old years alone."""

    name: str
    settings: PlainRecipe
    choices: Choices
    has_new_years: bool = True


def on_new_files(old: PlainRecipe, new: PlainRecipe) -> PlainRecipe:
    """The old recipe with today's data: its files and how to read them, and any table of weights or cells."""
    settings = {name: value for name, value in old.items() if name not in ("catch", "each")}
    for name in {"data", "catch"} & new.keys():
        now = new[name]
        was = old.get(name) or now
        settings[name] = now | {
            "filter": was.get("filter", []),
            "compute": now.get("compute", {}) | was.get("compute", {}),
        }
    if all("file" in each.get("strata", {}) for each in (old, new)):
        settings = with_value(settings, ("strata", "file"), new["strata"]["file"])
    for key in ("grid", "area_weights"):
        if all(_is_table(each.get("index", {}).get(key)) for each in (old, new)):
            settings = with_value(settings, ("index", key), new["index"][key])
    return settings


def stages(old: PlainRecipe, new: PlainRecipe, before: Choices, after: Choices, has_new_years: bool) -> Iterator[Stage]:
    """From the old recipe on today's data to today's recipe, in the order in which a run comes to each choice."""
    rules = TripRules(before.rules.trips or after.rules.trips, before.rules.clusters or after.rules.clusters)
    stage = Stage(REVISED, on_new_files(old, new), replace(before, rules=rules), has_new_years=False)
    yield stage
    stage = replace(stage, name=NEW_YEARS, has_new_years=True)
    if has_new_years:
        yield stage
    for change in (_of_data, _of_rules, _of_model, _of_index):
        for stage in list(change(stage, new, after)):  # noqa: B020  (each goes on from the last)
            yield stage


def _of_data(stage: Stage, new: PlainRecipe, after: Choices) -> Iterator[Stage]:
    """All that decides on the rows."""
    keys = _differing(stage.settings, new)
    of_rows = [key for key in keys if key[0] in ("data", "catch", "prepare") or key == ("model", "subset")]
    return _of_keys(stage, new, sorted(of_rows, key=lambda key: (key[0] == "model", key[0] == "prepare")))


def _of_rules(stage: Stage, new: PlainRecipe, after: Choices) -> Iterator[Stage]:
    for name in ("trips", "clusters"):
        rule = getattr(after.rules, name)
        if rule is not None and rule != getattr(stage.choices.rules, name):
            choices = replace(stage.choices, rules=replace(stage.choices.rules, **{name: rule}))
            yield (stage := replace(stage, name=name.capitalize(), choices=choices))


def _of_model(stage: Stage, new: PlainRecipe, after: Choices) -> Iterator[Stage]:
    was, now = stage.choices.model, after.model
    if now is None:  # the index is design-based
        return
    if was and (was.family != now.family or (was.ziformula is None) != (now.ziformula is None)):
        was = replace(was, family=now.family, presence=now.presence and was.presence, ziformula=now.ziformula)
        yield (stage := replace(stage, name="Family", choices=replace(stage.choices, model=was)))
    settings = stage.settings
    for key in _OF_THE_MODEL:
        settings = with_value(settings, ("model", key), new["model"].get(key))
    is_same = was is not None and same_terms(was.formula, now.formula) and same_terms(was.ziformula, now.ziformula)
    if (
        was is None
        or not is_same
        or (now.presence and not same_terms(was.presence or _right(was.formula), now.presence))
    ):
        yield Stage("Terms", settings, replace(stage.choices, model=now))
    elif stage.settings["model"]["formula"] != new["model"]["formula"]:  # a term that is dropped may still cost rows
        yield Stage("[model] formula", settings, replace(stage.choices, model=now))


def _of_index(stage: Stage, new: PlainRecipe, after: Choices) -> Iterator[Stage]:
    """The rest of the model, its fields, and how it becomes an index."""
    keys = [key for key in _differing(stage.settings, new) if key[0] != "model" or key[1] not in _OF_THE_MODEL]
    if ("fields" in stage.settings) != ("fields" in new):
        keys = [("fields",), *(key for key in keys if key[0] != "fields")]
    return _of_keys(stage, new, sorted(keys, key=lambda key: (key[0] != "model", key[0] == "index")))


def _of_keys(stage: Stage, new: PlainRecipe, keys: list[tuple[str, ...]]) -> Iterator[Stage]:
    for key in keys:
        value = new.get(key[0], {}).get(key[1]) if key[1:] else new.get(key[0])
        yield (stage := replace(stage, name=key_name(key), settings=with_value(stage.settings, key, value)))


def _differing(old: PlainRecipe, new: PlainRecipe) -> list[tuple[str, ...]]:
    before, after = (
        {key: value for key, value in by_key(each).items() if value not in ([], {})} for each in (old, new)
    )
    return [
        key
        for key in dict.fromkeys([*before, *after])
        if before.get(key) != after.get(key)
        and key[0] not in _NO_STAGE
        and not (key[0] == "index" and key[1] in OF_THE_CVS)
    ]


def _is_table(value: object) -> bool:
    """A file, or weights that are given year by year."""
    return isinstance(value, dict) and ("file" in value or any(isinstance(each, dict) for each in value.values()))


def _right(formula: str) -> str:
    """The terms that a presence part has when it is given none of its own."""
    return f"~ {replace(read_formula(formula), offsets=()).right_side}"
