"""Answer a guess at a name with the way to what was meant."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar

from cpue.support.messages import suggestion


def no_such_name(owner: str, name: str, known: Iterable[str], advice: str | None = None) -> AttributeError:
    """The error for a name that `owner` lacks, with the advice for it or else the nearest names."""
    if name.startswith("_"):  # Python's and the notebook's own probes
        return AttributeError(f"{owner} has no attribute {name!r}")
    way = f" {advice}" if advice else suggestion(name, (each for each in known if not each.startswith("_")))
    return AttributeError(f"{owner} has no attribute {name!r}.{way or ' help() lists what it has.'}")


class Signposted:
    """A result that says what to write in place of an attribute that it lacks."""

    _SIGNPOSTS: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # or a type checker would accept every name

        def __getattr__(self, name: str) -> object:
            if hasattr(type(self), name):  # a property raised the error, so let its own be seen
                return object.__getattribute__(self, name)
            raise no_such_name(type(self).__name__, name, dir(self), self._SIGNPOSTS.get(name))


def each_of(names: str, advice: str) -> dict[str, str]:
    """The same advice for several names. In it, {} stands for the name."""
    return {name: advice.replace("{}", name) for name in names.split()}
