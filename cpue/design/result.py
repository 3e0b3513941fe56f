"""Numbers at length or at age, and what can be made from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue.design.by_class import ClassIndices, widened, with_further_error
from cpue.design.expressions import amounts_of
from cpue.design.files import stock_synthesis_rows
from cpue.design.index import design_index
from cpue.design.lengths.aged import FishSource, age_keys
from cpue.design.lengths.bootstrap import Scatter, effective_sizes, scatter_of
from cpue.design.lengths.classes import edges_of, shown
from cpue.design.lengths.fish import tows_of
from cpue.design.lengths.keys import AgeKeys
from cpue.design.lengths.raising import RaisedTows
from cpue.design.lengths.tally import adding, shares
from cpue.design.sampling import years_of
from cpue.errors import CpueError, DataError, DataWarning, FitError, OptionError, Remark, quietly, warn
from cpue.formula.levels import level_values
from cpue.index.result import Index
from cpue.simulation.draws import Seed
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.files import PathLike, write_file
from cpue.support.messages import count, listing, notes_paragraphs, require_choice
from cpue.support.notebook import html_page
from cpue.support.parallel import parallel_map
from cpue.support.plotting import Figure, plotted
from cpue.tables.sources import TableLike, as_table

_OLDEST = 200  # beyond it, an age is a code such as 999


@dataclass(frozen=True, eq=False, repr=False)
class Composition:
    """What `composition` returns: numbers at length or, from `at_age`, at age."""

    raised: RaisedTows
    source: FishSource
    keys: AgeKeys | None
    replicates: int
    seed: Seed
    method: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def kind(self) -> str:
        """What the classes are of: "length" or "age"."""
        return "length" if self.keys is None else "age"

    @cached_property
    def table(self) -> pd.DataFrame:
        """Year, any sex, bin (its lower edge, or the age), numbers, and their proportion of the year's fish."""
        has_fish = self._numbers.sum(axis=1) > 0
        table = self._classes(has_fish, self.source.columns.sex is not None)
        return table.assign(numbers=self._numbers[has_fish].ravel(), proportion=shares(self._numbers[has_fish]).ravel())

    @cached_property
    def sample_sizes(self) -> pd.DataFrame:
        """Each year's `tows` and `fish` that were measured, or aged, and its `effective` size from the bootstrap."""
        tows, fish = self._samples
        effective = effective_sizes(shares(self._numbers), self._scatter.variances, tows)
        table = pd.DataFrame({"year": level_values(self.raised.sampling.years), "tows": tows, "fish": fish})
        table["effective"] = np.where(fish > 0, effective, np.nan)
        return table[self._numbers.any(axis=1)].reset_index(drop=True)

    @cached_property
    def by_tow(self) -> pd.DataFrame:
        """The numbers that each tow caught, with a column for each bin or age, on the index of the table of tows."""
        numbers = self._summed(self._tow_proportions, by_sex=False) * self.raised.counts[:, None]
        table = pd.DataFrame(numbers, self.raised.table.index, shown(self._edges))
        return table[self._is_known[self.raised.years.codes]]

    def caught_classes(self) -> pd.DataFrame:
        """Which classes each measured tow within the strata had, so that a confidential pack can count their vessels.

        Returns:
            A row for each `tow` (its position in `raised.table`) and class, with the year, sex and bin.

        Examples:
            >>> import cpue
            >>> lengths = cpue.composition({"tow": 1, "length": [22, 31]}, {"tow": [1], "year": 2020}, bins=[20, 30])
            >>> lengths.caught_classes()["bin"].tolist()
            [20, 30]
        """
        raised = self.raised
        tows, classes = np.nonzero(self._tow_proportions * (raised.inside & (raised.measured > 0))[:, None])
        every_class = self._classes(np.ones(len(raised.sampling.years), bool), by_sex=True)
        return every_class.iloc[raised.years.codes[tows] * self._numbers.shape[1] + classes].assign(tow=tows)

    def at_age(
        self,
        age: str = "age",
        ages: Sequence[int] | None = None,
        *,
        fish: TableLike | None = None,
        by_sex: bool = True,
    ) -> Composition:
        """The numbers at age, through an age–length key for each year.

        A key is the share of each age among a year's aged fish in a length bin. A bin with none takes the key of all
        years, with a warning. So the bins should be narrow enough to part the ages.

        Args:
            age: The fish's column of ages, blank where they were not aged.
            ages: The ages, of which the first and last take those beyond them. By default, all that were read.
            fish: A table of the aged fish, if they are not among the measured ones. Its columns have the same names,
                and it needs either the tow or the year.
            by_sex: Whether females and males have keys of their own. Unsexed fish have that of all fish.

        Returns:
            A composition with the age as its bin.

        Examples:
            >>> import cpue
            >>> fish = {"tow": [1, 1, 2, 2], "length": [22, 31, 24, 38], "age": [1, 2, None, 3]}
            >>> lengths = cpue.composition(fish, {"tow": [1, 2], "year": 2020}, bins=[20, 30])
            >>> lengths.at_age("age").table["proportion"].tolist()
            [0.5, 0.25, 0.25]
        """
        if self.keys is not None:
            raise OptionError("These numbers are at age already. Call at_age on the composition at length.")
        table = None if fish is None else as_table(fish)
        read = amounts_of(self.source.measured.table if table is None else table, age)
        if (read > _OLDEST).any():
            raise DataError(f'"{age}" has ages of {np.nanmax(read):g}. If that is a code for no age, leave it blank.')
        if ages is None:
            ages = range(int(np.nanmin(read, initial=_OLDEST)), int(np.nanmax(read, initial=0)) + 1) or [0]
        edges, notes = edges_of(ages, "ages", "range(0, 13)"), list(self.notes)
        if (edges % 1).any() or (np.diff(edges) != 1).any():
            raise OptionError(
                f"{option('ages')} must list every whole age from the first to the last, as [1, 2, 3] does."
            )
        keys = age_keys(self.raised, self.source, table, age, edges, by_sex, notes)
        notes += [warn(doubt, DataWarning) for doubt in keys.doubts()]
        of_sex = " and sex" if keys.by_sex and len(self.raised.sexes) > 1 else ""
        method = f"Lengths became ages by a key for each year{of_sex}. The last age is a plus group."
        return replace(self, keys=keys, method=(*self.method, method), notes=tuple(notes))

    def indices(self, model: Any = None, *, by_sex: bool = False, n_jobs: int = 1, **changes: Any) -> ClassIndices:
        """An index for each bin or age, from each tow's numbers in it: design-based, or by any model.

        At age, the CVs include the error of the keys, and years in which no fish was aged are left out.

        Args:
            model: A model of these tows from `delta_glm` or `single_glm`, or its index, whose options are then kept.
                It is refitted to each class: to the numbers if it has an offset, and else to numbers over effort.
                By default the indices are the stratified totals.
            by_sex: Whether each sex has indices of its own.
            n_jobs: The number of parallel workers, or -1 for every core.
            **changes: Changes to the model or its index, as for `Index.remake`, such as `family="tweedie"`.

        Returns:
            The indices by class. Their `table` also has the proportions that they imply.

        Examples:
            >>> import cpue
            >>> survey = cpue.datasets.simulate_stratified_survey(years=4, tows=60)
            >>> lengths = cpue.composition(survey.fish, survey.tows, bins=[0, 30, 50], count="count")
            >>> model = cpue.delta_glm("count ~ year + stratum", survey.tows, "gamma")
            >>> list(lengths.indices(model))
            [0, 30, 50]
        """
        if model is None and changes:
            raise OptionError(f"The design-based indices take no {listing(changes)}. Give a model, or leave that out.")
        by_sex &= self.source.columns.sex is not None
        table = self._classes(self._is_known, by_sex)
        keys = list(dict.fromkeys(zip(table["sex"], table["bin"], strict=True) if by_sex else table["bin"]))
        proportions, notes = self._summed(self._tow_proportions, by_sex), list(self.notes)
        if not self._is_known.all():
            lost = listing(np.array(self.raised.sampling.years)[~self._is_known], 30)
            notes.append(Remark(f"The indices by {self.kind} leave out {lost}, with no {self.kind}s of their own."))
        numbers = self._summed(self._numbers, by_sex)[self._is_known]
        occurring = np.flatnonzero(numbers.any(axis=0))
        if model is None:
            found, method = self._by_design(proportions[:, occurring], notes)
        else:
            found, method = self._by_model(model, changes, proportions[:, occurring], n_jobs, notes)
        key_errors = self._key_errors(by_sex)
        series, failed = {}, {}
        for place, index in zip(occurring, found, strict=True):
            if isinstance(index, Index):
                index = index if key_errors is None else with_further_error(index, key_errors[place])
                series[keys[place]] = replace(index, title=f"{self._name(keys[place]).capitalize()}: {index.title}")
            else:
                failed[keys[place]] = index
        if failed:
            notes.append(self._failure(failed, has_others=bool(series)))
        table = self._indices_table(table, keys, series, numbers)
        return ClassIndices(series, table, self.kind, self.sample_sizes, (*self.method, method), tuple(notes))

    def write(self, program: str, out: PathLike, *, stem: str | None = None, **options: Any) -> list[Path]:
        """Write Stock Synthesis's rows of lengths or ages, or SAM's file of the design-based index at age.

        Args:
            program: "stock_synthesis" or "sam".
            out: The folder.
            stem: The start of the file's name.
            **options: `fleet`, `month`, `fishing_year` and `years`, as in `write_index`. For Stock Synthesis also:
                `sexes`, the assessment's 1 or 2; `unsexed`, "split" to share such fish equally between the sexes or
                "apart" for rows of their own; `sample_size`, "effective", "tows" or "fish"; and `ageing_error`, the
                number of the assessment's definition.

        Returns:
            The paths.

        Examples:
            >>> import cpue
            >>> fish = {"tow": [1, 1, 2, 2], "length": [22, 31, 24, 38]}
            >>> lengths = cpue.composition(fish, {"tow": [1, 2], "year": 2020}, bins=[20, 30])
            >>> (path,) = lengths.write("stock_synthesis", "assessment", fleet=3, sample_size="tows")
            >>> path.read_text().splitlines()[3]
            '2020 7 3 0 0 2 0.5 0.5'
        """
        require_choice("program", program, ("stock_synthesis", "sam"))
        if program == "sam":
            return self.indices().write(program, out, stem=stem, **options)
        rows = stock_synthesis_rows(self.table, self.sample_sizes, self.kind, **options)
        return [write_file(Path(out, f"{stem or self.kind + 's'}_stock_synthesis.dat"), rows)]

    def plot(self) -> Figure:
        """Draw each year's composition, as `diagnostics.plot_composition` does.

        Returns:
            The matplotlib figure.

        Examples:
            >>> import cpue
            >>> fish = {"tow": [1, 1, 2, 2], "length": [22, 31, 24, 38]}
            >>> cpue.composition(fish, {"tow": [1, 2], "year": 2020}, bins=[20, 30]).plot().savefig("lengths.png")
        """
        return plotted("plot_composition", self)

    def __repr__(self) -> str:
        wide = widened(self.table, "proportion").to_string(float_format="{:.3f}".format)
        return "\n\n".join([self._title, wide, *notes_paragraphs(self.notes)])

    def _repr_html_(self) -> str:
        return html_page(self._title, [widened(self.table, "proportion").round(3), " ".join(self.method)], self.notes)

    @property
    def _title(self) -> str:
        tows, fish = (each.sum() for each in self._samples)
        return f"Proportions at {self.kind}, from {count(fish, 'fish', 'fish')} in {count(tows, 'tow')}"

    @property
    def _edges(self) -> Floats:
        return self.raised.edges if self.keys is None else self.keys.ages

    @cached_property
    def _numbers(self) -> Floats:
        """Years by classes."""
        at_length = self.raised.numbers
        return at_length if self.keys is None else self.keys.applied(at_length, self.keys.chosen[0])

    @cached_property
    def _tow_proportions(self) -> Floats:
        at_length = self.raised.proportions
        if self.keys is None:
            return at_length
        at_age = np.zeros((len(at_length), self._numbers.shape[1]))
        for year, keys in enumerate(self.keys.chosen[0]):
            if (rows := self.raised.years.codes == year).any():
                at_age[rows] = self.keys.applied(at_length[rows], keys)
        return at_age

    @cached_property
    def _scatter(self) -> Scatter:
        return scatter_of(self.raised, self.keys, self.replicates, self.seed)

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Each year's tows with fish measured, or aged, and those fish."""
        raised, size = self.raised, len(self.raised.sampling.years)
        if self.keys is None:
            tally = raised.tally.take(raised.inside[raised.tally.tows])
            years = raised.years.codes[tally.tows]
        else:
            tally, years = self.keys.aged, self.keys.years
        tows = np.bincount(np.unique([years, tally.tows], axis=1)[0], minlength=size)
        return tows, np.bincount(years, tally.frequencies, size).round().astype(int)

    @cached_property
    def _is_known(self) -> Bools:
        """The years whose own fish tell their classes. One that caught nothing has zero in each."""
        return ~self.raised.unknown_years & ((self._samples[1] > 0) | ~self._numbers.any(axis=1))

    def _classes(self, years: Bools, by_sex: bool) -> pd.DataFrame:
        levels = {"year": np.array(level_values(self.raised.sampling.years))[years].tolist()}
        levels |= {"sex": list(self.raised.sexes)} if by_sex else {}
        levels |= {"bin": shown(self._edges)}
        return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)

    def _summed(self, values: Floats, by_sex: bool) -> Floats:
        """Rows by classes, with the sexes added up unless they are wanted."""
        return values if by_sex else values.reshape(len(values), -1, len(self._edges)).sum(axis=1)

    def _name(self, key: Any) -> str:
        return f"{self.kind} {key[1]:g} ({key[0]})" if isinstance(key, tuple) else f"{self.kind} {key:g}"

    def _by_design(self, proportions: Floats, notes: list[str]) -> tuple[list[Index | CpueError], str]:
        raised = self.raised
        sampling = raised.sampling.in_years(self._is_known)
        notes += sampling.lonely_notes()
        rates = (proportions * raised.rates[:, None])[raised.inside & self._is_known[raised.years.codes]]
        with quietly():
            found = [design_index(sampling, each, True, "Stratified total", (), ()) for each in rates.T]
        return list(found), "Each class's index is its stratified total, with a design-based CV."

    def _by_model(
        self, model: object, changes: dict[str, Any], proportions: Floats, n_jobs: int, notes: list[str]
    ) -> tuple[list[Index | CpueError], str]:
        from cpue.design.modelled import Template

        raised, columns = self.raised, self.source.columns
        template = Template.of(model, changes, raised.efforts is not None)
        rows = template.model.source.table
        tows = tows_of(rows, raised.table, columns.tow, columns.year, "the model")
        if (tows < 0).all():
            raise DataError("None of the model's rows is among the composition's tows. Fit it to the same table.")
        in_its_years = years_of(rows, columns.year).with_levels(raised.years.levels).codes >= 0
        if lacking := np.count_nonzero((tows < 0) & in_its_years):
            message = f"The models by {self.kind} leave out {count(lacking, 'row')} that the composition lacks."
            notes.append(warn(message, DataWarning))
        is_used = (tows >= 0) & self._is_known[raised.years.codes[tows]]
        catches = proportions * (raised.counts if template.takes_numbers else raised.rates)[:, None]
        found = parallel_map(partial(template.index_of, rows[is_used]), list(catches[tows[is_used]].T), n_jobs=n_jobs)
        known = {*template.model.notes, *getattr(model, "notes", ())}
        doubts = [set(one.notes) - known for one in found if isinstance(one, Index)]
        if number := sum(not all(isinstance(note, Remark) for note in own) for own in doubts):
            notes.append(Remark(f"The indices of {count(number, 'class', 'classes')} have notes of their own."))
        return found, "Each class's index comes from the model, refitted to every tow's fish of that class."

    def _failure(self, failed: dict[Any, CpueError], has_others: bool) -> str:
        first, error = next(iter(failed.items()))
        if not has_others:
            raise FitError(f"The model could be fitted to no class. For {self._name(first)}: {error}") from error
        return warn(
            f"The model gives no index for {listing([self._name(key) for key in failed])}, whose proportions are "
            f"therefore the design-based ones. Use fewer classes, or a simpler model. For {self._name(first)}: {error}"
        )

    def _key_errors(self, by_sex: bool) -> list[pd.Series] | None:
        """Each class's squared CV from the keys, by year."""
        if (covariances := self._scatter.key_covariances) is None:
            return None
        classes = np.arange(covariances.shape[1])
        together = adding(classes if by_sex else classes % len(self._edges), len(self._summed(self._numbers, by_sex).T))
        variances = np.einsum("ci,yij,cj->yc", together.toarray(), covariances, together.toarray(), optimize=True)
        numbers = self._summed(self._numbers, by_sex)
        squared_cvs = variances / np.where(numbers > 0, numbers, np.nan) ** 2
        return [pd.Series(column, list(self.raised.sampling.years)) for column in squared_cvs.T]

    def _indices_table(
        self, table: pd.DataFrame, keys: list[Any], series: dict[Any, Index], design: Floats
    ) -> pd.DataFrame:
        """A class that has no index in a year keeps its design-based share, and the others share the rest."""
        years = np.array(self.raised.sampling.years)[self._is_known]
        index, cv = np.where(design > 0, np.nan, 0), np.full(design.shape, np.nan)
        for place, key in enumerate(keys):
            if key in series:
                own = series[key].table
                index[:, place], cv[:, place] = (
                    own.set_index(own["year"].astype(str))[["index", "cv"]].reindex(years).T.to_numpy()
                )
        of_design = np.where(np.isnan(index), shares(design), 0)
        proportions = of_design + shares(np.nan_to_num(index)) * (1 - of_design.sum(axis=1, keepdims=True))
        return table.assign(index=index.ravel(), cv=cv.ravel(), proportion=proportions.ravel())
