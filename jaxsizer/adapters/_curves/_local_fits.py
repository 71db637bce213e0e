"""Run a local polynomial kernel for one curve: choose its bandwidth, its path and its locations."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import padded_places, rounded_up
from jaxsizer.adapters._inputs._checked import Series, padded_size
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._maps._pixels import bins_for
from jaxsizer.adapters._running._progress import progress
from jaxsizer.kernels._smoothing._shapes import FAR, RADII

# Work is locations × rows in their windows: worth interpolating, one step of the progress bar, and
# too much to start on.
_MUCH_WORK, _STEP_WORK, _MOST_WORK = 2**25, 2**27, 2**38
_STEP_LOCATIONS = 2**15
_SPACING, _FEWEST_GAPS = 0.25, 64  # of the coarse grid: in bandwidths, and over all locations


@dataclass(frozen=True)
class LocalFitter:
    degree: int
    kernel: str
    solver: str | None  # None for the mean
    interpolate: bool | None
    max_iterations: int | None = None

    def choose_bandwidth(self, series: Series, levels: Floats | None) -> kernels.Choice:
        options: dict[str, Any] = {"degree": self.degree, "kernel": self.kernel, "presorted": True}
        choices = [
            jax.device_get(
                kernels.select_bandwidth(
                    series.x, series.y, level, weights=series.weights, **options
                )
            )
            for level in progress([None] if levels is None else list(levels), "bandwidths")
        ]
        best, tried, loss = (np.array(v, np.float64) for v in list(zip(*choices, strict=True))[:3])
        loss *= series.scale ** (2 if levels is None else 1)
        return kernels.Choice(best, tried, loss)  # type: ignore[arg-type]

    def fit(
        self, series: Series, places: Floats, level: float, bandwidth: float | None, span: Any
    ) -> dict[str, NDArray[Any]]:
        """Return `fit`, `derivative` and `converged` at ascending places."""
        n, asked = len(series.rows), places
        if self.solver == "global" and span is not None:  # it smooths at the data's own x too
            places = np.union1d(places, series.x[:n])
        widths = self._bandwidths(series, places, bandwidth, span)
        if self.solver is None and self.kernel == "gaussian" and span is None:
            bins = bins_for(len(series.x), len(places), 1, float(widths[0]))
            if bins is not None and not self.interpolate and np.abs(places).max() <= 0.5:
                return self._call(series, places, widths[:1], level, None, bins=bins)
        held = self._rows_held(series.x[:n], places, widths)
        thin = self.interpolate
        if thin is None:
            thin = self.solver in (None, "pseudo-data") and held.sum() > _MUCH_WORK
        kept = _coarse_grid(places, widths) if thin else np.arange(len(places))
        fields = self._in_steps(series, places[kept], widths[kept], held[kept], level)
        if len(kept) < len(places):
            fields = _filled_in(fields, kept, places)
        return {name: values[np.searchsorted(places, asked)] for name, values in fields.items()}

    def _bandwidths(self, series: Series, places: Floats, fixed: float | None, span: Any) -> Floats:
        if fixed is not None:
            return np.full(len(places), fixed)
        grid = padded_places(places, series.x.dtype)
        widths = kernels.span_bandwidths(
            series.x, grid, span, weights=series.weights, kernel=self.kernel, presorted=True
        )
        return np.asarray(widths, np.float64)[0, : len(places)]

    def _rows_held(self, x: Floats, places: Floats, widths: Floats) -> NDArray[np.intp]:
        """Return a bound on the rows that each window holds."""
        reach = RADII[self.kernel] * widths
        if self.kernel == "gaussian":
            right = np.clip(np.searchsorted(x, places), 1, len(x) - 1)
            nearest = np.minimum(np.abs(x[right] - places), np.abs(x[right - 1] - places))
            reach = np.sqrt(nearest**2 + FAR * widths**2)
        reach = 1.001 * reach + 4 * np.finfo(x.dtype).eps
        return np.searchsorted(x, places + reach, "right") - np.searchsorted(x, places - reach)

    def _in_steps(
        self, series: Series, places: Floats, widths: Floats, held: NDArray[np.intp], level: float
    ) -> dict[str, NDArray[Any]]:
        n, count, most = len(series.x), len(places), held.max()
        if self.solver == "global":
            own = series.x[: len(series.rows)].astype(np.float64)
            most = max(
                most,
                self._rows_held(
                    own.astype(series.x.dtype), own, np.interp(own, places, widths)
                ).max(),
            )
        work = 200 * n * int(most) if self.solver == "global" else count * int(most)
        if work > _MOST_WORK:
            cure = (
                "use solver='pseudo-data'" if self.solver == "global" else "pass interpolate=True"
            )
            raise ValueError(
                f"fitting windows of up to {most:,} points so many times would take hours; {cure}"
            )
        steps = 1 if self.solver == "global" else max(work // _STEP_WORK, count // _STEP_LOCATIONS)
        size = padded_size(-(-count // steps)) if steps > 1 else None
        window = None if self.solver == "pseudo-data" else rounded_up(most, n)
        parts = [
            self._call(series, places[part], widths[part], level, size, window_size=window)
            for part in progress(
                [slice(i, i + (size or count)) for i in range(0, count, size or count)], "locations"
            )
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _call(
        self,
        series: Series,
        places: Floats,
        widths: Floats,
        level: float,
        size: int | None,
        **path: Any,
    ) -> dict[str, NDArray[Any]]:
        grid = padded_places(places, series.x.dtype, size)
        if "bins" not in path:
            widths = padded_places(widths, grid.dtype, len(grid))[None]
        arguments = series.x, series.y, grid, widths.astype(grid.dtype)
        path.update(weights=series.weights, degree=self.degree, kernel=self.kernel, presorted=True)
        if self.solver is None:
            fields = kernels.local_mean(*arguments, **path)._asdict()
            fields["converged"] = np.ones((1, len(grid)), bool)
        else:
            path.update(solver=self.solver, max_iterations=self.max_iterations)
            fields = kernels.local_quantile(*arguments, level, **path)._asdict()
            del fields["iterations"]
        return {name: np.asarray(values)[0, : len(places)] for name, values in fields.items()}


def _coarse_grid(places: Floats, widths: Floats) -> NDArray[np.intp]:
    """Return the places to fit: one in each cell, and both sides of every gap."""
    spacing = np.minimum(_SPACING * widths[1:], (places[-1] - places[0]) / _FEWEST_GAPS)
    jump = np.diff(np.floor(np.cumsum(np.diff(places) / spacing) + 1e-6), prepend=0)
    kept = np.append(True, jump > 0) | np.append(jump > 1, True)
    return np.flatnonzero(kept)


def _filled_in(
    fields: dict[str, NDArray[Any]], kept: NDArray[np.intp], places: Floats
) -> dict[str, NDArray[Any]]:
    """Interpolate by local cubics. A place beside a missing or failed fit shares its fate."""
    from scipy.interpolate import Akima1DInterpolator

    rows = np.arange(len(places))
    sides = np.searchsorted(kept, rows, "right") - 1, np.searchsorted(kept, rows)
    known = ~np.isnan(fields["fit"])
    filled = {"converged": fields["converged"][sides[0]] & fields["converged"][sides[1]]}
    for name in ("fit", "derivative"):
        values = fields[name][sides[0]].astype(np.float64)
        if known.sum() > 2:
            values = Akima1DInterpolator(places[kept][known], fields[name][known])(places)
        filled[name] = np.where(known[sides[0]] & known[sides[1]], values, np.nan)
    return filled
