"""Run a curve estimator over every series, and put its arrays into the user's units and order."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._limits import MAX_FITS, check_size
from jaxsizer.adapters._running._padding import pad_places
from jaxsizer.adapters._running._runner import DOUBLE, Runner
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._paths import nearest_before
from jaxsizer.results import ConvergenceWarning, Curves, MissingDataWarning, Selection
from jaxsizer.results._curves import Setting
from jaxsizer.results._warnings import warn

FEWEST_TO_CHOOSE = 10  # points, for a choice of width or penalty: two for each of five folds


class AtLocations(NamedTuple):
    """One series' curves in the units of its `Series`, with axes level, location."""

    fit: Floats
    converged: NDArray[np.bool_]
    derivative: Floats | None = None
    knots: NDArray[np.bool_] | None = None


class ByLevel(NamedTuple):
    """What else `Curves` holds of them, in the user's units: one value, or one for each level."""

    bandwidth: Any = None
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
    curves: AtLocations
    by_level: ByLevel
    search: Search | None = None


class ChoiceRule(NamedTuple):
    """How the smoothness is chosen if it is not given, in the words of `Selection`."""

    parameter: str
    name: str


class CurveBuilder:
    """`locations` are the distinct places to fit, scaled and ascending."""

    def __init__(self, runner: Runner, inputs: Inputs, at: Any, quantiles: Floats | None) -> None:
        self.runner, self.inputs, self.quantiles = runner, inputs, quantiles
        self.at_data = at is None
        if at is None:
            self.shown, scaled, order = inputs.data.x, inputs.x, inputs.order
        else:
            places = inputs.axis.places("at", at)
            self.shown, scaled = inputs.axis.shown(places), inputs.axis.scaled(places)
            order = np.argsort(scaled)
        fits = len(inputs.y) * len(self.levels) * len(scaled)
        check_size("fitted values", fits, MAX_FITS, "use fewer series or levels, or a shorter at=")
        self.placed = ~np.isnan(scaled)
        self.locations, self.position = distinct(scaled, order)

    @property
    def levels(self) -> Floats:
        """The levels on one axis. The mean is one level, NaN."""
        return np.atleast_1d(np.nan if self.quantiles is None else self.quantiles)

    def series(self, index: int) -> Series:
        return self.runner.series(self.inputs, index, settle_ties=True)

    def check_choosable(self, name: str, fewest: int = FEWEST_TO_CHOOSE) -> None:
        for index in self.inputs.usable:
            if (count := np.count_nonzero(self.inputs.used[index])) < fewest:
                self.inputs.give_up(
                    index,
                    f"there are too few points to choose a {name}: {count}, where {fewest} are "
                    f"needed; give a {name}",
                )

    def run(
        self,
        method: str,
        settings: Mapping[str, Setting],
        estimator: Callable[[int], Fitted],
        rule: ChoiceRule,
    ) -> Curves:
        """Build the result, given a function that fits the series at one position."""

        def analyse(index: int) -> tuple[AtLocations, ByLevel, Search | None]:
            fitted = estimator(index)
            curves = fitted.curves
            if settings.get("non_crossing"):
                curves = self._rearranged(curves)
            return self._in_user_units(curves, fitted.series), fitted.by_level, fitted.search

        parts = self.runner.each_series(self.inputs, analyse)
        curves, by_level, searches = zip(*parts, strict=True)
        arrays, levels, selection = self._gathered(curves, 1), self.quantiles, None
        if searches[0] is not None:
            tables = self._gathered(searches, 1)
            selection = Selection(parameter=rule.parameter, rule=rule.name, **tables)
        self._warn([curves[index] for index in self.inputs.usable])
        return Curves(
            x=self.shown,
            quantiles=levels if levels is None or levels.ndim else float(levels),
            selection=selection,
            method=method,
            settings=dict(settings),
            measure="mean" if levels is None else "quantile",
            at_data=self.at_data,
            n_used=self.inputs.n_used,
            data=self.inputs.recorded(),
            **arrays,
            **self._gathered(by_level, 0),
        )

    def _gathered(self, parts: tuple[Any, ...], own_axes: int) -> Mapping[str, Any]:
        """Stack each field over the series, with an axis for the levels if the user gave one."""

        def by_level(values: Any) -> NDArray[Any]:
            values = np.asarray(values)
            shape = (len(self.levels), *values.shape[values.ndim - own_axes :])
            return values if values.shape == shape else np.array(np.broadcast_to(values, shape))

        def gather(name: str) -> Any:
            arrays = [by_level(getattr(part, name)) for part in parts]
            stacked = arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
            several = self.quantiles is not None and self.quantiles.ndim
            return self.inputs.per_series(stacked if several else stacked[:, 0])

        return {name: gather(name) for name, v in parts[0]._asdict().items() if v is not None}

    def _rearranged(self, curves: AtLocations) -> AtLocations:
        """Sort the levels' fits at the locations where they cross. Knots keep their levels."""
        ascending = curves.fit[np.argsort(self.levels, kind="stable")]
        crossed = np.flatnonzero((ascending < np.fmax.accumulate(ascending)).any(axis=0))
        if not crossed.size:
            return curves
        moving = curves._replace(knots=None)
        before = jax.tree.map(lambda values: pad_places(values[:, crossed]), moving)
        after = DOUBLE.call(kernels.rearrange, before, self.levels, by=before.fit)

        def merged(values: NDArray[Any], ordered: NDArray[Any]) -> NDArray[Any]:
            values = values.copy()
            values[:, crossed] = ordered[:, : len(crossed)]
            return values

        moved: AtLocations = jax.tree.map(merged, moving, after)
        return moved._replace(knots=curves.knots)

    def _in_user_units(self, curves: AtLocations, series: Series) -> AtLocations:
        fit, slope = np.asarray(curves.fit, np.float64), curves.derivative
        if (series.centre, series.scale) != (0, 1):
            fit = series.centre + series.scale * fit
        if slope is not None:
            slope = series.scale / self.inputs.axis.extent * slope.astype(np.float64)
        curves = curves._replace(fit=fit, derivative=slope)
        if np.array_equal(self.position, np.arange(len(self.locations))):
            return curves

        def at_rows(values: Any, unplaced: float) -> Any:
            if values is None:
                return None
            return np.where(self.placed, values[:, self.position], unplaced)

        return AtLocations(
            fit=at_rows(fit, np.nan),
            converged=at_rows(curves.converged, True),
            derivative=at_rows(slope, np.nan),
            knots=at_rows(curves.knots, False),
        )

    def _warn(self, curves: list[AtLocations]) -> None:
        size = sum(one.fit.size for one in curves)
        unsettled = (np.broadcast_to(~one.converged, one.fit.shape) for one in curves)
        if failed := sum(map(np.count_nonzero, unsettled)):
            cure = "raise max_iterations"
            if self.runner.dtype == np.float32:
                cure = f"compute in float64, or {cure}"
            warn(
                f"the fit did not converge at {failed:,} of {size:,} locations, which "
                f"`converged` marks; {cure}",
                ConvergenceWarning,
            )
        if empty := sum(np.count_nonzero(np.isnan(one.fit) & self.placed) for one in curves):
            warn(
                f"{empty:,} of the {size:,} fits are NaN, as too few points lie near them",
                MissingDataWarning,
            )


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
