"""Local polynomial curves of the mean and of quantiles."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from jaxsizer.adapters._curves._bands import BandKind, check_band
from jaxsizer.adapters._curves._builder import ChoiceRule, CurveBuilder, CurveNoise
from jaxsizer.adapters._curves._local_fits import LocalFitter
from jaxsizer.adapters._curves._task import (
    AtLocations,
    ByLevel,
    CurveTask,
    Estimator,
    FitSeries,
    Fitted,
    Search,
)
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import (
    check_count,
    check_flag,
    check_positive,
    check_quantiles,
)
from jaxsizer.adapters._inputs._response import ResponseArguments, ResponseKeywords, read_response
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.kernels._internal import (
    DEGREES,
    FamilyOption,
    KernelShape,
    Solver,
    check_option,
    with_keywords_of,
)
from jaxsizer.results import Curves
from jaxsizer.results._curves import Setting

POLYNOMIALS = ("a constant", "a line", "a parabola", "a cubic")  # by degree


@groupable
@with_keywords_of([ResponseArguments], ResponseKeywords.__annotations__)
def local_mean(
    x: Any,
    y: Any = None,
    bandwidth: Any = None,
    at: Any = None,
    *,
    span: float | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    interpolate: bool | None = None,
    widen: bool | None = None,
    stretch: Any = None,
    band: BandKind | None = None,
    alpha: float = 0.05,
    noise: CurveNoise = None,
    clusters: Any = None,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    dtype: Any = None,
    **response: Unpack[ResponseKeywords],
) -> Curves:
    """Estimate the mean of y by local polynomial least squares.

    Args:
        x, y, data, by, weights, keep, dtype: As for `sizer`.
        family, exposure, trials, log, yerr, excess, censored: As for `sizer`. With a family the
            fit is the rate or the proportion, by a local line on the log or logit scale.
        bandwidth: The kernel's standard deviation, in the units of x, or a duration. With neither
            this nor `span`, the one with the least five-fold cross-validated loss is used, and
            `selection` holds the losses.
        at: Where to fit, shape (m,), in any order. The default is each row's own x, also in rows
            whose y is missing.
        span: The share of the data in each window, as in Locfit, in place of a bandwidth.
        degree: 0 to 3.
        kernel: "gaussian", "tricube", "epanechnikov" or "uniform".
        interpolate: Fit a quarter of a bandwidth apart, and interpolate. The default does so only
            where fitting every location would take long.
        widen: Widen a window that would hold fewer than `degree` + 2 distinct x, so that a far
            point or a thin tail gets a fit. The default does so if the bandwidth is chosen.
        stretch: If the smoothness is chosen and x is skewed, the curve is by default fitted along a
            stretch of x, such as its logarithm, where the data favour that. A bandwidth is then
            the one at the median of x. False forbids it, and a result's `stretch` repeats it.
        band: "pointwise" or "simultaneous" fills `lower` and `upper` with a confidence band for
            the true curve. It allows for the smoothing bias.
        alpha: The chance that the band misses at one place, or if simultaneous, anywhere within
            the range of the data.
        noise: By default the band and the choice of smoothness allow for noise that neighbouring
            rows share. "white" promises that they do not.
        clusters: A column's name, or a label for each row. The band then lets the rows of one
            cluster depend on each other in any way. About 30 clusters are needed.

    Returns:
        `Curves` whose arrays have axes [series,] location.

    Example:
        >>> import jaxsizer as js
        >>> curve = js.local_mean("horsepower", "mpg", 15, at=[100], data=js.datasets.cars())
        >>> curve.fit.round(1).tolist()
        [22.2]
    """
    given = ResponseArguments(**response)
    given.kind()
    if clusters is not None and not given.excess:
        raise ValueError("excess=False leaves no noise for clusters, only the error bars")
    estimator = LocalEstimator(
        degree=degree,
        kernel=kernel,
        family=given.family,
        interpolate=interpolate,
        bandwidth=bandwidth,
        span=span,
        widen=widen,
    ).checked()
    request = check_band(band, alpha, clusters, data)
    inputs = read_response(given, data, check_inputs(x, y, data, weights, degree + 2, keep=keep))
    builder = CurveBuilder(Runner.of(dtype), inputs, at, None, request, stretch, noise)
    return _local_curves("local_mean", builder, estimator)


@groupable
def local_quantile(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    bandwidth: Any = None,
    span: float | None = None,
    at: Any = None,
    *,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    non_crossing: bool = False,
    solver: Solver = "pseudo-data",
    interpolate: bool | None = None,
    widen: bool | None = None,
    max_iterations: int | None = None,
    stretch: Any = None,
    band: BandKind | None = None,
    alpha: float = 0.05,
    noise: CurveNoise = None,
    clusters: Any = None,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by local polynomials that minimise the check loss.

    The arguments not listed here are those of `local_mean`.

    Args:
        quantiles: Levels in (0, 1), a number or shape (Q,). With the exact solver and a compact
            kernel, 0 and 1 give the lower and upper envelopes.
        bandwidth: By default, chosen for each level by its cross-validated check loss.
        non_crossing: Sort the levels' fits at each location.
        solver: "pseudo-data" rounds the loss's corner over 1% of the noise, and gives smooth
            curves. "exact" is Loader's vertex descent on the loss itself; it interpolates only if
            asked. "global" is the iteration in Appendix A of Park, Lee and Hannig (2010). That
            feeds the curve back through the smoother, so it does not minimise the loss, and is
            flatter than the others.
        max_iterations: The most steps for one fit: by default 200, or 5000 if global.

    Returns:
        `Curves` whose arrays have axes [series,] [quantile,] location.

    Example:
        >>> import jaxsizer as js
        >>> cars = js.datasets.cars()
        >>> curves = js.local_quantile("horsepower", "mpg", [0.1, 0.9], 15, at=[100], data=cars)
        >>> curves.fit.round().tolist()
        [[18.0], [28.0]]
    """
    check_option("solver", solver, Solver)
    estimator = LocalEstimator(
        degree=degree,
        kernel=kernel,
        solver=solver,
        interpolate=interpolate,
        max_iterations=max_iterations,
        bandwidth=bandwidth,
        span=span,
        widen=widen,
        non_crossing=check_flag("non_crossing", non_crossing),
    ).checked()
    levels = check_quantiles(quantiles, ends=True)
    if np.isin(levels, (0, 1)).any():
        if solver != "exact" or kernel == "gaussian":
            raise ValueError(
                "quantiles must lie strictly between 0 and 1, unless solver='exact' and the kernel "
                "is compact, such as 'tricube'"
            )
        if bandwidth is None and span is None:
            raise ValueError("quantiles of 0 and 1 need a bandwidth or a span")
    request = check_band(band, alpha, clusters, data)
    inputs = check_inputs(x, y, data, weights, degree + 2, keep=keep)
    builder = CurveBuilder(Runner.of(dtype), inputs, at, levels, request, stretch, noise)
    return _local_curves("local_quantile", builder, estimator)


