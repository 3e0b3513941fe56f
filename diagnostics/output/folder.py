"""Replace the files of an earlier pack, all or none, and touch nothing else in the folder."""

import json
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path, PureWindowsPath
from uuid import uuid4

from cpue.errors import OutputError, warn
from cpue.support.files import write_file
from cpue.support.messages import listing

MANIFEST = ".cpue-files.json"  # the hash of each file we wrote: how we know that it is ours, and unedited
_VERSION = 1


def require_free(folder: Path, names: Collection[str]) -> None:
    """Refuse now if writing these files would overwrite someone's work, or fail because one is open."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise OutputError(f"{nearest} is a file, so the results cannot go in it. Name a folder.")
    recover(folder)
    written = written_files(folder)
    blocked = [
        f"{name} ({'edited since cpue wrote it' if name in written else 'not written by cpue'})"
        for name in names
        if _exists(folder / name) and not _holds(folder / name, written.get(name))
    ]
    if blocked:
        raise OutputError(
            f"The results would overwrite {listing(blocked)} in {folder}, so nothing was written. "
            "Move or rename what you want to keep, or choose another folder."
        )
    require_closed(folder, names)


def require_closed(folder: Path, names: Collection[str]) -> None:
    """Refuse now if any of these files is open in another program, or read-only."""
    for path in filter(Path.is_file, (folder / name for name in names)):
        try:
            path.open("r+b").close()  # Windows refuses this while Excel has the file
        except OSError as error:
            raise _cannot_write(path, error) from error


def replace_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Make `files` (relative path to content) our only files in `folder`. A failure leaves it as it was."""
    if outside := [name for name in files if not _stays_inside(name)]:
        raise OutputError(f"{listing(outside)} would be written outside {folder}. Give a path within the folder.")
    contents = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    hashes = {name: sha256(content).hexdigest() for name, content in contents.items()}
    recover(folder)
    written = written_files(folder)
    changed = [name for name in contents if not _holds(folder / name, hashes[name])]
    require_free(folder, changed)
    stale = [name for name in written if name not in contents and _holds(folder / name, written[name])]
    # Where case is ignored, a file renamed only in case is both stale and current, so it must be written again.
    changed += [name for name in contents if name not in changed and name.casefold() in map(str.casefold, stale)]
    edited = [name for name in written if name not in contents and name not in stale and _exists(folder / name)]
    _swap(folder, {name: contents[name] for name in changed} | {MANIFEST: _manifest(hashes)}, stale)
    for parent in sorted({parent for name in stale for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # not empty
            (folder / parent).rmdir()
    if edited:
        warn(f"Kept {listing(edited)} in {folder}: from an earlier run, and edited since. It is not part of this run.")


def hand_over(folder: Path, path: Path) -> dict[str, bytes]:
    """Spare a file of the earlier pack that the next one is made from, such as its recipe.

    Unedited, it is returned, to be written again. Edited, it is the user's from now on.
    """
    written = written_files(folder)
    for name, digest in written.items():
        if (folder / name).resolve() == path.resolve():
            if _holds(path, digest):
                return {name: path.read_bytes()}
            write_file(folder / MANIFEST, _manifest({key: written[key] for key in written if key != name}))
    return {}


def _manifest(hashes: Mapping[str, str]) -> bytes:
    return json.dumps({"version": _VERSION, "sha256": hashes}, indent=1).encode()


def _swap(folder: Path, new: Mapping[str, bytes], stale: list[str]) -> None:
    """Set the old files aside, then move the new ones in, the manifest last. If any move fails, undo them all."""
    staging = folder / f".cpue-{uuid4().hex[:8]}"
    old = [name for name in [*new, *stale] if _exists(folder / name)]
    moves = [(name, folder / name, staging / "old" / name) for name in old]
    moves += [(name, staging / "new" / name, folder / name) for name in new]
    name = ""
    try:
        for name, content in new.items():
            write_file(staging / "new" / name, content)
        write_file(staging / MANIFEST, _manifest({name: sha256(content).hexdigest() for name, content in new.items()}))
        for name, source, target in moves:  # noqa: B007  (named in the message)
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except (OSError, OutputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        raise _cannot_write(folder / name, cause) from error
    finally:
        _settle(staging)


def recover(folder: Path) -> None:
    """Put back the earlier pack if a run was killed while replacing it, and clear away what that run left."""
    for staging in sorted(folder.glob(".cpue-" + "[0-9a-f]" * 8)):
        if staging.is_dir() and not staging.is_symlink():
            try:
                _settle(staging)
            except OSError as error:
                raise _cannot_write(Path(error.filename or folder), error) from error


def _settle(staging: Path) -> None:
    """Undo a swap unless it is complete. Only the disk is consulted, so this can be killed and begun again too."""
    folder = staging.parent
    if (staging / "new" / MANIFEST).exists():
        for name, digest in written_files(staging).items():  # listed once all are staged, before the first move
            if not _exists(staging / "new" / name) and _holds(folder / name, digest):
                (folder / name).replace(staging / "new" / name)
        for aside in [path for path in (staging / "old").rglob("*") if not path.is_dir()]:
            home = folder / aside.relative_to(staging / "old")
            if not _exists(home):  # or else the user has since put a file there
                home.parent.mkdir(parents=True, exist_ok=True)
                aside.replace(home)
    with suppress(OSError):
        (staging / MANIFEST).unlink()  # first, lest a half-removed folder pass for a swap under way
    shutil.rmtree(staging, ignore_errors=True)


def _cannot_write(path: Path, error: BaseException | None) -> OutputError:
    reason = getattr(error, "strerror", error)
    return OutputError(
        f"Cannot write {path}: {reason}. Close it if it is open in Excel or another program, "
        "or choose another folder. Earlier results there are unchanged."
    )


def written_files(folder: Path) -> dict[str, str]:
    """The hash of each file we last wrote here. Without a readable record, nothing counts as ours."""
    try:
        record = json.loads((folder / MANIFEST).read_bytes())
        hashes = record["sha256"] if record["version"] == _VERSION else {}
        return {name: digest for name, digest in hashes.items() if _stays_inside(name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _stays_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # knows both separators
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _exists(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _holds(path: Path, digest: str | None) -> bool:
    try:
        return digest is not None and path.is_file() and sha256(path.read_bytes()).hexdigest() == digest
    except OSError as error:
        raise OutputError(
            f"Cannot read {path}: {error.strerror}. Close it if it is open in another program."
        ) from error
