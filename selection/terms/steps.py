"""The result of choosing terms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import pandas as pd

from cpue.index.model import IndexModel
from cpue.models.protocol import Fitted
from cpue.support.messages import notes_paragraphs
from cpue.support.notebook import html_page
from cpue.support.printing import Printout

Model = TypeVar("Model", bound=Fitted | IndexModel)

START = "<start>"


class Printed:
    """A result that shows as text in a terminal, and as its method and a table in a notebook."""

    method: str
    notes: tuple[str, ...]

    def _paragraphs(self) -> list[str]:
        raise NotImplementedError

    def _main_table(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join([*self._paragraphs(), *notes_paragraphs(self.notes)])

    def _repr_html_(self) -> str:
        return html_page("", [self.method, self._main_table()], self.notes)


@dataclass(frozen=True, eq=False, repr=False)
class Steps(Printed, Generic[Model]):
    """A chosen model, and how it was reached. It prints as its `trace`.

    `path` has a row for the start and one for each step. `candidates` has every term's score at every `stage`, and
    `table` is the one for a report. For an index model each of the three begins with a column `part`, and `parts` holds
    the steps of "presence" and "positive" by themselves.
    """

    model: Model
    method: str
    path: pd.DataFrame
    table: pd.DataFrame
    candidates: pd.DataFrame
    trace: Printout
    notes: tuple[str, ...] = ()
    parts: Mapping[str, "Steps[Fitted]"] = field(default_factory=dict)

    def _paragraphs(self) -> list[str]:
        return [self.trace]

    def _main_table(self) -> pd.DataFrame:
        return self.table


def stacked(tables: Iterable[tuple[object, pd.DataFrame]], key: str) -> pd.DataFrame:
    """Tables one below another, after a first column that says which is which."""
    labelled = [pd.DataFrame(table).assign(**{key: label}) for label, table in tables]
    whole = pd.concat([table for table in labelled if len(table)] or labelled[:1], ignore_index=True)
    return whole[[key, *whole.columns.drop(key)]]
