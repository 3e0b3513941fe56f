"""The flags of `cpue index` that give a survey its design-based index."""

from pathlib import Path
from typing import Any

from cpue.errors import OptionError

_OF_DESIGN = ("total", "group", "empty_cells")


def with_strata(flags: dict[str, Any], strata: dict[str, Any]) -> dict[str, Any]:
    """The recipe's sections with [strata], from those of its flags that were given. A bare rate needs no model."""
    if not strata:
        return flags
    if isinstance(strata.get("areas"), Path):  # a file of areas is a file of strata
        strata = {key: value for key, value in strata.items() if key != "areas"} | {"file": strata["areas"]}
    model, index = flags["model"], flags.get("index", {})
    if "~" in model["formula"]:
        return flags | {"strata": strata | {key: index[key] for key in ("empty_cells",) if key in index}}
    idle = [key for key in model if key not in ("formula", "year", "subset")]
    if idle := idle + [key for key in index if key not in _OF_DESIGN]:
        flag = "--" + idle[0].replace("_", "-")
        raise OptionError(f'{flag} needs a model. Leave it out, or give a formula such as "cpue ~ year + stratum".')
    design = strata | index | {"response": model["formula"]} | ({"year": model["year"]} if "year" in model else {})
    data = flags["data"] | ({"filter": model["subset"]} if "subset" in model else {})
    return {key: value for key, value in flags.items() if key not in ("model", "index")} | {
        "data": data,
        "strata": design,
    }
