"""Take each series through a map's three stages, and put the arrays into the user's units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._dependence_warning import start_checks, warn_if_dependent
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._labels import count_clusters
from jaxsizer.adapters._inputs._limits import MAX_PIXELS, check_size
from jaxsizer.adapters._maps._pixels import MapPixels
from jaxsizer.adapters._maps._settings import MapSettings
from jaxsizer.adapters._running._batches import (
    MOST_ROWS,
    Batch,
    Member,
    batch_size,
    in_batches,
    run_batches,
)
from jaxsizer.adapters._running._deferred import fetch
from jaxsizer.adapters._running._padding import pad_zeros, padded_size
from jaxsizer.adapters._running._runner import Runner, stack
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import (
    TOO_LITTLE_DATA,
    MapValues,
    infer,
)
from jaxsizer.results import ConvergenceWarning, SizerMap
from jaxsizer.results._warnings import warn

Out = TypeVar("Out")
SeriesMap = MapValues[NDArray[Any]]

# Work that takes a few seconds: points × pixels on the direct path, and points × levels for the
# curves.
_LONG_DIRECT, _LONG_FITS = 2**29, 2**17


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

    def run(self, field_of: Callable[[Batch], kernels.Field]) -> SizerMap:
        """Build a map for independent noise, given a function that starts a batch's fields."""
        inputs = self.inputs

        def start(batch: Batch) -> tuple[SeriesMap, Any]:
            inference = self.infer(field_of(batch))
            return inference, start_checks(inputs, batch) if inputs.clusters is None else None

        def finish(_: int, series: Series, found: Any) -> tuple[SeriesMap, Any]:
            return self.in_units(found[0], series), found[1]

        maps, checks = zip(*self.each_series(start, finish), strict=True)
        return self.result(maps, looks_dependent=self.dependent(checks))

    def each_series(
        self,
        start: Callable[[Batch], Any],
        finish: Callable[[int, Series, Any], Out],
        rows: int = 0,
    ) -> list[Out]:
        """Start the kernels on batches of series, and `finish` each series with their results.

        `rows` is how many the kernels get, if that is more than the data have.
        """
        inputs, ranks = self.inputs, self.settings.n_levels > 0
        rows = padded_size(max(rows, len(inputs.x)))
        short = self.is_short(rows)
        alike = short and inputs.clusters is None and not self.runner.serial
        size = batch_size(by_products=not ranks) if alike else 1
        batches = in_batches(
            inputs.usable, partial(self.runner.series, inputs, settle_ties=ranks), size
        )

        def analyse(member: Member, results: Any) -> Out:
            if isinstance(results, ValueError):
                raise results
            return finish(*member, results)

        found = run_batches(batches, start, side_by_side=short)
        return self.runner.gather(
            inputs, ((one.number, partial(analyse, one, own)) for one, own in found)
        )

    def dependent(self, checks: Sequence[Any], **advice: Any) -> Any:
        """Warn of dependent noise, and mark its series. With clusters, nothing was checked."""
        if self.inputs.clusters is not None:
            return None
        return self.inputs.per_series(warn_if_dependent(self.inputs, checks, **advice))

    def clusters(self, series: Series) -> NDArray[np.int32] | None:
        """Return the kernels' `clusters`."""
        if self.inputs.clusters is None:
            return None
        codes = np.unique(self.inputs.clusters.codes[series.rows], return_inverse=True)[1]
        return pad_zeros(codes.astype(np.int32), len(series.x))

    def announcing(self, series: Series) -> Any:
        """Return a context for a kernel that runs in one piece, and names it if that is long."""
        n = len(series.x)
        return self.runner.announcing("colours", n > _LONG_FITS or self._long_and_direct(n))

    def _long_and_direct(self, n: int) -> bool:
        direct = self.pixels.binning.binned is False or self.inputs.clusters is not None
        return direct and n * self.pixels.size > _LONG_DIRECT

    def is_short(self, n: int) -> bool:
        """Tell whether a map of n rows takes so little that several may run at a time."""
        long = self._long_and_direct(n) or n * self.settings.n_levels > _LONG_FITS
        return n <= MOST_ROWS and not long

    def field(
        self, kernel: Callable[..., kernels.Field], batch: Batch, **options: Any
    ) -> kernels.Field:
        """Start a field's kernel. Long work goes a row at a time, so that its progress shows."""
        series, pixels = batch.first, self.pixels
        n, y = len(series.x), batch.each(lambda _, own: own.y)
        clusters, work = self.clusters(series), n * self.settings.n_levels
        runner = self.runner.in_haste(self.is_short(n))

        def rows(bandwidths: Floats) -> Any:
            return runner.start(
                kernel,
                series.x,
                y,
                pixels.grid,
                bandwidths,
                weights=series.weights,
                clusters=clusters,
                method=self.settings.method,
                **pixels.binning.options,
                **options,
            )

        long = self._long_and_direct(n) or (options.get("curves") and work > _LONG_FITS)
        if long and batch.size is None:
            by_row = pixels.bandwidths[:, None]
            return _joined(self.runner.each("bandwidths", lambda h: fetch(rows(h)), by_row))
        field: kernels.Field = rows(pixels.bandwidths)
        return field

    def infer(self, field: kernels.Field) -> SeriesMap:
        """Start to calibrate and colour a field, by a program that serves data of every length."""
        settings = self.settings
        stages = field, settings.alpha, settings.method, settings.scope, settings.allocation
        inference: SeriesMap = self.runner.in_haste().start(infer, *stages)
        return inference

    def finish(self, field: kernels.Field, series: Series) -> SeriesMap:
        return self.in_units(fetch(self.infer(field)), series)

    def in_units(self, found: SeriesMap, series: Series, steps: int = 1) -> SeriesMap:
        """Return the map of a field whose x counted so many `steps` over its range."""
        settings = self.settings
        untested, coloured = found.state == TOO_LITTLE_DATA, np.abs(found.state) == 1
        per_x = series.scale * (steps / self.inputs.axis.extent) ** settings.derivative_order

        def where_tested(values: Any, unit: float = 1) -> Any:
            return None if values is None else np.where(untested, np.nan, np.float64(unit) * values)

        # In float32 the kernel compared its p-values with a rounded alpha.
        p_values, alpha = np.asarray(found.p_values, np.float64), settings.alpha
        p_values = np.where(coloured, np.minimum(p_values, alpha), p_values)
        least = p_values.min(axis=(-2, -1)) if settings.scope == "map" else found.p_value
        return MapValues(
            state=found.state,
            fit=series.centre + series.scale * found.fit.astype(np.float64),
            derivative=per_x * found.derivative.astype(np.float64),
            standard_error=where_tested(found.standard_error, per_x),
            degrees_of_freedom=where_tested(found.degrees_of_freedom),
            statistic=np.where(untested, np.nan, found.statistic),
            threshold=found.threshold,
            effective_size=found.effective_size,
            converged=found.converged,
            p_values=where_tested(p_values),
            p_value=np.where(untested.all(axis=(-2, -1)), np.nan, np.asarray(least, np.float64)),
            critical_values=np.asarray(found.critical_values, np.float64),
        )

    def result(
        self, maps: Sequence[SeriesMap], target: str | None = None, **extra: Any
    ) -> SizerMap:
        """`target` names what is mapped, if that is not the mean or the levels of y."""
        settings, levels, stacked = self.settings, self.settings.quantiles, stack(maps)
        skipped = list(self.inputs.failures)
        stacked.state[skipped], stacked.converged[skipped] = TOO_LITTLE_DATA, True
        arrays: dict[str, Any] = {
            name: self.inputs.per_series(values)
            for name, values in stacked._asdict().items()
            if values is not None
        }
        if failed := np.count_nonzero(~arrays["converged"]):
            solver, cure = "quantile fit", "raise max_iterations"
            if target is not None:
                solver, cure = "pilot quantile fit", "treat their colours with care"
            elif levels is None:
                solver, cure = "ridge estimate", "compute in float64"
            warn(
                f"the {solver} did not converge at {failed} of {arrays['converged'].size} "
                f"pixels, which `converged` marks; {cure}",
                ConvergenceWarning,
            )
        return SizerMap(
            target=target or ("mean" if levels is None else "quantile"),
            data=self.inputs.recorded(),
            grid=self.pixels.shown_grid,
            bandwidths=self.pixels.shown_bandwidths,
            quantiles=levels if levels is None or levels.ndim else float(levels),
            n_used=self.inputs.n_used,
            alpha=settings.alpha,
            method=settings.method,
            simultaneous=settings.scope,
            allocation=settings.allocation if settings.method == "calibrated" else None,
            derivative_order=settings.derivative_order,
            n_clusters=count_clusters(self.inputs),
            **arrays,
            **extra,
        )


def _joined(rows: kernels.Field) -> kernels.Field:
    """Return one field, given a stack of fields of one bandwidth each."""

    def join(name: str, stacked: Any) -> Any:
        if name in ("grid", "roughness", "extent"):
            return stacked[0]
        axis = -1 if name in ("bandwidths", "block_counts", "tails") else -2
        return jax.tree.map(lambda values: np.concatenate(values, axis), stacked)

    parts = {field.name: getattr(rows, field.name) for field in fields(rows)}
    return replace(rows, **{name: join(name, v) for name, v in parts.items() if v is not None})
