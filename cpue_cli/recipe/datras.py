"""A table of a recipe that comes from DATRAS exchange files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import Field

import cpue
from cpue_cli.recipe.base import Settings


class DatrasTable(Settings):
    """One of the three tables of `cpue.read_datras`."""

    table: Literal["hauls", "lengths", "ages"] = Field(description="This table is taken from the files.")
    species: int | str | None = Field(default=None, description="It is of this species, such as the AphiaID 126436.")
    validity: str | list[str] = Field(default="V", description="The hauls with these codes of validity are kept.")

    def read(self, paths: Sequence[Path]) -> pd.DataFrame:
        """The table."""
        return getattr(cpue.read_datras(paths, self.species, validity=self.validity), self.table)
