"""`cpue.Fields`: which fields an index model is to have."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from cpue.errors import OptionError
from cpue.spatial.coordinates import UNITS
from cpue.spatial.grid import pair_of_names
from cpue.spatial.mesh import Mesh
from cpue.support.dialect import option
from cpue.support.messages import require_choice
from cpue.support.options import as_list, require_between, require_number

DYNAMICS = {"iid": "independent", "ar1": "first-order autoregressive", "rw": "random-walk"}


@dataclass(frozen=True)
class Choice:
    """The fields of one linear predictor."""

    spatial: bool
    yearly: str | None
    share_range: bool

    def __bool__(self) -> bool:
        return self.spatial or self.yearly is not None


@dataclass(frozen=True, eq=False)
class Fields:
    """Random fields for `delta_glm` and `single_glm`, as in sdmTMB: smooth departures from the formula over space.

    In a delta model, `spatial`, `spatiotemporal` and `share_range` may be pairs: presence first, then positive catches.

    Args:
        coordinates: The two columns of positions, east first. By default they are found by name. Longitude and
            latitude are projected to kilometres.
        mesh: A `cpue.Mesh` in the same coordinates. By default one is made.
        spatial: Whether there is a field that stays the same in all years.
        spatiotemporal: A field for each year: "iid" (independent), "ar1", "rw" (a random walk), or None. With one, the
            formula may leave out the year.
        anisotropy: Whether correlation may reach further in one direction, which both parts then share.
        share_range: Whether the spatial and the yearly fields have the same range.
        extra_time: Years without data that get a field too, so that a step of "ar1" or "rw" is always one year.
        cutoff: The spacing of the mesh's vertices in km. The default gives about 300 of them at most.
        margin: How many km the mesh must reach beyond the sampled region, for a grid that does.
        units: "degrees", "km" or "m", where the coordinates' names and values leave it open.
        progress: Whether a long fit shows its progress in a terminal or notebook.

    Examples:
        >>> import cpue
        >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=3)
        >>> fields = cpue.Fields(("lon", "lat"), spatiotemporal=None, cutoff=100)
        >>> list(cpue.single_glm("density ~ year", tows, "tweedie", fields=fields).positive.fields.index)
        ['range_O', 'sigma_O']
    """

    coordinates: Sequence[str] | None = None
    mesh: Mesh | None = None
    spatial: bool | Sequence[bool] = True
    spatiotemporal: str | Sequence[str | None] | None = "iid"
    anisotropy: bool = False
    share_range: bool | Sequence[bool] = True
    extra_time: Sequence[int] | None = None
    _: KW_ONLY
    cutoff: float | None = None
    margin: float = 0.0
    units: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.coordinates is not None:
            pair_of_names(self.coordinates)
        if self.mesh is not None and not isinstance(self.mesh, Mesh):
            raise OptionError("mesh must be a cpue.Mesh(vertices, triangles). For a spacing in km, give cutoff.")
        if self.mesh is not None and (self.cutoff is not None or self.margin):
            raise OptionError("cutoff and margin shape the mesh that cpue makes. Give them or a mesh, not both.")
        if self.cutoff is not None:
            require_number("cutoff", self.cutoff, positive=True)
        require_between("margin", self.margin, 0, np.inf, "20")
        if self.units is not None:
            require_choice("units", self.units, UNITS)
        _switch("anisotropy", self.anisotropy)
        if not any(self.choices):
            raise OptionError("Both spatial and spatiotemporal are off, so there is no field. Leave out fields.")
        if self.extra_years and not any(choice.yearly for choice in self.choices):
            raise OptionError(
                f"{option('extra_time')} adds years to the yearly fields, and spatiotemporal is off. Leave one out."
            )

    @property
    def choices(self) -> tuple[Choice, Choice]:
        """The fields of the presence part and of the positive part."""
        spatial = [_switch("spatial", value) for value in _pair("spatial", self.spatial)]
        yearly = [_dynamics(value) for value in _pair("spatiotemporal", self.spatiotemporal)]
        shared = [_switch("share_range", value) for value in _pair("share_range", self.share_range)]
        presence, positive = map(Choice, spatial, yearly, shared)
        return presence, positive

    @property
    def extra_years(self) -> list[float]:
        """`extra_time`, as numbers."""
        years = as_list(self.extra_time)
        for year in years:
            require_between(f"A year of {option('extra_time')}", year, 0, np.inf, "2006")
        return sorted(set(map(float, years)))


def _pair(option: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        return [value, value]
    if len(value) != 2:
        raise OptionError(f"{option} is {value!r}. Give one value, or two: for presence and for positive catches.")
    return list(value)


def _switch(option: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value in ("on", "off"):  # as sdmTMB spells it
        return value == "on"
    raise OptionError(f"{option} is {value!r}. Give True or False.")


def _dynamics(value: object) -> str | None:
    if value is None or value is False:
        return None
    name = str(value).lower()
    require_choice("spatiotemporal", name, (*DYNAMICS, "off"))
    return None if name == "off" else name
