"""Run a curve estimator over every series, and put its arrays into the user's units and order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs, Series, padded_size
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._limits import MAX_FITS, check_size
from jaxsizer.adapters._running._progress import progress
from jaxsizer.kernels import Choice
from jaxsizer.results import ConvergenceWarning, Curves, MissingDataWarning, Selection
from jaxsizer.results._warnings import warn


class Fitted(NamedTuple):
    """One series' curves, in the units of its `Series`."""

    by_location: dict[str, NDArray[Any]]  # fit, converged and so on, with axes level, location
    by_level: dict[str, Any]  # in the user's units
    choice: Choice | None = None  # in the user's units


class CurveBuilder:
    """`locations` are the distinct places to fit, scaled and ascending."""

    def __init__(
        self, inputs: Inputs, at: Any, quantiles: Floats | None, dtype: np.dtype[Any]
    ) -> None:
        self.inputs, self.quantiles, self.dtype, self.at_data = inputs, quantiles, dtype, at is None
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

    def check_choosable(self, fewest: int, name: str) -> None:
        if (count := np.min(self.inputs.n_used)) < fewest:
            raise ValueError(
                f"there are too few points to choose a {name}: {count}, where {fewest} are needed; "
                f"give a {name}"
            )

    def run(
        self,
        method: str,
        settings: dict[str, Any],
        estimator: Callable[[int], tuple[Series, Fitted]],
        rule: tuple[str, str] = ("", ""),
        cure: str = "raise max_iterations",
    ) -> Curves:
        """Build the result. `rule` names the parameter that may be chosen, and how."""
        inputs, parts, choices = self.inputs, [], []
        with jax.enable_x64(self.dtype == np.float64):
            for index in progress(range(len(inputs.y)), "series"):
                series, fitted = estimator(index)
                parts.append(self._in_user_units(series, fitted, settings.get("non_crossing")))
                choices.append(fitted.choice)
        fields = {name: self._gathered([part[name] for part in parts]) for name in parts[0]}
        selection = None
        if choices[0] is not None:
            tables = {
                name: self._gathered([self._by_level(getattr(c, name), 1) for c in choices])
                for name in Choice._fields[1:]
                if getattr(choices[0], name) is not None
            }
            selection = Selection(parameter=rule[0], rule=rule[1], **tables)
        self._warn(fields["fit"], fields["converged"], cure)
        levels = self.quantiles
        return Curves(
            x=self.shown,
            quantiles=levels if levels is None or levels.ndim else float(levels),
            selection=selection,
            method=method,
            settings=settings,
            measure="mean" if levels is None else "quantile",
            at_data=self.at_data,
            n_used=inputs.n_used,
            data=inputs.data,
            **fields,
        )

    def _by_level(self, values: Any, more_axes: int = 0) -> NDArray[Any]:
        values = np.asarray(values)
        shape = (len(self.levels), *values.shape[values.ndim - more_axes :])
        return np.array(np.broadcast_to(values, shape))

    def _gathered(self, arrays: list[NDArray[Any]]) -> Any:
        """Stack the series, and drop the level's axis if the user gave none."""
        stacked = arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
        several = self.quantiles is not None and self.quantiles.ndim
        return self.inputs.per_series(stacked if several else stacked[:, 0])

    def _in_user_units(self, series: Series, fitted: Fitted, ordered: Any) -> dict[str, Any]:
        fields = dict(fitted.by_location)
        if ordered:
            fields = _without_crossings(fields, self.levels)
        fields["fit"] = np.asarray(fields["fit"], np.float64)
        if (series.centre, series.scale) != (0, 1):
            fields["fit"] = series.centre + series.scale * fields["fit"]
        if "derivative" in fields:
            per_x = series.scale / self.inputs.axis.extent
            fields["derivative"] = per_x * fields["derivative"].astype(np.float64)
        if not np.array_equal(self.position, np.arange(len(self.locations))):
            fields = {name: values[:, self.position] for name, values in fields.items()}
            for name, values in fields.items():
                values[:, ~self.placed] = {"converged": True, "knots": False}.get(name, np.nan)
        return fields | {name: self._by_level(v) for name, v in fitted.by_level.items()}

    def _warn(self, fit: Floats, converged: NDArray[np.bool_], cure: str) -> None:
        if failed := converged.size - np.count_nonzero(converged):
            if self.dtype == np.float32:
                cure = f"compute in float64, or {cure}"
            warn(
                f"the fit did not converge at {failed:,} of {converged.size:,} locations, which "
                f"`converged` marks; {cure}",
                ConvergenceWarning,
            )
        if empty := np.count_nonzero(np.isnan(fit) & self.placed):
            warn(
                f"{empty:,} of the {fit.size:,} fits are NaN, as too few points lie near them",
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


def padded_places(values: NDArray[Any], dtype: Any, size: int | None = None) -> NDArray[Any]:
    """Repeat the last value up to `size`, or to one of a few sizes that spare compiling."""
    count = len(values)
    size = size or (padded_size(count) if count > 16 else 16)
    return np.pad(values.astype(dtype), (0, size - count), "edge")


def rounded_up(count: Any, most: int) -> int | None:
    """Return a kernel's `window_size`: one of a few sizes, or None if it would save little."""
    size = padded_size(int(count)) if count > 32 else 32
    return size if size < most else None


def _without_crossings(fields: dict[str, NDArray[Any]], levels: Floats) -> dict[str, NDArray[Any]]:
    """Sort the fits at each location, which never takes them further from the true quantiles."""
    by_level = np.argsort(levels, kind="stable")
    fit = fields["fit"][by_level]
    order = np.argsort(fit, axis=0, kind="stable")
    # A missing fit keeps its own level, and the others share out the rest.
    source = np.empty_like(order)
    np.put_along_axis(source, np.argsort(np.isnan(fit), axis=0, kind="stable"), order, axis=0)
    source = by_level[source][np.argsort(by_level)]
    return {
        name: values if name == "knots" else np.take_along_axis(values, source, axis=0)
        for name, values in fields.items()
    }
