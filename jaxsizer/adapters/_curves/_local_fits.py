"""Run a local polynomial kernel for one curve: choose its bandwidth, its path and its locations."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._curves._task import AtLocations, interpolated
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._padding import pad_places, padded_size, window_size
from jaxsizer.adapters._running._progress import progress
from jaxsizer.adapters._running._runner import DOUBLE, Runner, traced
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._paths import curve_binning, rows_held
from jaxsizer.adapters._working import from_logs
from jaxsizer.kernels._internal import (
    DIRECT,
    PRESORTED,
    FamilyOption,
    KernelShape,
    Solver,
    linked_line,
)

# Work is locations × rows in their windows. These amounts are worth interpolating, make one step of
# the progress bar, and would take hours.
_MUCH_WORK, _STEP_WORK, _MOST_WORK = 2**25, 2**27, 2**38
_STEP_LOCATIONS = 2**15  # in one step of the bar, however small their windows
_GLOBAL_STEPS = 200  # that the global solver is assumed to take, each a smooth at every row


@dataclass(frozen=True)
class LocalFitter:
    runner: Runner
    degree: int
    kernel: KernelShape
    solver: Solver | None  # None for the mean
    interpolate: bool | None
    max_iterations: int | None = None
    family: FamilyOption | None = None

    def choose_bandwidth(self, series: Series, levels: Floats | None) -> Any:
        """Return a `Choice` in float64, with an axis for the levels."""

        def choose(level: float | None) -> Any:
            return self._call(kernels.select_bandwidth, series, level)

        each = [None] if levels is None else levels
        choices = self.runner.on_all_cores("bandwidths", choose, each)
        return jax.tree.map(lambda values: values.astype(np.float64), choices)

    def fit(
        self,
        series: Series,
        places: Floats,
        level: float,
        bandwidth: float | None,
        span: float | None,
        widen: bool,
    ) -> AtLocations:
        """Return one curve at ascending places."""
        asked, sparse = places, None
        if self.solver == "global" and (span is not None or widen):
            places = np.union1d(places, series.x[: len(series.rows)])  # where it smooths too
        widths = self._bandwidths(series, places, bandwidth, span)
        if widen:
            least = self._least_bandwidths(series, places)
            sparse, widths = least > widths, np.maximum(widths, least)
        if sparse is None or self.solver == "global" or sparse.all() or not sparse.any():
            curve = self._fit(series, places, widths, level)
            if places is not asked:
                curve = jax.tree.map(lambda values: values[np.searchsorted(places, asked)], curve)
            return curve
        # The few wide windows are fitted apart, or all would pay for their length.
        parts = [self._fit(series, places[own], widths[own], level) for own in (~sparse, sparse)]
        rows = np.argsort(np.argsort(sparse, kind="stable"))
        whole: AtLocations = jax.tree.map(lambda *pieces: np.concatenate(pieces)[rows], *parts)
        return whole

    def _fit(self, series: Series, places: Floats, widths: Floats, level: float) -> AtLocations:
        curve = self._least_loss(series, places, widths, level)
        if self.family is None:
            return curve
        x, count = pad_places(series.x[: len(series.rows)], len(series.x)), len(places)
        # The weights of a series are relative, but a line's prior counts against real events.
        lines = (
            DOUBLE.padded(np.asarray(v)) for v in (places, widths, curve.fit, curve.derivative)
        )
        rows = np.float64(x), series.heaviest * np.float64(series.weights)
        line = DOUBLE.call(linked_line, *rows, *lines, self.family, self.kernel)
        linear = line.linear[:count]
        mean = from_logs(linear if self.family == "poisson" else -np.logaddexp(0, -linear))
        unit = mean if self.family == "poisson" else mean * (1 - mean)
        return curve._replace(fit=mean, derivative=unit * line.slope[:count])

    def _least_loss(
        self, series: Series, places: Floats, widths: Floats, level: float
    ) -> AtLocations:
        x = series.x[: len(series.rows)]
        if self.solver is None and self.kernel == "gaussian" and np.ptp(widths) == 0:
            grid = self.runner.padded(places)
            binning = curve_binning(len(series.x), grid, float(widths[0]))
            if binning != DIRECT and not self.interpolate and np.abs(places).max() <= 0.5:
                mean = self._call(kernels.local_mean, series, grid, widths[:1], **binning.options)
                return _first_row(mean, len(places))
        held, thin = rows_held(x, places, widths, self.kernel), self.interpolate
        if thin is None:
            thin = self.solver in (None, "pseudo-data") and held.sum() > _MUCH_WORK
        kept = np.arange(len(places))
        if thin:
            marked = DOUBLE.call(kernels.thin_locations, *map(DOUBLE.padded, (places, widths)))
            kept = kept[marked[: len(places)]]
        curve = self._in_steps(series, places[kept], widths[kept], int(held[kept].max()), level)
        return _filled_in(curve, kept, places) if len(kept) < len(places) else curve

    def _least_bandwidths(self, series: Series, places: Floats) -> Floats:
        least = self.runner.call(
            kernels.least_bandwidths,
            series.x,
            self.runner.padded(places),
            weights=series.weights,
            degree=self.degree,
            kernel=self.kernel,
            hints=PRESORTED,
        )
        return np.asarray(least[: len(places)], np.float64)

    def _call(self, function: Any, series: Series, *arguments: Any, **options: Any) -> Any:
        return self.runner.call_on(
            series, function, *arguments, degree=self.degree, kernel=self.kernel, **options
        )

    def _bandwidths(
        self, series: Series, places: Floats, fixed: float | None, span: float | None
    ) -> Floats:
        if fixed is not None:
            return np.full(len(places), fixed)
        widths = self.runner.call(
            kernels.span_bandwidths,
            series.x,
            self.runner.padded(places),
            span,
            weights=series.weights,
            kernel=self.kernel,
            hints=PRESORTED,
        )
        return np.asarray(widths[0, : len(places)], np.float64)

    def _in_steps(
        self, series: Series, places: Floats, widths: Floats, most: int, level: float
    ) -> AtLocations:
        """Fit windows of at most so many rows, in as many calls as the progress bar needs."""
        n, count = len(series.x), len(places)
        if self.solver == "global":
            x = series.x[: len(series.rows)]
            own = x.astype(np.float64)
            most = max(
                most, int(rows_held(x, own, np.interp(own, places, widths), self.kernel).max())
            )
        work = (_GLOBAL_STEPS * n if self.solver == "global" else count) * most
        if work > _MOST_WORK:
            cure = (
                "use solver='pseudo-data'" if self.solver == "global" else "pass interpolate=True"
            )
            raise ValueError(
                f"fitting windows of up to {most:,} points so many times would take hours; {cure}"
            )
        steps = 1 if self.solver == "global" else max(work // _STEP_WORK, count // _STEP_LOCATIONS)
        size = padded_size(-(-count // steps)) if steps > 1 else None
        rows = None if self.solver == "pseudo-data" else window_size(most, n)

        def fit(part: slice) -> AtLocations:
            grid = self.runner.padded(places[part], size)
            pixels = grid, self.runner.padded(widths[part], len(grid))[None]
            if self.solver is None:
                found = self._call(kernels.local_mean, series, *pixels, window_size=rows)
            else:
                found = self._call(
                    kernels.local_quantile,
                    series,
                    *pixels,
                    level,
                    solver=self.solver,
                    max_iterations=traced(self.max_iterations),
                    window_size=rows,
                )
            return _first_row(found, len(places[part]))

        parts = [slice(i, i + (size or count)) for i in range(0, count, size or count)]
        curves = [fit(part) for part in progress(parts, "locations")]
        whole: AtLocations = jax.tree.map(lambda *pieces: np.concatenate(pieces), *curves)
        return whole


def _first_row(found: Any, count: int) -> AtLocations:
    """Return a `LocalFit` or a `QuantileFit` of one bandwidth, without its padding."""
    iterative = isinstance(found, kernels.QuantileFit)
    return AtLocations(
        fit=found.fit[0, :count],
        converged=found.converged[0, :count] if iterative else np.ones(count, bool),
        derivative=found.derivative[0, :count],
    )


def _filled_in(curve: AtLocations, kept: NDArray[np.intp], places: Floats) -> AtLocations:
    """Interpolate the other places. One beside a missing or failed fit shares its fate."""
    assert curve.derivative is not None
    fit, slope = interpolated(places[kept], np.stack([curve.fit, curve.derivative]), places, 3)
    rows = np.arange(len(places))
    left, right = np.searchsorted(kept, rows, "right") - 1, np.searchsorted(kept, rows)
    return AtLocations(fit, curve.converged[left] & curve.converged[right], slope)
