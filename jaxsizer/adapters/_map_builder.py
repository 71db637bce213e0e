"""Run a map kernel over every series, and put its arrays into the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._columns import Floats
from jaxsizer.adapters._inputs import Inputs, Series
from jaxsizer.adapters._layout import Layout
from jaxsizer.adapters._limits import MAX_PIXELS, check_size
from jaxsizer.adapters._progress import progress
from jaxsizer.kernels import MapArrays
from jaxsizer.kernels._maps import decide, row_thresholds
from jaxsizer.kernels._thresholds import TOO_LITTLE_DATA
from jaxsizer.results import ConvergenceWarning, SizerMap
from jaxsizer.results._warnings import warn

# Given a series, a function from bandwidths to the arrays of those rows.
MapKernel = Callable[[Series], Callable[[Floats], MapArrays]]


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

    def arguments(self, series: Series) -> dict[str, Any]:
        """Return the arguments that every map kernel takes, but for the bandwidths."""
        return {
            "x": series.x,
            "y": series.y,
            "weights": series.weights,
            "grid": self.layout.grid.astype(self.dtype),
            "alpha": self.alpha,
            "method": self.method,
            "simultaneous": self.simultaneous,
            "bins": self.layout.bins(len(series.x)),
            "presorted": True,
        }

    def run(self, kernel: MapKernel, by_row: bool = False) -> SizerMap:
        """Build the map. Long work goes `by_row`, so that its progress can be shown."""
        maps = []
        with jax.enable_x64(self.dtype == np.float64):
            for index in progress(range(len(self.inputs.y)), "series"):
                series = self.inputs.series(index, self.dtype)
                rows, widths = kernel(series), self.layout.bandwidths.astype(self.dtype)
                arrays = self._row_by_row(rows, widths) if by_row else rows(widths)
                maps.append(self.in_user_units(arrays, series))
        return self.result(maps)

    def _row_by_row(self, rows: Callable[[Floats], MapArrays], widths: Floats) -> MapArrays:
        parts = [jax.device_get(rows(row)) for row in progress(list(widths[:, None]), "bandwidths")]
        whole: MapArrays = jax.tree.map(lambda *fields: np.concatenate(fields, axis=-2), *parts)
        tested = whole.state != TOO_LITTLE_DATA
        settings = self.alpha, self.method, self.simultaneous, self.derivative_order
        threshold = row_thresholds(tested, self.layout.grid.astype(self.dtype), widths, *settings)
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
