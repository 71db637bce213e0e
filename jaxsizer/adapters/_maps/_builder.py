"""Run a map kernel over every series, and put its arrays into the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs, Series
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._limits import MAX_PIXELS, check_size
from jaxsizer.adapters._maps._pixels import Layout
from jaxsizer.adapters._running._progress import progress, progress_bar
from jaxsizer.kernels import MapArrays
from jaxsizer.kernels._inference._thresholds import TOO_LITTLE_DATA
from jaxsizer.kernels._maps._mean import decide, row_thresholds
from jaxsizer.results import ConvergenceWarning, SizerMap
from jaxsizer.results._warnings import warn

# Work that takes a few seconds: points × pixels on the direct path, and points × levels.
_LONG_DIRECT, _LONG_FITS, _LONG_RANKS = 2**29, 2**17, 2**21


@dataclass(frozen=True)
class MapBuilder:
    inputs: Inputs
    layout: Layout
    dtype: np.dtype[Any]
    alpha: float
    method: str
    simultaneous: str
    quantiles: Floats | None = None
    derivative_order: int = 1

    def __post_init__(self) -> None:
        maps = len(self.inputs.y) * (1 if self.quantiles is None else self.quantiles.size)
        cure = "use fewer series, levels, bandwidths or locations at a time"
        check_size("pixels", maps * self.layout.pixels, MAX_PIXELS, cure)

    def run(self, arrays: Callable[[Series], MapArrays]) -> SizerMap:
        """Build the map, given a function that returns one series' arrays."""
        maps = []
        with jax.enable_x64(self.dtype == np.float64):
            for index in progress(range(len(self.inputs.y)), "series"):
                series = self.inputs.series(index, self.dtype, self.quantiles is not None)
                maps.append(self.in_user_units(arrays(series), series))
        return self.result(maps)

    def call(self, kernel: Callable[..., MapArrays], series: Series, **options: Any) -> MapArrays:
        """Run a map's kernel. Long work goes a row at a time, so that its progress can be shown."""
        n, grid = len(series.x), self.layout.grid.astype(self.dtype)
        bins, widths = self.layout.bins(n), self.layout.bandwidths.astype(self.dtype)
        options.update(alpha=self.alpha, method=self.method, simultaneous=self.simultaneous)
        options.update(weights=series.weights, bins=bins, presorted=True, plain=series.plain)

        def rows(widths: Floats) -> MapArrays:
            return kernel(series.x, series.y, grid, widths, **options)

        levels = np.size(options.get("quantiles", ()))
        direct = bins is None and n * self.layout.pixels > _LONG_DIRECT
        if not direct and not (options.get("curves") and n * levels > _LONG_FITS):
            with progress_bar("colours", 1, delay=0, hidden=n * levels <= _LONG_RANKS):
                arrays: MapArrays = jax.device_get(rows(widths))
            return arrays
        parts = [jax.device_get(rows(row)) for row in progress(list(widths[:, None]), "bandwidths")]
        whole: MapArrays = jax.tree.map(lambda *fields: np.concatenate(fields, axis=-2), *parts)
        tested = whole.state != TOO_LITTLE_DATA
        settings = self.alpha, self.method, self.simultaneous, self.derivative_order
        threshold = row_thresholds(tested, grid, widths, *settings)
        colours = decide(whole.statistic, threshold, tested, whole.effective_size)
        return whole._replace(state=colours.state, threshold=colours.threshold)

    def in_user_units(self, arrays: MapArrays, series: Series) -> dict[str, NDArray[Any]]:
        fields = {k: np.asarray(v) for k, v in arrays._asdict().items() if v is not None}
        fields.pop("iterations", None)
        fields.setdefault("converged", np.ones(fields["state"].shape, bool))
        per_x = series.scale / self.inputs.axis.extent**self.derivative_order
        fields["fit"] = series.centre + series.scale * fields["fit"].astype(np.float64)
        for name in fields.keys() & {"derivative", "standard_error"}:
            fields[name] = per_x * fields[name].astype(np.float64)
        for name in fields.keys() & {"statistic", "standard_error"}:
            fields[name] = np.where(fields["state"] == TOO_LITTLE_DATA, np.nan, fields[name])
        return fields

    def result(self, maps: list[dict[str, NDArray[Any]]], **extra: Any) -> SizerMap:
        fields = {name: self.inputs.stacked([one[name] for one in maps]) for name in maps[0]}
        if failed := np.count_nonzero(~fields["converged"]):
            solver, cure = "quantile fit", "raise max_iterations"
            if self.quantiles is None:
                solver, cure = "ridge estimate", "compute in float64"
            warn(
                f"the {solver} did not converge at {failed} of {fields['converged'].size} "
                f"pixels, which `converged` marks; {cure}",
                ConvergenceWarning,
            )
        levels = self.quantiles
        return SizerMap(
            data=self.inputs.data,
            grid=self.layout.shown_grid,
            bandwidths=self.layout.shown_bandwidths,
            quantiles=levels if levels is None or levels.ndim else float(levels),
            n_used=self.inputs.n_used,
            alpha=self.alpha,
            method=self.method,
            simultaneous=self.simultaneous,
            derivative_order=self.derivative_order,
            **fields,
            **extra,
        )