def cross_validation(degree: int) -> ChoiceRule:
    return ChoiceRule("bandwidth", "cross-validation", POLYNOMIALS[degree])


def fewest_to_cross_validate(degree: int) -> int:
    """Return the points needed: one for each of five folds, and three for each degree."""
    return 5 + 3 * degree


def _local_curves(method: str, builder: CurveBuilder, estimator: "LocalEstimator") -> Curves:
    settings: dict[str, Setting] = {"degree": estimator.degree, "kernel": estimator.kernel}
    if estimator.solver is not None:
        settings |= {"solver": estimator.solver, "non_crossing": estimator.non_crossing}
    if estimator.family is not None:
        settings["family"] = estimator.family
    if estimator.span is not None:
        settings["span"] = estimator.span
    elif estimator.bandwidth is None:
        builder.prepare_to_choose("bandwidth", fewest_to_cross_validate(estimator.degree))
    saved = {name: getattr(estimator, name) for name in ("widen", "max_iterations", "interpolate")}
    return builder.run(method, settings, estimator, cross_validation(estimator.degree), **saved)


@dataclass(frozen=True, kw_only=True)
class LocalEstimator(Estimator):
    degree: int
    kernel: KernelShape
    solver: Solver | None = None  # None for the mean
    family: FamilyOption | None = None
    interpolate: bool | None = None
    max_iterations: int | None = None
    bandwidth: Any = None
    span: float | None = None
    widen: bool | None = None

    def checked(self) -> "LocalEstimator":
        check_option("degree", degree := check_count("degree", self.degree, 0), DEGREES)
        check_option("kernel", self.kernel, KernelShape)
        check_option("interpolate", self.interpolate, (None, True, False))
        check_option("widen", self.widen, (None, True, False))
        if self.family is not None and degree > 1:
            raise ValueError(f"with a family, degree must be 0 or 1; got {degree}")
        bandwidth, span, most = self.bandwidth, self.span, self.max_iterations
        if span is not None and bandwidth is not None:
            raise ValueError("give a bandwidth or a span, not both")
        return replace(
            self,
            degree=degree,
            max_iterations=None if most is None else check_count("max_iterations", most),
            span=None if span is None else check_positive("span", span),
            widen=bandwidth is None and span is None if self.widen is None else self.widen,
        )

    def prepared(self, task: CurveTask) -> FitSeries:
        options = self.degree, self.kernel, self.solver, self.interpolate, self.max_iterations
        fitter, levels, given = LocalFitter(task.runner, *options, self.family), task.levels, None
        if self.bandwidth is not None:
            given = task.inputs.axis.widths("bandwidth", self.bandwidth)
            if len(given) not in (1, len(levels)):
                raise ValueError(
                    f"bandwidth must be one value, or one for each level; got {len(given)}"
                )

        def fit_series(task: CurveTask, index: int) -> Fitted:
            series, axis, lengths, search = task.series(index), task.inputs.axis, given, None
            if given is None and self.span is None:
                apart = task.to_choose(index).series(index)
                choice = fitter.choose_bandwidth(apart, None if self.solver is None else levels)
                lengths = choice.best * axis.extent
                loss_unit = apart.scale ** (1 if self.solver else 2)
                search = Search(axis.lengths(choice.candidates), loss_unit * choice.criterion)
            widths = (
                [None] * len(levels)
                if lengths is None
                else np.resize(lengths, len(levels)) / axis.extent
            )

            def evaluate(places: Floats) -> AtLocations:
                fit = partial(fitter.fit, series, places, span=self.span, widen=bool(self.widen))
                curves: AtLocations = task.runner.on_all_cores(
                    "levels", fit, levels.tolist(), widths
                )
                return curves

            by_level = ByLevel(bandwidth=None if lengths is None else axis.durations(lengths))
            return Fitted(series, evaluate, by_level, search)

        return fit_series
