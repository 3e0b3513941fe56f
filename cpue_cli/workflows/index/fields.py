"""The section [fields] of an index recipe."""

from typing import Literal, Self

from pydantic import Field, model_validator

import cpue
from cpue_cli.recipe import DataFile, Settings

Dynamics = Literal["iid", "ar1", "rw", "off"]


class MeshFiles(Settings):
    """A mesh that was made elsewhere, in the data's coordinates."""

    vertices: DataFile = Field(description="A file with two columns, x and y, and a row for each vertex.")
    triangles: DataFile = Field(description="A file with three columns of vertex numbers, counted from 0.")


class FieldSettings(Settings):
    """Spatial and yearly random fields. The section turns them on, even when it is empty."""

    coordinates: tuple[str, str] | None = Field(
        default=None, description="The two columns of positions, east first. By default they are found by name."
    )
    units: Literal["degrees", "km", "m"] | None = Field(
        default=None, description="The units of the coordinates, where their names and values leave it open."
    )
    spatial: bool | tuple[bool, bool] = Field(
        default=True, description="Whether a field lasts through all years. A pair is for presence, then positives."
    )
    spatiotemporal: Dynamics | tuple[Dynamics, Dynamics] = Field(
        default="iid", description="How each year's field follows the last. A pair is for presence, then positives."
    )
    share_range: bool | tuple[bool, bool] = Field(
        default=True, description="Whether the spatial and the yearly fields have the same range."
    )
    anisotropy: bool = Field(default=False, description="Whether correlation may reach further in one direction.")
    extra_time: list[int] | None = Field(default=None, description="Years without data that get a field too.")
    cutoff: float | None = Field(default=None, gt=0, description="The spacing of the mesh's vertices, in km.")
    margin: float = Field(default=0, ge=0, description="How many km the mesh must reach beyond the sampled region.")
    mesh: MeshFiles | None = Field(default=None, description="A mesh to use, in place of the one that cpue makes.")
    folds: int = Field(default=5, ge=0, description="The folds of the cross-validation in blocks, or 0 for none.")
    block_size: float | None = Field(default=None, gt=0, description="The side of those blocks, in km.")

    def fields(self) -> "cpue.Fields":
        """The option of `delta_glm` and `single_glm`."""
        mesh = cpue.Mesh(self.mesh.vertices.read(), self.mesh.triangles.read()) if self.mesh else None
        return cpue.Fields(mesh=mesh, **self.model_dump(exclude={"mesh", "folds", "block_size"}))

    @model_validator(mode="after")
    def _folds_can_be_made(self) -> Self:
        if self.folds == 1:
            raise ValueError("The option folds is at least 2, or 0 for no cross-validation.")
        return self
