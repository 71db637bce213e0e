"""The SiZer map of the differences between groups."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._dependence_warning import check_dependence, clearest_of
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs, Labels, check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._labels import read_clusters, read_labels
from jaxsizer.adapters._inputs._limits import MAX_VALUES, check_size
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.kernels._internal import COMPARED_ORDERS, Scope, check_option
from jaxsizer.results import Comparison, SizerMap
from jaxsizer.results._units import counted, some_of, write_label

_FEWEST_ROWS = 5  # in a group, as in any map
_MOST_GROUPS = 100  # more are surely a column of measurements, or of clusters


class _Difference(NamedTuple):
    arrays: SeriesMap
    curves: Floats
    check: kernels.DependenceCheck | None


@groupable
def compare_sizer(
    x: Any,
    y: Any,
    groups: Any,
    reference: Any = None,
    quantiles: Any = None,
    derivative_order: int = 0,
    *,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    clusters: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    simultaneous: Scope | None = None,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where one group's curve really lies above another's, or rises faster, at every scale.

    The groups may differ in size, in spread and in their x. They are compared only where both have
    data. The arguments not listed here are those of `sizer`.

    Args:
        y: Numbers, shape (n,).
        groups: A column's name, or a label for each row.
        reference: The label of the group that the others are compared with. By default, the second
            of two groups is compared with the first, and each of more than two with all the rest.
        quantiles: Levels to compare, or None for the mean. `alpha` covers each on its own.
        derivative_order: 0 compares the curves, and 1 their slopes.
        alpha: The chance of any colour in all the comparisons together, if the curves are equal.

    Returns:
        A `SizerMap` of the group less its reference, so state 1 means above. With more than two
        groups, each comparison is a series. Its `comparison` holds the groups' own curves.

    Example:
        >>> import jaxsizer as js
        >>> cars = js.datasets.cars()
        >>> result = js.compare_sizer("horsepower", "mpg", cars["origin"] != 1, data=cars)
        >>> [feature.kind for feature in result.features()]
        ['above']
    """
    check_option("derivative_order", derivative_order, COMPARED_ORDERS)
    levels = None if quantiles is None else check_quantiles(quantiles)
    settings = check_settings("calibrated", alpha, simultaneous, "rows", levels, derivative_order)
    runner, inputs = Runner.of(dtype), check_inputs(x, y, data, weights, keep=keep)
    if inputs.data.series is not None:
        raise ValueError(f"y must be one column, to compare its groups; got {len(inputs.y)}")
    inputs, labels = read_labels("groups", groups, data, inputs)
    base = _find_reference(labels, reference)
    inputs = read_clusters(clusters, data, replace(inputs, groups=labels))
    inputs = rows_to_map(runner, without_copies(inputs), grid)
    inputs = with_tame_values(inputs) if levels is None else inputs
    others = [code for code in range(len(labels.values)) if code != base]
    inputs = _by_comparison(inputs, labels, others, base)
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder = MapBuilder(runner, inputs, pixels, settings)

    found = runner.each_series(inputs, lambda i: _compare(builder, i, labels.codes == others[i]))
    cure = "name the clusters (--clusters), or map the difference by time_series_sizer"
    return builder.result(
        [one.arrays for one in found],
        target="comparison",
        looks_dependent=builder.dependent([one.check for one in found], cure=cure),
        comparison=Comparison(
            by=labels.name,
            labels=labels.values,
            codes=labels.codes,
            reference=base,
            curves=inputs.per_series([one.curves for one in found]),
        ),
    )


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
    """Return a series for each comparison, which uses the rows of its two sides."""
    shape = len(others), len(inputs.x)
    check_size("values", shape[0] * shape[1], MAX_VALUES, "compare fewer groups at a time")
    own = labels.codes == np.array(others)[:, None]
    used = inputs.used & (own | (labels.codes == base) | (base is None))
    sizes = np.bincount(labels.codes[inputs.used[0]], minlength=len(labels.values))

    def fault(code: int) -> str:
        name, rows = write_label(labels.values[code]), counted(sizes[code], "row")
        return f"the group {name!r} has {rows}, and {_FEWEST_ROWS} are needed"

    if base is not None and sizes[base] < _FEWEST_ROWS:
        raise ValueError(fault(base))
    data = inputs.data
    if len(others) > 1:
        names = tuple(write_label(labels.values[code]) for code in others)
        data = replace(data, y=np.where(used, data.y, np.nan), series=names)
    weights = None if inputs.weights is None else np.broadcast_to(inputs.weights, shape)
    inputs = replace(
        inputs, y=np.broadcast_to(inputs.y, shape), weights=weights, used=used, data=data
    )
    for index, code in enumerate(others):
        if sizes[code] < _FEWEST_ROWS:
            inputs.give_up(index, fault(code))
        elif used[index].sum() - sizes[code] < _FEWEST_ROWS:
            inputs.give_up(index, f"the other groups have fewer than {_FEWEST_ROWS} rows")
    return inputs


def _compare(builder: MapBuilder, index: int, member: Any) -> _Difference:
    runner, inputs, pixels = builder.runner, builder.inputs, builder.pixels
    series = runner.series(inputs, index, settle_ties=True)
    with builder.announcing(series):
        field = runner.call_on(
            series,
            kernels.compare_field,
            series.take(member),
            pixels.grid,
            pixels.bandwidths,
            builder.settings.quantiles,
            clusters=builder.clusters(series),
            derivative_order=builder.settings.derivative_order,
            comparisons=float(len(inputs.usable)),
            **pixels.binning.options,
        )
    check, rows = None, series.rows
    if inputs.clusters is None:
        sides = rows[member[rows]], rows[~member[rows]]
        check = clearest_of([check_dependence(inputs, index, side) for side in sides])
    curves = series.centre + series.scale * field.curves.astype(np.float64)
    arrays = builder.finish(replace(field, curves=None), series._replace(centre=0.0))
    return _Difference(arrays, curves, check)
