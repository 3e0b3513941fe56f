"""Tell which of a model's sources are coordinates. No mean of them need be a place where anyone fishes."""

from collections.abc import Iterable

from cpue.formula.language.syntax import Node, is_call
from cpue.index.population.sources import YEAR, Sources
from cpue.tables.meanings import words_of

_EASTWARD = {"lon", "long", "longitude", "lng", "x", "easting", "eastings"}
_NORTHWARD = {"lat", "latitude", "y", "northing", "northings"}


def coordinates_among(names: Iterable[str]) -> tuple[str, str] | None:
    """The first names that read like an eastward and a northward coordinate."""
    words = {name: set(words_of(name)) for name in names}
    x = next((name for name in words if words[name] & _EASTWARD), None)
    y = next((name for name in words if words[name] & _NORTHWARD and name != x), None)
    return (x, y) if x and y else None


def position_of(sources: Sources) -> list[Node]:
    """The two coordinates of a part's field or smooths, eastward first; or none."""
    for effect in sources.effects:
        if effect.kind == "field":
            return sources.behind(effect.term.variables[:2])
    smoothed = [
        node
        for effect in sources.effects
        for node in effect.term.variables
        if effect.kind == "smooth" or is_call(node, "te")
    ]
    covariates = {str(node): node for node in sources.behind(smoothed) if node != YEAR and node not in sources.axes}
    return [covariates[name] for name in coordinates_among(covariates) or ()]
