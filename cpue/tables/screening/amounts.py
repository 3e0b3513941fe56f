"""A catch or an effort that is absurd beside the rest.

Real catches have heavy tails, so size alone proves nothing. What a tail does not have is a gap: the log ratios of its
successive largest values are about exponential, and the values below a gap tell their mean, as in Hill's estimator.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from cpue.support.arrays import Floats, Ints
from cpue.support.messages import listing
from cpue.tables.columns import label
from cpue.tables.screening.records import Records, sampled

_GAP_IN_MEANS = 8  # passed by about one Pareto tail in 2,000, and by far fewer lognormal ones
_ANY_TAILS_GAP = 1000
_LEAST_GAP = {"catch": 30, "effort": 15}
_LEAST_YEARLY_GAP = {"catch": 200, "effort": 30}  # grams for kilograms, minutes for hours
_TAIL = 50
_MOST_SUSPECTS = 200
_FEWEST = 12


def absurd_amounts(records: Records, explained: Ints) -> Iterator[str]:
    """Values, and whole years, that stand apart. The `explained` rows are known to be totals."""
    for name, values in records.amounts.items():
        role = "effort" if name in records.efforts else "catch"
        if len(explained):
            values = values.copy()
            values[explained] = np.nan
        if message := _years_in_other_units(records, name, values, _LEAST_YEARLY_GAP[role]):
            yield message
            continue
        # A tiny effort makes a huge catch rate. A tiny catch is nearly a zero.
        for sign in (1, -1) if role == "effort" else (1,):
            if (edge := _edge_of_the_rest(values, sign, _LEAST_GAP[role])) is not None:
                beyond = values > edge if sign > 0 else values < edge
                rows = np.flatnonzero(beyond & (values > 0) & np.isfinite(values))
                shown = listing([f"{value:,.10g}" for value in np.unique(values[rows])], 4)
                yield (
                    f'Column "{name}" has {shown} in {records.name(rows)}, while no other value is '
                    f"{'above' if sign > 0 else 'between 0 and'} {edge:,.6g}. It is used as it stands, and can "
                    "dominate the fit. Check for a typing error, another unit, or a code for missing."
                )


def _edge_of_the_rest(values: Floats, sign: int, least_gap: float) -> float | None:
    """The most extreme value before a gap, going up or (with `sign` -1) down; None if there is no gap."""
    sample = sampled(values)
    sample = np.sort(sample[sample > 0])[::-sign]
    positives = len(sample) * len(values) // len(sampled(values))
    wanted = min(max(3, positives // 50), _MOST_SUSPECTS) + _TAIL
    place = 10 + 2 * wanted * len(sample) // max(positives, 1)
    if len(sample) > place:
        extreme = np.fmax.reduce(values) if sign > 0 else np.fmin.reduce(values)
        if extreme > 0 and (extreme / sample[place]) ** sign < least_gap:
            return None
        values = values[values >= sample[place]] if sign > 0 else values[values <= sample[place]]
    tail = np.sort(values[(values > 0) & (values < np.inf)])[::-sign][: wanted + 1]
    if len(tail) < _FEWEST:
        return None
    logs = sign * np.log(tail)
    gaps = -np.diff(logs[: wanted - _TAIL + 1])
    size = min(max(positives // 3, 8), _TAIL)
    for place in np.flatnonzero(gaps >= np.log(least_gap))[::-1]:
        rest = logs[place + 1 :][: size + 1]
        if gaps[place] >= min(_GAP_IN_MEANS * np.mean(rest[:-1] - rest[-1]), np.log(_ANY_TAILS_GAP)):
            return float(tail[place + 1])
    return None


def _years_in_other_units(records: Records, name: Hashable, values: Floats, least_gap: float) -> str | None:
    amounts = sampled(values)
    kept = (amounts > 0) & (amounts < np.inf)
    years, first, codes, rows = np.unique(
        sampled(records.years)[kept], return_index=True, return_inverse=True, return_counts=True
    )
    usable = np.flatnonzero(rows >= 5)
    if len(usable) < 2:
        return None
    means = np.bincount(codes, np.log(amounts[kept])) / rows
    order = usable[np.argsort(means[usable])]
    gaps = np.diff(means[order])
    if gaps.max() < np.log(least_gap):
        return None
    low, high = np.split(order, [gaps.argmax() + 1])
    odd, rest = (high, low) if len(high) <= len(low) else (low, high)
    labels = sampled(records.columns[records.year].to_numpy())[kept][first[np.sort(odd)]]
    usual = [np.exp(np.median(means[group])) for group in (odd, rest)]
    where = records.name(np.flatnonzero(np.isin(records.years, years[odd])))
    return (
        f'Column "{name}" is typically {usual[0]:,.4g} in {listing([label(year) for year in labels])} ({where}), but '
        f"{usual[1]:,.4g} in the other years. Check that its unit is the same throughout."
    )
