"""The parts that every workflow's recipe is built from. `cpue_cli.workflows` shows them in use."""

import inspect
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, ClassVar, get_type_hints

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from cpue.support.dialect import PYTHON, Dialect, spoken
from cpue.support.messages import listing, suggestion
from cpue.tables.read.patterns import files_named
from cpue_cli.registry import DEFAULT_WORKFLOW
from cpue_cli.wording import CommandDialect

VERSION = 1

Step = Callable[[str], None]
"""Tells the user what a workflow is starting on."""


def unannounced(label: str) -> None:
    """The `Step` of work that is part of one already announced."""


def from_folder(path: Path, info: ValidationInfo) -> Path:
    """A path as the recipe's folder sees it, whichever slashes it was written with."""
    folder = Path((info.context or {}).get("folder", ""))
    return Path(os.path.realpath(folder / os.path.expanduser(str(path).replace("\\", "/"))))  # noqa: PTH111


def locate(path: Path, info: ValidationInfo) -> Path:
    """An input file, which must exist."""
    found = from_folder(path, info)
    try:
        if found.is_file():
            return found
        neighbours = [entry.name for entry in found.parent.iterdir() if entry.is_file()]
    except OSError:
        neighbours = []
    start = "" if isinstance(spoken(), CommandDialect) else " Paths start from the recipe's folder."
    raise ValueError(f"There is no file {found}.{suggestion(found.name, neighbours)}{start}")


InputPath = Annotated[Path, AfterValidator(locate)]
"""A file that the recipe reads. It is found from the recipe's folder, must exist, and is hashed in `run.json`."""


class Settings(BaseModel):
    """One section of a recipe. An unknown key is an error; so is a `ValueError` raised by a validator."""

    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=())

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys that this section takes."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: object) -> object:
        if isinstance(given, Mapping):
            _require_known(given, cls.known_keys())
        return given

    def input_files(self) -> list[Path]:
        """Every file named in these settings."""
        return list(dict.fromkeys(_paths(self)))


class BaseRecipe(Settings):
    """The keys at the top of every recipe. A `title` replaces the pack's own."""

    version: int = Field(default=VERSION, description="The recipe is written in this version of the format.")
    workflow: str = Field(default=DEFAULT_WORKFLOW, description="This names the kind of analysis.")
    title: str | None = Field(default=None, description="This replaces the report's own title.")
    author: str | None = Field(default=None, description="This stands under the report's title.")
    confidential: StrictBool | StrictInt = Field(
        default=False,
        description="If true, no file names a vessel or a trip, and whatever rests on fewer than three vessels is "
        "withheld. A number takes the place of three.",
    )
    seed: int = Field(default=1, ge=0, strict=True, description="All random draws follow from this seed.")
    n_jobs: int = Field(
        default=-1,
        strict=True,
        description="So many workers run at once; -1 uses every core. The numbers do not depend on it.",
    )

    counts_vessels: ClassVar[bool] = False

    @field_validator("n_jobs")
    @classmethod
    def _some_workers(cls, n_jobs: int) -> int:
        if n_jobs == 0:
            raise ValueError("Give a whole number of workers, or -1 for every core.")
        return n_jobs

    @field_validator("confidential")
    @classmethod
    def _some_vessels(cls, confidential: bool | int) -> bool | int:
        if not isinstance(confidential, bool) and confidential < 2:
            raise ValueError("Give true, false, or the fewest vessels that a published value may rest on, from 2 up.")
        if confidential and not cls.counts_vessels:
            raise ValueError(
                "This workflow cannot count vessels, so it cannot keep them confidential. Leave out confidential, and "
                "have the results reviewed before you publish them."
            )
        return confidential

    @property
    def least_vessels(self) -> int:
        """The fewest vessels that a published value may rest on; zero if the data are not confidential."""
        return 3 if self.confidential is True else int(self.confidential)

    @property
    def heading(self) -> str | None:
        """The title of the report, if the recipe gives it one."""
        return self.title

    @property
    def has_series(self) -> bool:
        """Whether the run makes several series, each with a pack of its own."""
        return False

    @property
    def has_report(self) -> bool:
        """Whether the run writes a report, a workbook and a PDF."""
        return True

    @property
    def headline_files(self) -> list[str]:
        """Files besides the report that the run is sure to write."""
        return []

    @classmethod
    def dialect(cls) -> Dialect:
        """How messages name options while such a recipe runs."""
        return PYTHON


def checked_options(
    function: Callable[..., object], given: Mapping[str, object], supplied: Collection[str]
) -> dict[str, object]:
    """Keys checked against a function's own signature, so that a recipe offers exactly what Python does."""
    known = {name: about for name, about in inspect.signature(function).parameters.items() if name not in supplied}
    _require_known(given, list(known))
    if absent := [name for name, about in known.items() if about.default is about.empty and name not in given]:
        raise ValueError(f"Add {listing(absent)}.")
    types = get_type_hints(function)
    options = {}
    for name, value in given.items():
        try:
            options[name] = TypeAdapter(types[name], config=ConfigDict(arbitrary_types_allowed=True)).validate_python(
                value
            )
        except ValidationError as error:
            raise ValueError(f"{name} is {value!r}. {error.errors()[0]['msg']}.") from None
    return options


def _require_known(given: Mapping[str, object], known: list[str]) -> None:
    if unknown := [key for key in given if key not in known]:
        problems = " ".join(f'Unknown key "{key}".{_hint(key, known)}' for key in unknown)
        message = f"{problems} The keys here are {listing(known, 40)}."
        raise PydanticCustomError("unknown_key", "{message}", {"message": message})


def _hint(key: object, known: list[str]) -> str:
    if key in BaseRecipe.model_fields:
        return " It belongs at the top of the recipe, above the first [section]."
    return suggestion(key, known)


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield from (Path(os.path.realpath(path)) for path in files_named(value))
    elif isinstance(value, BaseModel | dict):
        yield from _paths(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _paths(part)
