"""`cpue init`: write a recipe to start from."""

from pathlib import Path
from typing import Annotated

import typer

from cpue.errors import OutputError
from cpue_cli.commands.flags import FORMATS, flag, one_or_all, with_reading_flags
from cpue_cli.registry import RECIPE


@with_reading_flags
def init(
    file: Annotated[list[str], typer.Argument(help=f"The data: {FORMATS}")],
    out: Annotated[Path, flag("RECIPE", "The recipe to write, or its folder. Default: recipe.toml.")] = Path(),
    *,
    reading: dict[str, object],
) -> None:
    """Write a commented recipe from a data file's columns."""
    from cpue.support.dialect import speaking
    from cpue.support.files import write_file
    from cpue_cli.starter.text import starter_recipe
    from cpue_cli.workflows.index.from_flags import FLAGS, checked_flags

    out = out.expanduser()
    path = out if out.suffix and not out.is_dir() else out / RECIPE
    if path.exists():
        raise OutputError(f"{path} is already there, and was left as it is. Name another file with --out.")
    data = checked_flags({"data": {"file": one_or_all(file), **reading}, "model": {"formula": "cpue ~ year"}}).data
    with speaking(FLAGS):
        text, guess = starter_recipe(data, path.parent)
    write_file(path, text)
    print(f"Wrote {path}, with a formula guessed from the columns' names:\n\n{guess}\n")
    print(f'Check and edit it, then run: cpue run "{path}" --out results')
