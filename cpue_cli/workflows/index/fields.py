"""The section [fields] of an index recipe."""

from typing import Literal, Self

from pydantic import Field, model_validator

import cpue
from cpue_cli.recipe import DataFile, Settings

Dynamics = Literal["iid", "ar1", "rw", "off"]


class MeshFiles(Settings):
    """A mesh that was made elsewhere, in the data's coordinates."""

    vertices: DataFile = Field(description="This file has two columns, x and y, and a row for each vertex.")
    triangles: DataFile = Field(description="This file has three columns of vertex numbers, counted from 0.")


class FieldSettings(Settings):
    """Spatial and yearly random fields. The section turns them on, even when it is empty."""

    coordinates: tuple[str, str] | None = Field(
        default=None, description="These two columns hold the positions, east first. By default they are found by name."
    )
    units: Literal["degrees", "km", "m"] | None = Field(
        default=None, description="The coordinates are in these units, if their names and values leave it open."
    )
    spatial: bool | tuple[bool, bool] = Field(
        default=True, description="If true, a field lasts through all years. A pair is for presence, then positives."
    )
    spatiotemporal: Dynamics | tuple[Dynamics, Dynamics] = Field(
        default="iid",
        description="Each year's field follows the last in this way. A pair is for presence, then positives.",
    )
    share_range: bool | tuple[bool, bool] = Field(
        default=True, description="If true, the spatial and the yearly fields have the same range."
    )
    anisotropy: bool = Field(default=False, description="If true, correlation may reach further in one direction.")
    extra_time: list[int | float] | None = Field(
        default=None, description="These years have no data, but get a field too."
    )
    cutoff: float | None = Field(default=None, gt=0, description="The mesh's vertices are so many km apart.")
    margin: float = Field(default=0, ge=0, description="The mesh reaches so many km beyond the sampled region.")
    mesh: MeshFiles | None = Field(default=None, description="This section gives a mesh that was made elsewhere.")
    folds: int = Field(
        default=5, ge=0, description="The fields are cross-validated in so many folds, or with 0 not at all."
    )
    block_size: float | None = Field(
        default=None, gt=0, description="The folds hold out square blocks with sides of so many km."
    )

    def fields(self) -> "cpue.Fields":
        """The option of `delta_glm` and `single_glm`."""
        mesh = cpue.Mesh(self.mesh.vertices.read(), self.mesh.triangles.read()) if self.mesh else None
        return cpue.Fields(mesh=mesh, **self.model_dump(exclude={"mesh", "folds", "block_size"}))

    @model_validator(mode="after")
    def _folds_can_be_made(self) -> Self:
        if self.folds == 1:
            raise ValueError("The option folds is at least 2, or 0 for no cross-validation.")
        return self
