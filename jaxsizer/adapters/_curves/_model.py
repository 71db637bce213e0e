"""The fitted model behind a result, which gives its curves at new x and places new points."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._task import CurveTask, Estimator, distinct
from jaxsizer.adapters._curves._unsupported import warn_if_empty, warn_if_outside
from jaxsizer.adapters._inputs._checked import Inputs, check_indexes, check_inputs
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._running._runner import DOUBLE, Runner
from jaxsizer.adapters._stretching import NO_STRETCH, Stretched
from jaxsizer.adapters._working import from_logs
from jaxsizer.results import ConvergenceWarning, Curves
from jaxsizer.results._warnings import holding_warnings, warn

_SMOOTHNESS = ("bandwidth", "scale_bandwidth", "width", "penalty")


@dataclass(frozen=True)
class CurveModel:
    """An estimator, with the data and the smoothness that its `curves` hold."""

    estimator: Estimator
    curves: Curves

    def predict(self, x: Any) -> Floats:
        curves, inputs, column = self.curves, self._inputs(), as_column("x", x)
        if column.values.ndim > 1:
            raise ValueError(f"x must be one value or a list; got shape {column.values.shape}")
        known = ~np.atleast_1d(column.missing)
        fits = np.full((len(inputs.y), np.size(curves.quantiles), len(known)), np.nan)
        if known.any():
            given = column._replace(
                values=np.atleast_1d(column.values)[known], missing=~known[known]
            )
            places = inputs.axis.scaled(inputs.axis.checked_places("x", given))
            for index in inputs.usable:
                fits[index][:, known] = self._in_order(self.evaluate(inputs, index, places))
            warn_if_outside(inputs, places)
            warn_if_empty(fits[inputs.usable][..., known])
        fits = from_logs(fits) if inputs.data.scale and not inputs.data.counted else fits
        return fits.reshape(*curves.fit.shape[:-1], len(known))

    def centile(self, x: Any, y: Any) -> Floats:
        levels = np.atleast_1d(np.nan if self.curves.quantiles is None else self.curves.quantiles)
        inner = np.unique(levels, return_index=True)[1]
        inner = inner[(levels[inner] > 0) & (levels[inner] < 1)]
        if len(inner) < 2:
            raise ValueError(
                "centile needs curves at two or more levels between 0 and 1, such as "
                "quantiles=[0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97]"
            )
        check_indexes({"x": x, "y": y})
        values, fits = as_column("y", y).floats("y"), self.predict(x)[..., inner, :]
        expected = (*fits.shape[:-2], fits.shape[-1])
        try:
            shape = np.broadcast_shapes(values.shape, expected)
        except ValueError:
            shape = ()
        if len(shape) != len(expected):
            raise ValueError(
                f"y must have one value for each x, shape {expected}; got {values.shape}"
            )
        by_level = np.broadcast_to(np.moveaxis(fits, -2, 0), (len(inner), *shape))
        flat = by_level.reshape(len(inner), -1), np.broadcast_to(values, shape).ravel()
        if not flat[1].size:
            return np.empty(shape)
        found = DOUBLE.call(
            kernels.centile, DOUBLE.padded(flat[0]), levels[inner], DOUBLE.padded(flat[1])
        )
        return np.array(found[: flat[1].size]).reshape(shape)

    def evaluate(self, inputs: Inputs, index: int, places: Floats) -> Floats:
        """Return one series' curves at scaled places, with axes level, place."""
        if self.curves.at_data and self.estimator.piecewise:
            return self.between_rows(inputs, index, places)
        return self.fitted_at(inputs, index, places)

    def fitted_at(self, inputs: Inputs, index: int, places: Floats) -> Floats:
        curves, estimator = self.curves, self.estimator
        chosen = {}
        for name in {one.name for one in fields(estimator)}.intersection(_SMOOTHNESS):
            # A width in months follows the calendar, and the result holds only its mean length.
            if getattr(curves, name) is not None and name not in (
                curves.recipe.options if curves.recipe else ()
            ):
                values = self.of_series(getattr(curves, name), index)
                chosen[name] = values[0] if (values == values[0]).all() else values
        locations, position = distinct(places, np.argsort(places))
        levels = np.atleast_1d(np.nan if curves.quantiles is None else curves.quantiles)
        task = CurveTask(Runner.of(None, serial=estimator.serial), inputs, levels, locations)
        fitted = task.fit(replace(estimator, **chosen).prepared(task), index, self._stretch(index))
        found = fitted.evaluate(locations)
        if failed := np.count_nonzero(~found.converged):
            warn(f"the fit did not converge at {failed:,} of the new locations", ConvergenceWarning)
        return found.fit[:, position]

    def between_rows(self, inputs: Inputs, index: int, places: Floats) -> Floats:
        curves, (nodes, position) = self.curves, distinct(inputs.x, inputs.order)
        placed = np.flatnonzero(~np.isnan(inputs.x))
        rows = placed[np.unique(position[placed], return_index=True)[1]]
        fit, slope = self.of_series(curves.fit, index)[:, rows], None
        if curves.derivative is not None:
            slope = self.of_series(curves.derivative, index)[:, rows] * inputs.axis.extent
        if (stretch := Stretched.of(inputs, self._stretch(index))) is not None:
            slope = None if slope is None else slope / stretch.slope(nodes)
            nodes, places = stretch(nodes), stretch(places)
        return self.estimator.between(nodes, fit, slope, places)

    def of_series(self, values: Any, index: int) -> Any:
        """Return one series' part of a field of the curves, with a first axis for the levels."""
        values = np.asarray(values)
        trailing = values.shape[self.curves.fit.ndim - 1 :]
        return values.reshape(-1, np.size(self.curves.quantiles), *trailing)[index]

    def _inputs(self) -> Inputs:
        data, recipe = self.curves.data, self.curves.recipe
        with holding_warnings():  # of the rows that the fit itself left out
            inputs = check_inputs(data.x, data.y, None, None, 2, keep="all")
        inputs.failures.update(data.skipped)
        # With no spacing, a short bandwidth gets no second warning.
        axis, weights = replace(inputs.axis, spacing=0.0), recipe.weights if recipe else None
        y = inputs.y if recipe is None or recipe.values is None else recipe.values
        return replace(inputs, axis=axis, weights=weights, y=y, data=data)

    def _stretch(self, index: int) -> Floats:
        stretch = self.curves.stretch
        return NO_STRETCH if stretch is None else stretch.reshape(-1, 3)[index]

    def _in_order(self, fits: Floats) -> Floats:
        if len(fits) == 1:
            return fits
        ordered: Floats = DOUBLE.call(kernels.rearrange, DOUBLE.padded(fits), self.curves.quantiles)
        return ordered[:, : fits.shape[1]]
