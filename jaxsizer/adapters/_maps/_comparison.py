"""The SiZer map of the differences between groups."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs, Labels
from jaxsizer.adapters._inputs._labels import read_labels
from jaxsizer.adapters._inputs._limits import MAX_VALUES, check_size
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._maps._analysis import analyse
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._request import Question, Request, Shared, shares_keywords
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import (
    COMPARED_ORDERS,
    Difference,
    NoiseOption,
    Target,
)
from jaxsizer.results import Comparison, SizerMap
from jaxsizer.results._units import counted, some_of, write_label

_FEWEST_ROWS = 5  # in a group, as in any map
_MOST_GROUPS = 100  # more are surely a column of measurements, or of clusters


@groupable
@shares_keywords
def compare_sizer(
    x: Any,
    y: Any,
    groups: Any,
    reference: Any = None,
    quantiles: Any = None,
    derivative_order: int = 0,
    *,
    noise: NoiseOption | None = None,
    **shared: Unpack[Shared],
) -> SizerMap:
    """Map where one group's curve really lies above another's, or rises faster, at every scale.

    The groups may differ in size, in spread and in their x. They are compared only where both have
    data. The arguments not listed here are those of `sizer`.

    Args:
        groups: A column's name, or a label for each row.
        reference: The label of the group that the others are compared with. By default, the second
            of two groups is compared with the first, and each of more than two with all the rest.
        quantiles: Levels to compare, or None for the mean. `alpha` covers each on its own.
        derivative_order: 0 compares the curves, 1 their slopes and 2 their curvatures.
        noise: If it is fitted, it is that of the difference, so the groups may share a part of it.
        period, covariates: Each group may have its own season. A covariate has one effect in both.
        alpha: The chance of any colour in all the comparisons of a series, if the curves are equal.

    Returns:
        A `SizerMap` of the group less its reference, so state 1 means above. With more than two
        groups, the comparisons are the last axis of series. Its `comparison` holds the groups' own
        curves.

    Example:
        >>> import jaxsizer as js
        >>> cars = js.datasets.cars()
        >>> result = js.compare_sizer("horsepower", "mpg", cars["origin"] != 1, data=cars)
        >>> [feature.kind for feature in result.features()]
        ['above']
    """
    levels = None if quantiles is None else check_quantiles(quantiles)
    question = _Comparing(quantiles=levels, groups=groups, reference=reference)
    return analyse(question, Request(x, y, noise, derivative_order, **shared))


@dataclass(frozen=True, kw_only=True)
class _Comparing(Question):
    name = "comparison"
    orders = COMPARED_ORDERS
    groups: Any  # as given, and after `reading` their `Labels`
    reference: Any  # likewise, its code or None

    @property
    def others(self) -> list[int]:
        return [code for code in range(len(self.groups.values)) if code != self.reference]

    def reading(self, inputs: Inputs, data: Any) -> tuple[Question, Inputs]:
        inputs, labels = read_labels("groups", self.groups, data, inputs)
        question = replace(self, groups=labels, reference=_find_reference(labels, self.reference))
        return question, replace(inputs, groups=labels)

    def split(self, inputs: Inputs) -> Inputs:
        return _by_comparison(inputs, self.groups, self.others, self.reference)

    def member(self, index: int) -> NDArray[np.bool_]:
        return np.asarray(self.groups.codes == self.others[index % len(self.others)])

    def target(self, builder: MapBuilder, batch: Batch, offsets: Any) -> Target:
        count, failures = len(self.others), builder.inputs.failures

        def arguments(index: int, series: Series) -> tuple[Any, float]:
            together = range(index - index % count, index - index % count + count)
            return series.take(self.member(index)), float(sum(i not in failures for i in together))

        member, comparisons = batch.each(arguments)
        return Difference(member, self.quantiles, comparisons)

    def described(self, inputs: Inputs, curves: list[Any]) -> dict[str, Any]:
        labels = self.groups
        comparison = Comparison(
            by=labels.name,
            labels=labels.values,
            codes=labels.codes,
            reference=self.reference,
            curves=inputs.per_series(curves),
            axis=max(inputs.data.y.ndim - 2, 0),
        )
        return {"comparison": comparison}


def _find_reference(labels: Labels, reference: Any) -> int | None:
    """Return the reference's code, or None for the rest."""
    count, names = len(labels.values), [write_label(one) for one in labels.values]
    if not 2 <= count <= _MOST_GROUPS:
        raise ValueError(f"groups must have 2 to {_MOST_GROUPS} different labels; got {count:,}")
    if reference is None:
        return 0 if count == 2 else None
    if np.ndim(reference) == 0 and reference in labels.values:
        return labels.values.index(reference)
    if write_label(reference) in names:
        return names.index(write_label(reference))
    raise ValueError(f"reference must be one of the groups ({some_of(names)}); got {reference!r}")


def _by_comparison(inputs: Inputs, labels: Labels, others: list[int], base: int | None) -> Inputs:
    """Return a series for each comparison of each y, which uses the rows of its two sides."""
    count, data = len(others), inputs.data
    check_size("values", count * inputs.y.size, MAX_VALUES, "compare fewer groups at a time")
    sides = (labels.codes == np.array(others)[:, None]) | (labels.codes == base) | (base is None)
    used = (inputs.used[:, None] & sides).reshape(-1, len(inputs.x))
    if count > 1:
        names = [write_label(labels.values[code]) for code in others]
        series = [f"{y}, {name}" for y in data.series for name in names] if data.series else names
        y = np.where(used, np.repeat(data.y.reshape(inputs.y.shape), count, axis=0), np.nan)
        data = replace(data, y=y.reshape(*data.y.shape[:-1], count, -1), series=tuple(series))
        if (found := data.measurement) is not None:
            found = found.by_row(lambda values: np.repeat(values[..., None, :], count, axis=-2))
            data = replace(data, measurement=found)
    split = replace(
        inputs,
        y=np.repeat(inputs.y, count, axis=0),
        weights=None if inputs.weights is None else np.repeat(inputs.weights, count, axis=0),
        used=used,
        data=data,
        failures={i * count + k: why for i, why in inputs.failures.items() for k in range(count)},
    )
    for index in split.usable:
        sizes = np.bincount(labels.codes[used[index]], minlength=len(labels.values))
        code = others[index % count]
        for side in (one for one in (base, code) if one is not None and sizes[one] < _FEWEST_ROWS):
            name, rows = write_label(labels.values[side]), counted(sizes[side], "row")
            split.give_up(index, f"the group {name!r} has {rows}, and {_FEWEST_ROWS} are needed")
        if sizes.sum() - sizes[code] < _FEWEST_ROWS:
            split.give_up(index, f"the other groups have fewer than {_FEWEST_ROWS} rows")
    return split
