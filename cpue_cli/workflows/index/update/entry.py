"""What `run.json` keeps of each series, for next year's update."""

from dataclasses import asdict, dataclass, field, replace
from itertools import compress
from typing import Any

from pydantic import TypeAdapter

from cpue.index.result import Index
from cpue.tables.columns import label
from cpue_cli.workflows.index.choosing import Choices
from cpue_cli.workflows.index.names import SeriesKey
from cpue_cli.workflows.index.trips import Trips
from cpue_cli.workflows.index.update.fingerprint import Fingerprint


@dataclass(frozen=True)
class SeriesEntry:
    """`steps` lists all those that were sampled, and `scaled_index` has each one that was estimated and published."""

    name: str
    target: str | None = None
    level: str | None = None
    choices: Choices = field(default_factory=Choices)
    steps: list[str] = field(default_factory=list)
    scaled_index: dict[str, float] = field(default_factory=dict)
    data: Fingerprint | None = None
    rows_used: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls, key: SeriesKey, choices: Choices, trips: Trips, year: str, index: Index, is_confidential: bool
    ) -> "SeriesEntry":
        """A confidential one has no counts, nothing of withheld years, and no rule that single trips shaped."""
        values = published_values(index)
        data = Fingerprint.of(trips, year, values.keys() if is_confidential else None)
        if is_confidential:
            choices, data = Choices(choices.model), replace(data, rows={})
        used = {} if is_confidential else rows_used(index)
        return cls(key.name, key.target, key.level, choices, sampled_steps(index), values, data, used)

    @classmethod
    def read(cls, stored: dict[str, Any]) -> "SeriesEntry":
        """From a record, checked."""
        return TypeAdapter(cls).validate_python(stored)

    def plain(self) -> dict[str, Any]:
        """As plain values, for a record."""
        return asdict(self)


def sampled_steps(index: Index) -> list[str]:
    """The steps that have data."""
    axis = index.time
    return list(compress(axis.labels, axis.sampled))


def rows_used(index: Index) -> dict[str, int]:
    """The model's rows in each step that has an estimate."""
    table = index.table.dropna(subset="cv")
    return dict(zip(table["year"].map(label), map(int, table["n"]), strict=True))


def published_values(index: Index) -> dict[str, float]:
    """The scaled index in the steps that have an estimate."""
    table = index.table.dropna(subset="cv")
    return dict(zip(table["year"].map(label), table["scaled_index"].tolist(), strict=True))
