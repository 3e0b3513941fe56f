"""The `cpue` command. Each command imports what it needs when it runs, so that `cpue --help` is instant."""

from pathlib import Path
from typing import Annotated

import typer

import cpue
from cpue.errors import CpueError
from cpue.support.dialect import option
from cpue.support.spelling import survive_narrow_encodings
from cpue_cli.commands import index, init
from cpue_cli.commands.ending import conclude
from cpue_cli.console import tell, tidy_notes
from cpue_cli.registry import DEFAULT_DEMO, DEFAULT_WORKFLOW, DEMOS, WORKFLOWS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)

# \b keeps the help formatter from refilling the list.
_DEMO_LIST = "\b\nDemos:\n" + "\n".join(f"  {name:<15}{about}" for name, about in DEMOS.items())


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cpue {cpue.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Standardized abundance indices from fishery logbooks and surveys. To see it work: cpue demo"""


app.command(epilog=index.EXAMPLES, context_settings={"allow_extra_args": True})(index.index)
app.command()(init.init)


@app.command()
def run(
    recipe: Annotated[Path, typer.Argument(help="A TOML recipe, or the run.json of an earlier run.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results. Default: RECIPE-results.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key for this run: model.family=gamma. Repeatable."),
    ] = None,
) -> None:
    """Run a recipe and write its tables, figures and report."""
    from cpue_cli import runner
    from cpue_cli.recipe.overrides import read_overrides

    out = out or recipe.parent / f"{recipe.stem}-results"
    conclude(runner.run(recipe, out=out, progress=True, overrides=read_overrides(overrides or [])), out)


@app.command()
def keys(
    workflow: Annotated[str, typer.Argument(help=f"One of {', '.join(WORKFLOWS)}.")] = DEFAULT_WORKFLOW,
) -> None:
    """Describe every key that a recipe may have."""
    from cpue_cli.recipe.reference import shared_sections, workflow_sections

    print(*shared_sections(), *workflow_sections(workflow), sep="\n\n")


@app.command(epilog=_DEMO_LIST)
def demo(
    name: Annotated[str, typer.Argument(help="One of the demos below.")] = DEFAULT_DEMO,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the data and results. Default: cpue-NAME.")
    ] = None,
) -> None:
    """Run an example, leaving its data and recipe to edit and rerun."""
    from cpue_cli import demos

    out = out or Path(f"cpue-{name}")
    conclude(demos.demo(name, out=out, progress=True), out)
    print(f'To try a change, edit the recipe and run: cpue run "{demos.recipe_path(name, out)}" --out "{out}"')


def main() -> None:
    """Run the command. What the user can put right ends in a message; only a fault of ours ends in a traceback."""
    survive_narrow_encodings()
    try:
        with tidy_notes():
            app(prog_name="cpue", windows_expand_args=False)  # or Windows would read a formula's * as a wildcard
    except (CpueError, OSError) as error:
        tell("Error", str(error), "red")
        raise SystemExit(1) from None
    except MemoryError:
        tell(
            "Error",
            f"The computer ran out of memory. Close other programs, or use --jobs 1 ({option('n_jobs')} = 1).",
            "red",
        )
        raise SystemExit(1) from None
