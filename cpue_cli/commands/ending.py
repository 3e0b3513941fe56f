"""How a command that has written a pack ends."""

from pathlib import Path

from cpue.errors import FitError
from cpue.support.messages import quoted
from cpue_cli.console import show_pack


def conclude(pack: object, out: Path) -> None:
    """Show the pack. If any series failed, end in an error, so that a script which runs the command can tell."""
    show_pack(pack, out)
    if failures := getattr(pack, "failures", None):
        raise FitError(f"There is no index for {quoted(failures, 20)}. The other series were written to {out}.")
