"""The library's messages name Python's options. Say instead what to type in a recipe or on the command line."""

import re
from collections.abc import Callable, Mapping

# Quoted text is matched only to be passed over: it is the user's, and may look like anything.
_MENTION = re.compile(
    r'(?P<name>\b[a-z_]+)=(?P<value>"[^"\n]*"|True|False|\d+)'
    r'|"[^"\n]*"'
    r"|(?P<lead>\boptions? )(?P<names>[a-z_]+(?:(?:, | or | and )[a-z_]+)*)"
    r"|(?P<bare>(?<![\w.\[/\\-])(?<!\] )(?:[a-z]+(?:_[a-z]+)+|maxit|(?<=with )subset|seasons(?= need))\b(?![.(]\w))"
)
# Advice to call a function, as it reads in a recipe and, if that differs, on the command line.
_PHRASES = {
    "Refit, or call index()": ("Change the family, or leave out [index] lo", "Change --family, or leave out --lo"),
    "Call index()": ("Leave out [index] lo", "Leave out --lo"),
    "call index()": ("leave out [index] lo", "leave out --lo"),
    "Use delta_glm": ("Leave out [model] delta", "Leave out --no-delta"),
    "step_type3 or step_deviance": ('[selection] method = "type3" or "deviance"', "--selection type3 or deviance"),
    "step_type3": ('[selection] method = "type3"', "--selection type3"),
    "See index.failed": ("The pack's table failed_replicates lists them", ""),
}
_FLAGS = {
    "n_jobs": "--jobs",
    "units": "--coordinate-units",
    "selection.method": "--selection",
    "data.file": "FILE",
    "model.formula": "FORMULA",
}


def for_recipe(message: str, sections: Mapping[str, str]) -> str:
    """`sections` gives the section of the recipe in which each option stands."""

    def spell(name: str, value: str | None) -> str:
        setting = name if value is None else f"{name} = {value if value[0] == chr(34) else value.lower()}"
        return f"[{sections[name]}] {setting}" if sections[name] else setting

    return _respell(_without_python(message, for_flags=False), sections, spell)


def for_command(message: str, sections: Mapping[str, str]) -> str:
    """The same options, as flags of `cpue index`."""

    def spell(name: str, value: str | None) -> str:
        flag = _flag(name)
        if value == "False":
            return f"--no-{flag[2:]}"
        if value is None or value == "True":
            return flag
        return f"{flag} {value[1:-1] if re.fullmatch(r'.[A-Za-z0-9_]+.', value) and value[0] == chr(34) else value}"

    return _respell(_without_python(message, for_flags=True), sections, spell)


def refusal_for_command(message: str) -> str:
    """The problems that checking a recipe finds, for one that was made from flags."""
    lines = [line.strip() for line in message.splitlines()[1:]]
    for place, line in enumerate(lines):
        line = re.sub(r"^(?:data\.file|data|model|fields|index|selection|outputs): ", "", line)
        line = re.sub(r"^(\w+\.\w+|seed|n_jobs)(?:\.file|\[\d+\])?", lambda found: _flag(found[1]), line)
        lines[place] = line.replace(" Paths start from the recipe's folder.", "")
    return "\n".join(lines)


def _flag(key: str) -> str:
    name = key.rpartition(".")[2]
    return _FLAGS.get(key) or _FLAGS.get(name) or "--" + name.replace("_", "-")


def _without_python(message: str, for_flags: bool) -> str:
    for python, (in_recipe, as_flag) in _PHRASES.items():
        message = message.replace(python, (as_flag or in_recipe) if for_flags else in_recipe)
    return message


def _respell(message: str, known: Mapping[str, str], spell: Callable[[str, str | None], str]) -> str:
    if re.search(r"\n\s*\^", message):  # it points at a place in a formula, which must not move
        return message

    def name_alone(word: re.Match[str]) -> str:
        return spell(word[0], None) if word[0] in known else word[0]

    def mention(found: re.Match[str]) -> str:
        if found["names"]:
            return found["lead"] + re.sub(r"[a-z_]+", name_alone, found["names"])
        name = found["name"] or found["bare"]
        return spell(name, found["value"]) if name in known else found[0]

    return _MENTION.sub(mention, message)
