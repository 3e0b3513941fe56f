"""List what differs between two runs: their data, recipes, choices and software."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from cpue.formula.language.expansion import read_formula
from cpue.index.years import TimeAxis
from cpue.support.messages import listing
from cpue_cli.recipe.record import software
from cpue_cli.recipe.toml import toml_value
from cpue_cli.workflows.index.choosing import Choices
from cpue_cli.workflows.index.update.fingerprint import Fingerprint
from cpue_cli.workflows.index.update.plain import LISTS, PlainRecipe, by_key, key_name
from diagnostics.confidential.names import MARK
from selection.trips.held import ClusterRule, TripRule

_MOST = 60  # in one cell
_UNSET = "not given"
_NAME_NO_ONE = ("file", "family", "families", "method", "variance", "presence_link", "spatiotemporal", "empty_cells")


class Change(NamedTuple):
    """One line of the table."""

    kind: str
    item: str
    previous: str
    now: str


def data_changes(
    old: Fingerprint | None, new: Fingerprint | None, steps: Collection[str], now: Collection[str]
) -> Iterator[Change]:
    """`new` is of the years and columns that `old` has. `steps` were sampled then, and those in `now` are today."""
    unit = TimeAxis.of(dict.fromkeys([*steps, *now])).unit
    if steps and (added := [step for step in now if step not in steps]):
        yield Change("Data", f"New {unit}s", "", listing(added, _MOST))
    if gone := [step for step in steps if step not in now]:
        yield Change("Data", f"Dropped {unit}s", listing(gone, _MOST), "")
    if old is None or new is None:
        yield Change("Data", f"Revised {unit}s", "", "not known")
        return
    if lost := [name for name in old.columns if name not in new.columns]:
        yield Change("Data", "Dropped columns", listing(lost, _MOST), "")
    recounted = [step for step, rows in old.rows.items() if new.rows.get(step, rows) != rows]
    revised = recounted if lost else [step for step, own in old.years.items() if new.years.get(step, own) != own]
    if revised:
        yield Change("Data", f"Revised {unit}s", "", listing(revised, _MOST))
    for step in recounted:
        yield Change("Data", f"Rows of {step}", f"{old.rows[step]:,}", f"{new.rows[step]:,}")
    columns = [name for name, own in new.columns.items() if old.columns[name] != own]
    if columns and len(columns) < len(new.columns):  # a row that comes or goes changes them all
        yield Change("Data", "Revised columns", "", listing(columns, _MOST))


def row_changes(old: Mapping[str, int], new: Mapping[str, int]) -> Iterator[Change]:
    """How many rows of the old years reach the model, whether the data, the recipe or the choice of trips did it."""
    if old and new and any(new.get(step) != rows for step, rows in old.items()):
        now = sum(new.get(step, 0) for step in old)
        yield Change("Trips", "Rows of the old years in the model", f"{sum(old.values()):,}", f"{now:,}")


def recipe_changes(old: PlainRecipe, new: PlainRecipe, is_confidential: bool) -> Iterator[Change]:
    """An old value may name a vessel that has since left the data, so a confidential run quotes no free text."""
    before, after = by_key(_by_step(old)), by_key(_by_step(new))
    if ("fields" in old) != ("fields" in new):
        yield Change("Recipe", "[fields]", *("given" if "fields" in each else _UNSET for each in (old, new)))
    for key in dict.fromkeys([*before, *after]):
        if before.get(key) != after.get(key) and key not in (("diagnostics", "previous"), ("only",), ("n_jobs",)):
            is_secret = is_confidential and key[-1] not in _NAME_NO_ONE
            was, now = (_written(each.get(key), is_secret) for each in (before, after))
            yield Change("Recipe", key_name(key), was, now)


def choice_changes(old: Choices, new: Choices, is_confidential: bool) -> Iterator[Change]:
    """The family, each part's terms, and the rules for trips and clusters."""
    if old.model and new.model:
        if old.model.family != new.model.family:
            yield Change("Family", "Family", old.model.family, new.model.family)
        parts = {"formula": "Terms of the catch", "presence": "Terms of presence", "ziformula": "Terms of extra zeros"}
        for key, name in parts.items():
            was, now = getattr(old.model, key), getattr(new.model, key)
            if not same_terms(was, now):
                yield Change("Terms", name, was or "none", now or "none")
    if old.rules.trips != new.rules.trips:
        lines = _trip_lines(old.rules.trips, new.rules.trips), _trip_lines(new.rules.trips, old.rules.trips)
        yield from _of_rules("Trips", *lines, is_confidential)
    if old.rules.clusters != new.rules.clusters:
        lines = _cluster_lines(old.rules.clusters), _cluster_lines(new.rules.clusters)
        yield from _of_rules("Clusters", *lines, is_confidential)


def same_terms(one: str | None, other: str | None) -> bool:
    """Whether two formulas differ at most in the order of their terms."""
    if one is None or other is None:
        return one == other
    first, second = (
        (formula.response, formula.intercept, {*formula.terms, *formula.smooths, *formula.random, *formula.offsets})
        for formula in map(read_formula, (one, other))
    )
    return one == other or first == second


def software_changes(then: Mapping[str, str]) -> Iterator[Change]:
    """Each package whose version has changed."""
    return (Change("Software", name, then[name], now) for name, now in software().items() if then.get(name, now) != now)


def _by_step(settings: PlainRecipe) -> PlainRecipe:
    """With each of [[prepare]] and [[scenarios]] as a setting of its own."""
    lists = {name: value for name, value in settings.items() if name in LISTS}
    return settings | {name: dict(enumerate(value, 1)) for name, value in lists.items()}


def _written(value: object, is_secret: bool) -> str:
    if value is None:
        return _UNSET
    if is_secret and not isinstance(value, int | float):
        return MARK
    return value if isinstance(value, str) else toml_value(value)


def _of_rules(kind: str, old: dict[str, str], new: dict[str, str], is_confidential: bool) -> Iterator[Change]:
    items = [] if is_confidential else [item for item in old | new if old.get(item) != new.get(item)]
    for item in items:
        yield Change(kind, item, old.get(item, "none"), new.get(item, "none"))
    if not items:
        yield Change(kind, f"Rule for the {kind.lower()}", "", "estimated anew")


def _trip_lines(rule: TripRule | None, other: TripRule | None) -> dict[str, str]:
    lines = {}
    for name, region in rule.regions.items() if rule else ():
        where = f" in {name}" if rule and rule.region else ""
        shared = other.regions[name].coefficients if other and name in other.regions else {}
        own = sorted(region.coefficients.keys() - shared.keys())
        lines[f"Species in only one of the regressions{where}"] = listing(own, _MOST) or "none"
        lines[f"Threshold of probability{where}"] = f"{region.threshold:.3f}"
    return lines


def _cluster_lines(rule: ClusterRule | None) -> dict[str, str]:
    if rule is None:
        return {}
    leading = {name: sorted(centre, key=centre.__getitem__, reverse=True)[:3] for name, centre in rule.centres.items()}
    number = {"Number of clusters": str(len(leading))}
    return number | {f"Main species of cluster {name}": listing(species) for name, species in leading.items()}
