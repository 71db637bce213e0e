"""SiZer maps of the mean and of quantiles, for independent noise."""

from typing import Any

from jaxsizer import kernels
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._labels import read_clusters
from jaxsizer.adapters._inputs._options import check_count, check_quantiles
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._deferred import together
from jaxsizer.adapters._running._runner import Runner, traced
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.adapters._speedups._stand_ins import stand_ins_pay, with_long_curves
from jaxsizer.kernels._internal import (
    DERIVATIVE_ORDERS,
    Allocation,
    MapMethod,
    Scope,
    check_option,
    map_curves,
    with_level_curves,
)
from jaxsizer.results import SizerMap


@groupable
def sizer(
    x: Any,
    y: Any = None,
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
    method: MapMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    derivative_order: int = 1,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where the mean of y really rises or falls with x, at every scale.

    The noise must be independent, but for `clusters`. If it clearly is not, a `DependenceWarning`
    says so. Copied rows, codes such as −999 and a few wild rows decide nothing: the result and a
    `SuspectDataWarning` name them.

    Args:
        x: Numbers or dates, shape (n,). Given alone, it is taken as y, and x is its pandas index
            or 0, 1, 2, ...
        y: Numbers, shape (n,). Leading axes, or a DataFrame's columns, are many series. Rows with
            a missing x or y are left out, with a warning.
        data: A table in which `x`, `y`, `weights` and `clusters` may name columns.
        dim: If y is an xarray DataArray or Dataset, the dimension whose coordinate is x. The others
            are the series. The default is the dimension of time, or else the last.
        by: A column's name, a list of them, or a label for each row. Each group is then mapped on
            its own, and the result is `Groups`.
        weights: Shape (n,), or that of y. They multiply the kernel, and only their ratios matter.
        keep: Values of x, y or the weights that look like codes or strays, and are real. "all"
            takes every row as it is.
        clusters: A column's name, or a label for each row, such as the child or the site that was
            measured. Rows of one cluster may then depend on each other in any way. About 30
            clusters are needed.
        bandwidths: Standard deviations of the Gaussian kernel, in the units of x. For dates, give
            durations such as "30D", or numbers of days. The default is `n_bandwidths` values,
            log-spaced from two grid steps, where x is dense, to the range of x.
        grid: Ascending locations. The default is `n_grid` even steps over the range of x. If x is
            very uneven, they lie where the data do.
        alpha: The chance of any colour in data that have no trend.
        method: "calibrated" keeps that promise for skewed, heavy-tailed and discrete noise.
            "published" is the test of Park, Lee and Hannig (2010), which assumes normal noise.
        simultaneous: What `alpha` covers: the "map", each "row" or each "pixel". The default is
            the map if calibrated, and each row if published.
        allocation: How a calibrated map spends `alpha`. "rows" gives each row a share. "uniform"
            gives all rows one threshold, which favours the narrowest rows and misses most trends.
        derivative_order: 1 maps the slope, 2 the curvature.
        binned: False sums every window over its points, as a slow reference for the sums on a
            lattice. It also fits a long quantile map's curves to every point.
        dtype: The precision to compute in: float64 (the default) or float32.

    Returns:
        A `SizerMap` whose arrays have axes [series,] bandwidth, location.

    Example:
        >>> import jaxsizer as js
        >>> result = js.sizer("horsepower", "mpg", data=js.datasets.cars())
        >>> [feature.kind for feature in result.features()]
        ['fall']
    """
    check_option("method", method, MapMethod)
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    settings = check_settings(
        method, alpha, simultaneous, allocation, derivative_order=derivative_order
    )
    runner, inputs = Runner.of(dtype), check_inputs(x, y, data, weights, keep=keep)
    inputs = read_clusters(clusters, data, inputs, method)
    inputs = rows_to_map(runner, without_copies(inputs), grid)
    inputs = with_tame_values(inputs) if method == "calibrated" else inputs
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder = MapBuilder(runner, inputs, pixels, settings)

    def field_of(batch: Batch) -> kernels.Field:
        hints = batch.each(lambda _, series: map_hints(series, ranks=False))
        return builder.field(
            kernels.mean_field, batch, derivative_order=derivative_order, hints=hints
        )

    return builder.run(field_of)


@groupable
def quantile_sizer(
    x: Any,
    y: Any = None,
    *,
    quantiles: Any = (0.1, 0.5, 0.9),
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    clusters: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    method: MapMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    max_iterations: int = 200,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where quantiles of y really rise or fall with x, at every scale.

    The arguments not listed here are those of `sizer`.

    Args:
        quantiles: Levels in (0, 1). Each gets its own map, and `alpha` covers each on its own.
        method: "calibrated" is a rank-score test, for noise of any shape. "published" is the test
            of Park, Lee and Hannig (2010), which assumes normal noise.
        max_iterations: The most steps for one local fit.

    Returns:
        A `SizerMap` whose arrays have axes [series,] [quantile,] bandwidth, location. A single
        number as `quantiles` gives no quantile axis.

    Example:
        >>> import jaxsizer as js
        >>> result = js.quantile_sizer("horsepower", "mpg", data=js.datasets.cars())
        >>> [(feature.quantile, feature.kind) for feature in result.features()]
        [(0.1, 'fall'), (0.5, 'fall'), (0.9, 'fall')]
    """
    check_option("method", method, MapMethod)
    levels, limit = check_quantiles(quantiles), check_count("max_iterations", max_iterations)
    settings = check_settings(method, alpha, simultaneous, allocation, levels)
    runner, inputs = Runner.of(dtype), check_inputs(x, y, data, weights, keep=keep)
    inputs = read_clusters(clusters, data, inputs, method)
    inputs = rows_to_map(runner, without_copies(inputs), grid)
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder = MapBuilder(runner, inputs, pixels, settings)

    def field_of(batch: Batch) -> kernels.Field:
        hints = batch.each(lambda _, series: map_hints(series, ranks=True))
        options = {"quantiles": levels, "max_iterations": traced(limit), "hints": hints}
        stand_ins = method == "calibrated" and stand_ins_pay(batch.first, binned)
        apart = stand_ins or (method == "calibrated" and builder.is_short(len(batch.first.x)))
        field = builder.field(kernels.quantile_field, batch, curves=not apart, **options)
        if stand_ins:
            where = pixels.grid, pixels.bandwidths
            return with_long_curves(runner, field, batch.first, *where, levels, hints, limit)
        return _with_curves(builder, batch, field, levels, hints, limit) if apart else field

    return builder.run(field_of)


def _with_curves(
    builder: MapBuilder, batch: Batch, field: kernels.Field, levels: Floats, hints: Any, limit: int
) -> kernels.Field:
    """Fit each level's curves by a program of their own, which runs beside the others."""
    runner, pixels = builder.runner.in_haste(), builder.pixels
    rows, weights = (batch.first.x, batch.each(lambda _, series: series.y)), batch.first.weights
    fits = [
        runner.start(
            map_curves, *rows, pixels.grid, pixels.bandwidths, level, weights, traced(limit)
        )
        for level in levels.ravel()
    ]
    field, *fits = together(field, *fits)
    whole: kernels.Field = runner.start(
        with_level_curves, field, fits, *rows, levels, weights=weights, hints=hints
    )
    return whole
