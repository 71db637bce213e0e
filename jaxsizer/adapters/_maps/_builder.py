"""Take each series through a map's three stages, and put the arrays into the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._limits import MAX_PIXELS, check_size
from jaxsizer.adapters._inputs._options import check_alpha
from jaxsizer.adapters._maps._pixels import MapPixels
from jaxsizer.adapters._running._runner import Runner, stack
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import (
    RULES,
    TOO_LITTLE_DATA,
    Scope,
    SeriesMethod,
    calibrate_and_colour,
    scope_of,
)
from jaxsizer.results import ConvergenceWarning, SizerMap
from jaxsizer.results._warnings import warn

# Work that takes a few seconds: points × pixels on the direct path, and points × levels for the
# curves and for the ranks.
_LONG_DIRECT, _LONG_FITS, _LONG_RANKS = 2**29, 2**17, 2**21


@dataclass(frozen=True, kw_only=True)
class MapSettings:
    """What is mapped, and how it is tested."""

    method: SeriesMethod
    alpha: float
    scope: Scope
    quantiles: Floats | None
    derivative_order: int

    @property
    def n_levels(self) -> int:
        return 0 if self.quantiles is None else self.quantiles.size


def check_settings(
    method: SeriesMethod,
    alpha: Any,
    simultaneous: Scope | None,
    quantiles: Floats | None = None,
    derivative_order: int = 1,
) -> MapSettings:
    """Check `alpha` and its scope, for a `method` that was checked already."""
    return MapSettings(
        method=method,
        alpha=check_alpha(alpha),
        scope=scope_of(RULES[method], simultaneous),
        quantiles=quantiles,
        derivative_order=derivative_order,
    )


@dataclass(frozen=True)
class MapBuilder:
    runner: Runner
    inputs: Inputs
    pixels: MapPixels
    settings: MapSettings

    def __post_init__(self) -> None:
        maps = len(self.inputs.y) * max(self.settings.n_levels, 1)
        cure = "use fewer series, levels, bandwidths or locations at a time"
        check_size("pixels", maps * self.pixels.size, MAX_PIXELS, cure)

    def run(self, field_of: Callable[[Series], kernels.Field]) -> SizerMap:
        """Build the map, given a function that returns one series' field."""
        settings = self.settings

        def analyse(index: int) -> kernels.MapArrays:
            series = self.runner.series(self.inputs, index, settle_ties=settings.n_levels > 0)
            # The last two stages are a program of their own, which serves data of every length.
            stages = field_of(series), settings.alpha, settings.method, settings.scope
            return self.in_user_units(self.runner.call(calibrate_and_colour, *stages), series)

        return self.result(self.runner.each_series(self.inputs, analyse))

    def field(
        self, kernel: Callable[..., kernels.Field], series: Series, **options: Any
    ) -> kernels.Field:
        """Run a field's kernel. Long work goes a row at a time, so that its progress shows."""
        n, pixels = len(series.x), self.pixels
        bins, work = pixels.bins(n), n * self.settings.n_levels

        def rows(bandwidths: Floats) -> kernels.Field:
            field: kernels.Field = self.runner.call(
                kernel,
                series.x,
                series.y,
                pixels.grid,
                bandwidths,
                weights=series.weights,
                method=self.settings.method,
                bins=bins,
                **options,
            )
            return field

        direct = bins is None and n * pixels.size > _LONG_DIRECT
        if direct or (options.get("curves") and work > _LONG_FITS):
            return _joined(self.runner.each("bandwidths", rows, pixels.bandwidths[:, None]))
        with self.runner.announcing("colours", work > _LONG_RANKS):
            return rows(pixels.bandwidths)

    def in_user_units(
        self, arrays: kernels.MapArrays, series: Series, steps: int = 1
    ) -> kernels.MapArrays:
        """Convert the arrays of a kernel whose x counted so many `steps` over its range."""
        found: Any = arrays
        untested, error = found.state == TOO_LITTLE_DATA, found.standard_error
        per_x = series.scale / self.inputs.axis.extent**self.settings.derivative_order * steps
        converted: kernels.MapArrays = found._replace(
            fit=series.centre + series.scale * found.fit.astype(np.float64),
            derivative=per_x * found.derivative.astype(np.float64),
            standard_error=(
                None if error is None else np.where(untested, np.nan, per_x * error.astype(float))
            ),
            statistic=np.where(untested, np.nan, found.statistic),
            converged=np.ones(untested.shape, bool) if found.converged is None else found.converged,
            iterations=None,
        )
        return converted

    def result(self, maps: list[kernels.MapArrays], **extra: Any) -> SizerMap:
        """Return the result, given each series' arrays in the user's units."""
        settings, levels = self.settings, self.settings.quantiles
        arrays: dict[str, NDArray[Any]] = {
            name: self.inputs.per_series(values)
            for name, values in stack(maps)._asdict().items()
            if values is not None
        }
        if failed := np.count_nonzero(~arrays["converged"]):
            solver, cure = "quantile fit", "raise max_iterations"
            if levels is None:
                solver, cure = "ridge estimate", "compute in float64"
            warn(
                f"the {solver} did not converge at {failed} of {arrays['converged'].size} "
                f"pixels, which `converged` marks; {cure}",
                ConvergenceWarning,
            )
        return SizerMap(
            data=self.inputs.data,
            grid=self.pixels.shown_grid,
            bandwidths=self.pixels.shown_bandwidths,
            quantiles=levels if levels is None or levels.ndim else float(levels),
            n_used=self.inputs.n_used,
            alpha=settings.alpha,
            method=settings.method,
            simultaneous=settings.scope,
            derivative_order=settings.derivative_order,
            **arrays,
            **extra,
        )


def _joined(rows: kernels.Field) -> kernels.Field:
    """Return one field, given a stack of fields of one bandwidth each."""

    def join(name: str, stacked: Any) -> Any:
        if name in ("grid", "roughness"):
            return stacked[0]
        return np.concatenate(stacked, -1 if name in ("bandwidths", "block_counts") else -2)

    parts = {field.name: getattr(rows, field.name) for field in fields(rows)}
    return replace(rows, **{name: join(name, v) for name, v in parts.items() if v is not None})
