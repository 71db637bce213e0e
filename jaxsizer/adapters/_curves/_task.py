"""What a curve estimator is asked for, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._runner import DOUBLE, Runner
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._paths import nearest_before
from jaxsizer.adapters._stretching import Stretched
from jaxsizer.adapters._working import from_logs

_FEWEST_THINNED = 25  # rows from which a smoothness is chosen: five for each fold


class AtLocations(NamedTuple):
    """One series' curves in the units of its `Series`, with axes level, location."""

    fit: Floats
    converged: NDArray[np.bool_]
    derivative: Floats | None = None
    knots: NDArray[np.bool_] | None = None
    lower: Floats | None = None
    upper: Floats | None = None


class ByLevel(NamedTuple):
    """What else `Curves` holds of them, in the user's units: one value, or one for each level."""

    bandwidth: Any = None
    scale_bandwidth: Any = None
    width: Any = None
    penalty: Floats | None = None
    objective: Floats | None = None
    duality_gap: Floats | None = None


class Search(NamedTuple):
    """The candidates for the smoothness, in the user's units, with axes [level,] candidate."""

    candidates: NDArray[Any]
    criterion: Floats
    degrees_of_freedom: Floats | None = None


class Fitted(NamedTuple):
    series: Series
    evaluate: Callable[[Floats], AtLocations]  # at ascending, distinct places
    by_level: ByLevel
    search: Search | None = None


@dataclass(frozen=True)
class CurveTask:
    """The data, the levels and the places of some curves."""

    runner: Runner
    inputs: Inputs
    levels: Floats  # on one axis; the mean is one level, NaN
    locations: Floats  # distinct, scaled and ascending
    position: NDArray[np.intp] | None = None  # of each row among those, if they are the data's own
    runs: Mapping[int, int] = field(default_factory=dict)  # rows that are worth one, if more than 1

    def series(self, index: int) -> Series:
        return self.runner.series(self.inputs, index, settle_ties=True)

    def to_choose(self, index: int) -> "CurveTask":
        """Return the task with one row of each run that shares its noise, which weighs for all.

        Those rows are about independent, and tell as much of the curve as all of them do. So the
        smoothness that suits them suits the whole series.
        """
        inputs, rows = self.inputs, self.inputs.rows(index, settle_ties=True)
        run = min(self.runs.get(index, 1), len(rows) // _FEWEST_THINNED)
        if run < 2:
            return self
        used = np.zeros_like(inputs.used)
        used[index, rows[np.linspace(0, len(rows) - 1, len(rows) // run).round().astype(int)]] = (
            True
        )
        weights = run * (np.ones_like(inputs.y) if inputs.weights is None else inputs.weights)
        return replace(self, inputs=replace(inputs, used=used, weights=weights))

    def fit(self, fit_series: "FitSeries", index: int, stretch: Floats) -> Fitted:
        """Fit one series along its stretch of x. The curves then come in the user's units."""
        along, task = Stretched.of(self.inputs, stretch), self
        if along is not None:
            inputs = along.inputs(self.inputs, index)
            task = replace(self, inputs=inputs, locations=along(self.locations))
        fitted = fit_series(task, index)
        centre, scale = fitted.series.centre, fitted.series.scale

        def evaluate(places: Floats) -> AtLocations:
            curves = fitted.evaluate(places if along is None else along(places))
            fit, slope = np.asarray(curves.fit, np.float64), curves.derivative
            if (centre, scale) != (0, 1):
                fit = centre + scale * fit
            if slope is not None:
                slope = scale / self.inputs.axis.extent * slope.astype(np.float64)
                slope = slope if along is None else slope * along.slope(places)
            return curves._replace(fit=fit, derivative=slope)

        return fitted._replace(evaluate=evaluate)


FitSeries = Callable[[CurveTask, int], Fitted]


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """A way to fit curves. Its fields are the arguments of its public function, by their names.

    A result keeps it, and gives it the smoothness that was chosen, to predict.
    """

    piecewise: ClassVar[bool] = False  # whether the fits at the rows fix the curve between them
    serial: ClassVar[bool] = False  # as for `Runner`
    non_crossing: bool = False

    def prepared(self, task: CurveTask) -> FitSeries:
        """Check the smoothness, and return a function that fits the series at one position."""
        raise NotImplementedError

    def between(self, nodes: Floats, fit: Floats, slope: Floats | None, at: Floats) -> Floats:
        """Return the curves at other places, given them at all of the data's."""
        return interpolated(nodes, fit, at, 1)


def in_own_units(inputs: Inputs, curves: AtLocations) -> AtLocations:
    """Undo a log, and keep the band of a rate or a proportion within its range."""
    if inputs.data.scale is None:
        return curves
    if inputs.data.counted:
        most = 1 if inputs.data.scale == "logit" else None
        lower, upper = jax.tree.map(lambda end: np.clip(end, 0, most), (curves.lower, curves.upper))
        return curves._replace(lower=lower, upper=upper)
    fit, lower, upper = jax.tree.map(from_logs, (curves.fit, curves.lower, curves.upper))
    return curves._replace(fit=fit, derivative=fit * curves.derivative, lower=lower, upper=upper)


def distinct(values: Floats, order: NDArray[np.intp]) -> tuple[Floats, NDArray[np.intp]]:
    """Return the distinct values but NaN, given their order, and where each value is among them."""
    order = order[: np.count_nonzero(~np.isnan(values))]
    ordered = values[order]
    first = np.append(True, ordered[1:] > ordered[:-1])
    position = np.zeros(len(values), np.intp)
    position[order] = np.cumsum(first) - 1
    return ordered[first], position


def interpolated(nodes: Floats, values: Floats, places: Floats, degree: int) -> Floats:
    """Return curves that are known at ascending `nodes` at other `places`."""
    left, on_node = nearest_before(nodes, places)
    if on_node.all():
        return values[:, left]
    arguments = map(DOUBLE.padded, (nodes, values, places))
    curves: Floats = DOUBLE.call(kernels.interpolate, *arguments, degree=degree)
    return curves[:, : len(places)]
