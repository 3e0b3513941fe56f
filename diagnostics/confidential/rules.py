"""What a confidential pack must not show."""

from dataclasses import dataclass

import pandas as pd

from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.names import Names


@dataclass(frozen=True, eq=False)
class Confidentiality:
    """Nothing may rest on fewer than `least` of the vessels in the column `vessel`, or give one of the `names`."""

    least: int
    vessel: str
    names: Names

    def fleet(self, records: pd.DataFrame) -> Fleet:
        """The vessels behind some records."""
        return Fleet.of(records, self.vessel, self.least)
