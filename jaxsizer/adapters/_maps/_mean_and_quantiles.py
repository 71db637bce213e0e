"""SiZer maps of the mean and of quantiles."""

from dataclasses import dataclass
from typing import Any, Unpack

from jaxsizer import kernels
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._options import check_count, check_quantiles
from jaxsizer.adapters._maps._analysis import analyse
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._request import Question, Request, Shared, shares_keywords
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._deferred import together
from jaxsizer.adapters._running._runner import traced
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.adapters._speedups._stand_ins import stand_ins_pay, with_long_curves
from jaxsizer.kernels._internal import (
    Allocation,
    MapMethod,
    NoiseOption,
    Quantiles,
    Target,
    map_curves,
    with_level_curves,
)
from jaxsizer.results import SizerMap


@groupable
@shares_keywords
def sizer(
    x: Any,
    y: Any = None,
    *,
    noise: NoiseOption | None = None,
    method: MapMethod = "calibrated",
    allocation: Allocation = "rows",
    derivative_order: int = 1,
    **shared: Unpack[Shared],
) -> SizerMap:
    """Map where the mean of y really rises or falls with x, at every scale.

    Neighbouring rows may share their noise, and the result says what the map allowed for. Copied
    rows, codes such as −999 and a few wild rows decide nothing: the result and a
    `SuspectDataWarning` name them. Nor does one odd value, which the result names.

    Args:
        x: Numbers or dates, shape (n,). Given alone, it is taken as y, and x is its pandas index
            or 0, 1, 2, ...
        y: Numbers, shape (n,). Leading axes, or a DataFrame's columns, are many series. Rows with
            a missing x or y are left out, with a warning.
        data: A table in which each argument with a value for each row may name a column.
        dim: If y is an xarray DataArray or Dataset, the dimension whose coordinate is x. The others
            are the series. The default is the dimension of time, or else the last.
        by: A column's name, a list of them, or a label for each row. Each group is then mapped on
            its own, and the result is `Groups`.
        weights: Shape (n,), or that of y. They multiply the kernel, and only their ratios matter.
        keep: Values of x, y or the weights that look like codes or strays, and are real. "all"
            takes every row as it is.
        family: "poisson" for counts, or "binomial" for 0 and 1, true and false, or successes. The
            map is of their rate or proportion, and quotes the percent change of the rate or of the
            odds. Overdispersion is always estimated.
        exposure, trials: What each count is out of, such as a population. Like `yerr` and
            `censored`, each is one value, one for each row or each y, or the names of columns.
        log: Map log y, and quote percent change. The smooths are then geometric means.
        yerr, excess: The standard error of each y, by which it is weighed. Any scatter beyond that
            is fitted, and may be dependent. `excess=False` allows none.
        censored: True or "<" where y is a limit that the value lies below, and ">" where it lies
            above. The limits may change. A quantile is tested only where it lies clear of them.
            By default, the signs in a column NAME_censored of `data` mark y. False ignores them.
        noise: By default the map allows for "short-memory", and takes "auto" where the data point
            to a longer one. "white" promises independent rows, and a `DependenceWarning` says if
            they clearly are not. Otherwise the noise is fitted as "ar1", "arma" (AR(1) plus white
            noise), "ar2", "long-memory" or "random-walk", or with "auto" as the average of those
            and white noise.
        clusters: A column's name, or a label for each row, such as the child or the site that was
            measured. Rows of one cluster may then depend on each other in any way. About 30
            clusters are needed.
        period: Fit a season and take it out: a number of steps, which need not be whole, a
            duration such as "1Y" or "24h", or a list of them. If x holds uneven numbers, a number
            is in its units.
        covariates: Fit these beside the curve in x, and take them out: columns or their names, a
            table, or an array of shape (n, C). Text and categories are labels, and `smooth` marks
            an effect that bends. The map allows for the error of the fitted effects.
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
    request = Request(x, y, noise, derivative_order, method=method, allocation=allocation, **shared)
    return analyse(Question(test=method), request)


@groupable
@shares_keywords
def quantile_sizer(
    x: Any,
    y: Any = None,
    *,
    quantiles: Any = (0.1, 0.5, 0.9),
    noise: NoiseOption | None = None,
    method: MapMethod = "calibrated",
    allocation: Allocation = "rows",
    derivative_order: int = 1,
    max_iterations: int = 200,
    **shared: Unpack[Shared],
) -> SizerMap:
    """Map where quantiles of y really rise or fall with x, at every scale.

    The arguments not listed here are those of `sizer`.

    Args:
        quantiles: Levels in (0, 1). Each gets its own map, and `alpha` covers each on its own.
        method: "calibrated" is a rank-score test, for noise of any shape. "published" is the test
            of Park, Lee and Hannig (2010), which assumes normal noise.
        period, covariates: Each level is mapped without their effects on that level.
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
    levels, most = check_quantiles(quantiles), check_count("max_iterations", max_iterations)
    request = Request(x, y, noise, derivative_order, method=method, allocation=allocation, **shared)
    return analyse(QuantileQuestion(test=method, quantiles=levels, max_iterations=most), request)


@dataclass(frozen=True, kw_only=True)
class QuantileQuestion(Question):
    """Do quantiles rise or fall? Where it pays, their curves get programs of their own."""

    max_iterations: int = 200

    def hints(self, builder: MapBuilder, series: Series) -> kernels.Hints:
        return map_hints(series, ranks=builder.settings.derivative_order == 1)

    def target(self, builder: MapBuilder, batch: Batch, offsets: Any) -> Target:
        curves = builder.settings.derivative_order == 1 and not self._apart(builder, batch.first)
        return Quantiles(self.quantiles, traced(self.max_iterations), self.test, curves)  # type: ignore[arg-type]

    def with_curves(self, builder: MapBuilder, batch: Batch, field: Any) -> Any:
        series, pixels, levels = batch.first, builder.pixels, self.quantiles
        if levels is None or not self._apart(builder, series):
            return field
        where, most = (pixels.grid, pixels.bandwidths), self.max_iterations
        y, hints = batch.each(lambda _, one: (one.y, self.hints(builder, one)))
        if stand_ins_pay(series, pixels.binning.binned):
            return with_long_curves(builder.runner, field, series, *where, levels, hints, most)
        runner, rows, weights = builder.runner.in_haste(), (series.x, y), series.weights
        fits = [
            runner.start(map_curves, *rows, *where, tau, weights, traced(most))
            for tau in levels.ravel()
        ]
        field, *fits = together(field, *fits)
        return runner.start(
            with_level_curves, field, fits, *rows, levels, weights=weights, hints=hints
        )

    def _apart(self, builder: MapBuilder, series: Series) -> bool:
        ranks = self.test == "calibrated" and builder.settings.derivative_order == 1
        quick = stand_ins_pay(series, builder.pixels.binning.binned) or builder.is_short(
            len(series.x)
        )
        return ranks and quick
