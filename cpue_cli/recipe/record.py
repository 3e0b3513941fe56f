"""`run.json`: what was run, on which data, with which software. `cpue run run.json` repeats it."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

import cpue
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.messages import listing
from cpue_cli.recipe.base import BaseRecipe

RECORD = "run.json"
SERIES = "series"  # the folder that holds the pack of each series

_VERSION = 1
_RESULTS_VERSION = 1  # of the part that an update reads. Records of version 1 need not have it
_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "patsy", "statsmodels", "scikit-learn", "matplotlib")


def record_json(
    recipe: BaseRecipe, folder: Path, digests: Mapping[Path, str], series: Sequence[Mapping[str, object]]
) -> str:
    """The record of a run into `folder`. Paths start from there, so that data and results can be moved together."""
    record = {
        "version": _VERSION,
        "recipe": portable_settings(recipe, folder),
        "data": [{"file": portable_path(path, folder), "sha256": digest} for path, digest in digests.items()],
        "seed": recipe.seed,
        "versions": software(),
    }
    if series:
        record["results"] = {"version": _RESULTS_VERSION, "series": series}
    return json.dumps(record, indent=2) + "\n"


def portable_settings(recipe: BaseRecipe, folder: Path) -> dict[str, object]:
    """The settings that were given, as plain values, with paths that start from `folder`."""

    def plain(value: object) -> object:
        return portable_path(value, folder) if isinstance(value, Path) else to_jsonable_python(value)

    given = recipe.model_dump(by_alias=True, exclude_unset=True)
    settings = {"version": recipe.version, "workflow": recipe.workflow, "seed": recipe.seed} | given
    return json.loads(json.dumps(settings, default=plain))


class Record(NamedTuple):
    """What an earlier run recorded. `hashes` is by file name, and `series` has each index's choices and values."""

    recipe: dict[str, object]
    hashes: dict[str, str]
    versions: dict[str, str]
    series: list[dict[str, Any]]


def read_record(path: Path) -> Record:
    """A record, checked to be one that this version understands."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] <= _VERSION:
            hashes = {entry["file"]: entry["sha256"] for entry in stored["data"]}
            results = stored.get("results", {"version": _RESULTS_VERSION, "series": []})
            series = list(map(dict, results["series"])) if results["version"] <= _RESULTS_VERSION else []
            return Record(dict(stored["recipe"]), hashes, dict(stored["versions"]), series)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise OptionError(f"{path} is not the {RECORD} of a cpue run. Give a TOML recipe or such a record.") from None
    raise OptionError(
        f"{path} is a version {stored['version']} record, and this cpue reads up to version {_VERSION}. Upgrade cpue."
    )


def is_record(path: Path) -> bool:
    """Whether a file is the record of a run, under any name."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        return path.name == RECORD or b'"recipe"' in file.read(200)


def series_folders(folder: Path) -> list[str]:
    """The folders that hold the series of the last run into `folder`."""
    try:
        names = [PurePosixPath(str(entry.get("folder"))) for entry in read_record(folder / RECORD).series]
    except (OSError, OptionError):
        return []
    return [str(name) for name in names if str(name.parent) == SERIES and re.fullmatch(r"[\w-]+", name.name)]


def warn_of_changes(record: Record, recipe: BaseRecipe, folder: Path) -> None:
    """Say why a rerun may not give the recorded run's numbers."""
    hashes = {portable_path(path, folder): digest for path, digest in digests_of(recipe.input_files()).items()}
    if gone := [name for name in record.hashes if name not in hashes]:
        warn(f"The recorded run also read {listing(gone)}, so the results may differ.", DataWarning)
    for name, digest in hashes.items():
        if record.hashes.get(name) != digest:
            warn(f"{name} has changed since the recorded run, so the results may differ.", DataWarning)
    then = record.versions
    if changes := [
        f"{name} {then[name]} (now {now})" for name, now in software().items() if then.get(name, now) != now
    ]:
        warn(f"The recorded run used {listing(changes)}, so the results may differ.")


def digests_of(paths: Iterable[Path]) -> dict[Path, str]:
    """The hash of each file."""
    hashes = {}
    for path in paths:
        try:
            with path.open("rb") as file:
                hashes[path] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Close it if another program has it.") from error
    return hashes


def portable_path(path: Path, folder: Path) -> str:
    """`path` as seen from `folder`, in a form that every system reads."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def software() -> dict[str, str]:
    """The version of each package that the numbers depend on."""
    ours = {"cpue": cpue.__version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
