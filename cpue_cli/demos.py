"""Run a demo. Each is two files in examples/, which the built package carries as `cpue_cli/_examples`:

    examples/juvenile_m.toml    the recipe, reading for instance "data/surveys.csv"
    examples/juvenile_m.py      a short script, with

        def data() -> dict[str, pd.DataFrame | str]:    # the recipe's input files, by the paths it uses
            return {"data/surveys.csv": datasets.red_snapper_surveys()}

        if __name__ == "__main__":
            ...                                         # the same analysis in a few lines of Python

Add "juvenile-m" to `cpue_cli.registry.DEMOS`. Give data files names that no other demo uses.

Recipes such as examples/NAME_1_survey.toml run first, in order, each into a folder of its own (here survey/).
"""

from __future__ import annotations

import io
import runpy
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from cpue.errors import OutputError, warn
from cpue.support.files import PathLike, csv_bytes, write_file
from cpue.support.messages import require_choice
from cpue_cli.console import step_printer
from cpue_cli.registry import DEFAULT_DEMO, DEMOS
from cpue_cli.runner import run_with_steps
from diagnostics.output.folder import require_free
from diagnostics.pack import Pack

_PACKAGED = Path(__file__).with_name("_examples")
EXAMPLES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[1] / "examples"


def demo(name: str = DEFAULT_DEMO, *, out: PathLike, progress: bool = False) -> Pack:
    """Put a demo's data, recipe and script in a folder, and run the recipe there. Edited files are kept.

    Args:
        name: One of those that `cpue demo --help` lists.
        out: The folder.
        progress: Whether to announce each step.

    Returns:
        The pack.

    Examples:
        >>> import cpue_cli
        >>> pack = cpue_cli.demo("juvenile-m", out="juveniles")
        >>> "m_at_age" in pack.tables
        True
    """
    require_choice("demo", name, DEMOS)
    folder = Path(out).expanduser()
    require_free(folder, [])
    recipe = recipe_path(name, EXAMPLES)
    script = recipe.with_suffix(".py")
    step = step_printer(progress)
    step("Making the demo's data")
    data = runpy.run_path(str(script))["data"]()
    earlier = earlier_recipes(name, EXAMPLES)
    files = {source.name: source.read_bytes() for source in (*earlier.values(), recipe, script)} | data
    notes = [
        warn(f"{path} differs from the demo's own, and was kept as it is. Delete it to get the original back.")
        for path, content in files.items()
        if not _provide(folder / path, content)
    ]
    for results, path in earlier.items():
        run_with_steps(folder / path.name, folder / results, step, progress=progress, notes=notes)
    return run_with_steps(recipe_path(name, folder), folder, step, progress=progress, notes=notes)


def recipe_path(name: str, folder: Path) -> Path:
    """Where a demo's recipe lies in a folder."""
    return folder / f"{name.replace('-', '_')}.toml"


def earlier_recipes(name: str, folder: Path) -> dict[str, Path]:
    """The recipes whose results a demo's own recipe reads, in order, by the folder that each writes."""
    stem = recipe_path(name, folder).stem
    return {path.stem[len(f"{stem}_1_") :]: path for path in sorted(folder.glob(f"{stem}_[1-9]_*.toml"))}


def _provide(path: Path, content: pd.DataFrame | str | bytes) -> bool:
    """Write the file unless one is there, and tell whether it now holds `content`."""
    content = _csv(content) if isinstance(content, pd.DataFrame) else content
    content = content.encode() if isinstance(content, str) else content
    if not path.exists():
        write_file(path, content)
    try:
        return path.read_bytes() == content
    except OSError as error:
        raise OutputError(f"Cannot read {path}: {error.strerror}. Close it, or choose another folder.") from error


def _csv(table: pd.DataFrame) -> bytes:
    """Arrow writes a long table ten times as fast as pandas. Ours hold no text that needs quoting."""
    if len(table) < 100_000:
        return csv_bytes(table)
    content, cells = io.BytesIO(), pa.Table.from_pandas(table, preserve_index=False)
    pyarrow.csv.write_csv(cells, content, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    return csv_bytes(table[:0]) + content.getvalue()
