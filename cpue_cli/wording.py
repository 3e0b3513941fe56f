"""How an option is typed in a recipe and on the command line. The library's messages ask, as they are made."""

from collections.abc import Mapping
from dataclasses import dataclass

from cpue.support.dialect import UNSET, Dialect, literal

_FLAGS = {
    "n_jobs": "--jobs",
    "units": "--coordinate-units",
    "selection.method": "--selection",
    "strata.file": "--strata",
    "data.file": "FILE",
    "model.formula": "FORMULA",
}


@dataclass(frozen=True)
class RecipeDialect(Dialect):
    """`sections` gives the section of the recipe in which each option stands, unless it is named as section.key."""

    sections: Mapping[str, str]

    def spell(self, name: str, value: object = UNSET) -> str:
        """As in [model] maxit = 50."""
        section, _, key = name.rpartition(".")
        section = section or self.sections.get(key, "")
        setting = (
            key if value is UNSET else f"{key} = {str(value).lower() if isinstance(value, bool) else literal(value)}"
        )
        return f"[{section}] {setting}" if section else setting


@dataclass(frozen=True)
class CommandDialect(RecipeDialect):
    """The flags of `cpue index`. An option that has none is named as in a recipe."""

    def spell(self, name: str, value: object = UNSET) -> str:
        """As in --maxit 50."""
        if "." not in name and name not in self.sections:
            return super().spell(name, value)
        flag = flag_of(name)
        if value is False:
            return f"--no-{flag[2:]}"
        if value is UNSET or value is True:
            return flag
        is_one_word = isinstance(value, str) and value.replace("_", "").isalnum()
        return f"{flag} {value if is_one_word else literal(value)}"


def flag_of(key: str) -> str:
    """The flag for an option, or for a recipe's section.key."""
    name = key.rpartition(".")[2]
    return _FLAGS.get(key) or _FLAGS.get(name) or "--" + name.replace("_", "-")
