"""Contrasts that come with a table, as R's do with a factor or a session."""

from dataclasses import replace

import pandas as pd

from cpue.errors import DataError
from cpue.formula.design.contrasts import KINDS
from cpue.formula.language.syntax import Name, Node
from cpue.formula.values import Factor, Value
from cpue.support.messages import listing

# The key, in a table's attrs, of R's name for a contrast and any reference level: by variable, or for all
# "(ordered)" or "(unordered)" factors.
CONTRASTS = "contrasts"


def with_declared_contrast(variable: Node, value: Value, table: pd.DataFrame) -> Value:
    """A predictor, coded as its table says unless the formula has chosen with C()."""
    declared = table.attrs.get(CONTRASTS)
    if not declared or not isinstance(value, Factor) or value.contrast:
        return value
    name = variable.name if isinstance(variable, Name) else str(variable)
    found = declared.get(name) or declared.get("(ordered)" if value.kind == "ordered" else "(unordered)")
    if found is None:
        return value
    contrast, base = found
    kind = contrast.casefold().removeprefix("contr.")
    if kind not in KINDS:
        raise DataError(
            f"{variable} has {contrast} as its contrasts. cpue has contr.treatment with any base, "
            f"{listing(['contr.SAS', 'contr.sum', 'contr.helmert', 'contr.poly'])}. Choose one, or add the coded "
            "columns to the data."
        )
    return replace(value, contrast=kind, base=base)
