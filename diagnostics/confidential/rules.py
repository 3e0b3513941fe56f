"""What a confidential pack must not show."""

from dataclasses import dataclass, replace

import pandas as pd

from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.names import Names
from diagnostics.confidential.view import View


@dataclass(frozen=True, eq=False)
class Confidentiality:
    """Nothing may rest on fewer than `least` of the vessels in the column `vessel`, or give one of the `names`.

    No single value is shown of the `measures`, such as a vessel's length or a trip's latitude. `totals` counts the
    differently weighted sums over the areas that are published. The `view` follows once the model's rows are known.
    """

    least: int
    vessel: str
    names: Names
    measures: tuple[str, ...] = ()
    totals: int = 1
    view: View | None = None

    def fleet(self, records: pd.DataFrame) -> Fleet:
        """The vessels behind some records."""
        return replace(Fleet.of(records, self.vessel, self.least), totals=self.totals)

    def identifies(self, column: str) -> bool:
        """Whether a column's values must not be shown one by one."""
        return bool(self.names.labels_of(column)) or column.casefold() in map(str.casefold, self.measures)
