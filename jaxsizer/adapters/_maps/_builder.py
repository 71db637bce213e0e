"""Take each series through a map's three stages, and put the arrays into the user's units."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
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
from jaxsizer.adapters._running._padding import padded_size
from jaxsizer.adapters._running._runner import Runner, stack
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import (
    TOO_LITTLE_DATA,
    MapValues,
    Pixels,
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

    @property
    def kernel_pixels(self) -> Pixels:
        where: tuple[Any, Any] = self.pixels.grid, self.pixels.bandwidths
        return Pixels(*where, self.settings.derivative_order, self.pixels.binning)

    def each_series(
        self,
        start: Callable[[Batch], Any],
        finish: Callable[[int, Series, Any], Out],
        *,
        rows: int,
        settle_ties: bool,
        by_products: bool,
        apart: Collection[int] = (),
    ) -> list[Out]:
        """Start the kernels on batches of series, and `finish` each series with their results.

        `rows` is how many steps of time the kernels get, and the flags are those of `Runner.series`
        and `batch_size`. The series that are `apart` share no batch with the others.
        """
        inputs = self.inputs
        rows = padded_size(max(rows, len(inputs.x)))
        short = self.is_short(rows)
        alike = short and inputs.clusters is None and not self.runner.serial
        size = batch_size(by_products=by_products) if alike else 1
        series_of = partial(self.runner.series, inputs, settle_ties=settle_ties)
        kinds = ([i for i in inputs.usable if (i in apart) == kind] for kind in (False, True))
        batches = chain.from_iterable(in_batches(numbers, series_of, size) for numbers in kinds)

        def analyse(member: Member, results: Any) -> Out:
            if isinstance(results, ValueError):
                raise results
            return finish(*member, results)

        found = run_batches(batches, start, threaded=short)
        return self.runner.gather(
            inputs, ((one.number, partial(analyse, one, results)) for one, results in found)
        )

    def goes_by_rows(self, n: int, *, curves: bool) -> bool:
        """Tell whether a field of n rows takes so long that its progress should show."""
        direct = self.pixels.binning.binned is False and n * self.pixels.size > _LONG_DIRECT
        return direct or (curves and n * self.settings.n_levels > _LONG_FITS)

    def is_short(self, n: int) -> bool:
        """Tell whether a map of n rows takes so little that several may run at a time."""
        return n <= MOST_ROWS and not self.goes_by_rows(n, curves=True)

    def infer(self, field: kernels.Field) -> SeriesMap:
        """Start to calibrate and colour a field, by a program that serves data of every length."""
        settings = self.settings
        stages = field, settings.alpha, settings.method, settings.scope, settings.allocation
        inference: SeriesMap = self.runner.in_haste().start(infer, *stages)
        return inference

    def finish(self, field: kernels.Field, series: Series) -> SeriesMap:
        return self.in_units(fetch(self.infer(field)), series)

    def in_units(self, found: SeriesMap, series: Series) -> SeriesMap:
        settings = self.settings
        untested, coloured = found.state == TOO_LITTLE_DATA, np.abs(found.state) == 1
        per_x = series.scale / self.inputs.axis.extent**settings.derivative_order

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
            pixel_tails=None
            if found.pixel_tails is None
            else np.asarray(found.pixel_tails, np.float64),
        )

    def result(
        self, maps: Sequence[SeriesMap], target: str | None = None, **extra: Any
    ) -> SizerMap:
        """`target` names what is mapped, if that is not the mean or the levels of y."""
        settings, levels, stacked = self.settings, self.settings.quantiles, stack(_alike(maps))
        skipped = list(self.inputs.failures)
        stacked.state[skipped], stacked.converged[skipped] = TOO_LITTLE_DATA, True
        arrays: dict[str, Any] = {
            name: self.inputs.per_series(values)
            for name, values in stacked._asdict().items()
            if values is not None
        }
        if failed := np.count_nonzero(~arrays["converged"]):
            solver, cure = "quantile fit", "raise max_iterations"
            if target is not None or (levels is not None and settings.derivative_order == 2):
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


def _alike(maps: Sequence[SeriesMap]) -> Sequence[SeriesMap]:
    """Where the series' noises differ, give each the arrays of all, as for a known variance."""
    if any(one.degrees_of_freedom is not None for one in maps):
        maps = [
            one._replace(degrees_of_freedom=np.where(np.isnan(one.statistic), np.nan, np.inf))
            if one.degrees_of_freedom is None
            else one
            for one in maps
        ]
    if tables := [one.pixel_tails for one in maps if one.pixel_tails is not None]:
        normal = np.repeat(np.fmax.reduce(tables)[..., :1, :], tables[0].shape[-2], axis=-2)
        normal[..., 1:, :] = np.vectorize(math.erfc)(normal[..., 1:, :] / math.sqrt(2))
        maps = [
            one._replace(pixel_tails=normal) if one.pixel_tails is None else one for one in maps
        ]
    return maps
