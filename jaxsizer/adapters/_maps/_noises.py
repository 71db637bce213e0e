"""Start a batch's field under its noise, by the programs that cost least to compile and to run."""

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._clock import Clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._maps._autocovariance import check_runs
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._memory import Checks
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._deferred import fetch
from jaxsizer.adapters._running._padding import pad_zeros, padded_size
from jaxsizer.adapters._running._series import Series, cluster_codes, regular_series
from jaxsizer.kernels._internal import (
    CELLS,
    Clusters,
    FittedNoise,
    KnownNoise,
    NoiseOption,
    Pixels,
    SeriesMethod,
    ShortMemory,
    Target,
    Times,
    White,
    analyse_rows,
    fitted_field,
    summarise_rows,
)
from jaxsizer.results._units import write_length

# The noise is fitted on so many cells, so that few lengths compile that again. The last holds a
# series of any length on a default map.
_ROOMS = 128, 512, 768, 1024
_FEWEST_COLUMNS = 32  # of the window sums, for clusters


class Parts(NamedTuple):
    """What `analyse_rows` takes beside the noise and the pixels."""

    target: Target
    rows: tuple[Any, ...]
    errors: kernels.EffectErrors | None


def start_local(builder: MapBuilder, batch: Batch, parts: Parts, memory: Any) -> Any:
    """Start a field whose variances come from each window. Long work goes a bandwidth at a time.

    The rows are independent, unless they have clusters or a short `memory`.
    """
    clusters, n, pixels = builder.inputs.clusters, len(batch.first.x), builder.kernel_pixels
    noise: White | ShortMemory | Clusters = White() if memory is None else ShortMemory(memory)
    if clusters is not None:
        noise, (*rows, hints) = Clusters(cluster_codes(clusters, batch.first)), parts.rows
        most = max(1 << int(noise.codes.max()).bit_length(), _FEWEST_COLUMNS)  # so that few compile
        parts = parts._replace(rows=(*rows, replace(hints, most_clusters=most)))
    runner = builder.runner.in_haste(builder.is_short(n))

    def start(pixels: Pixels) -> Any:
        return runner.start(analyse_rows, parts.target, noise, parts.rows, pixels, parts.errors)

    if not builder.goes_by_rows(n, curves=getattr(parts.target, "curves", False)):
        return start(pixels)
    widths = pixels.bandwidths[:, None]
    return _joined(
        runner.each("bandwidths", lambda h: fetch(start(replace(pixels, bandwidths=h))), widths)
    )


def _joined(rows: kernels.Field) -> kernels.Field:
    """Return one field, given a stack of fields of one bandwidth each."""

    def join(name: str, stacked: Any) -> Any:
        if name in ("grid", "roughness", "extent", "comparisons"):
            return stacked[0]
        axis = -1 if name in ("bandwidths", "block_counts", "tails") else -2
        return jax.tree.map(lambda values: np.concatenate(values, axis), stacked)

    parts = {field.name: getattr(rows, field.name) for field in fields(rows)}
    return replace(rows, **{name: join(name, v) for name, v in parts.items() if v is not None})


class _Blocking(NamedTuple):
    """How many cells of time the noise is handled in. Time grows with their square."""

    wanted: float  # in the narrowest bandwidth
    allowed: int  # the fewest there
    fewest: int  # in a long series
    most: int


# The error of a fit is larger than that of coarse cells. For known noise, the tests hold the
# standard errors within 0.5%.
_FITTED = _Blocking(wanted=2.5, allowed=1, fewest=500, most=2**12)
_KNOWN = _Blocking(wanted=8, allowed=4, fewest=1024, most=2**15)


class InTime(NamedTuple):
    """Noise that has an autocovariance in time."""

    family: NoiseOption
    method: SeriesMethod
    clock: Clock | None  # None at uneven times, where the kernels' time is scaled x
    known: Floats | None = None  # the autocovariance, with axes series, lag
    source: str = "the given autocovariance"

    @property
    def fitted(self) -> bool:
        return self.known is None and self.method == "calibrated"

    @property
    def span(self) -> int:
        """Return the kernels' units of time in the range of x."""
        return 1 if self.clock is None else self.clock.span

    def places(self, series: Series) -> Floats:
        """Return the times of the used rows, in those units."""
        if self.clock is None:
            return series.x[: len(series.rows)]
        steps = self.clock.steps[series.rows]
        return np.asarray(steps - steps[0], np.float64)

    def start(self, builder: MapBuilder, batch: Batch, parts: Parts, *, every: bool) -> Any:
        """With `every` family kept, one program serves each `noise`."""
        family: NoiseOption = "auto" if every else self.family
        times = self._times(builder, batch.first)
        pixels = builder.kernel_pixels
        runner = builder.runner
        averaged: Any = np.asarray(self.family == "auto")  # an array, which compiles nothing new
        noise: Any = FittedNoise(times, family, sensitivity=every, averaged=averaged)
        if self.known is not None:
            known, size = self.known, times.n_steps
            gamma = batch.each(lambda i, series: pad_zeros(known[i, :size] / series.scale**2, size))
            noise = KnownNoise(times, gamma, self.method)
        elif self.clock is not None and not self.fitted:
            check_runs(regular_series(batch.first, self.clock), 1)
            noise = KnownNoise(times, None, self.method)
        arguments = parts.target, noise, parts.rows, pixels, parts.errors
        if not self.fitted or batch.size is not None:  # in one program, a batch shares its times
            return runner.start(analyse_rows, *arguments)
        cells = times.cells if self.clock is None else -(-times.n_steps // times.block)
        room = next((size for size in _ROOMS if size >= cells), cells)
        short = room <= CELLS and builder.is_short(len(batch.first.x))
        summary = runner.in_haste(short).start(summarise_rows, *arguments, room)
        return runner.in_haste(room <= CELLS).start(
            fitted_field, summary, family, sensitivity=every
        )

    def serves(self, builder: MapBuilder) -> bool:
        """Tell whether fitted noise can resolve the map's narrowest bandwidth."""
        steps = self.clock is not None and self.span < _FITTED.most
        return steps or bool(builder.pixels.bandwidths.min() * _FITTED.most >= 2 * _FITTED.allowed)

    def _times(self, builder: MapBuilder, series: Series) -> Times:
        pixels, narrowest = builder.kernel_pixels, builder.pixels.bandwidths.min()
        if self.clock is None:
            wanted = 2 ** math.ceil(math.log2(_FITTED.wanted / narrowest))
            cells = int(min(max(wanted, CELLS), _FITTED.most))
            _check_narrowest(builder, _FITTED.allowed / (cells - 1), "at uneven times")
            return Times(cells=cells)
        steps, span, rule = self.places(series), self.span, _FITTED if self.fitted else _KNOWN
        count = int(steps[-1]) + 1
        # A power of two, so that few series compile again.
        block = 2 ** math.floor(
            math.log2(max(min(narrowest * span / rule.wanted, count / rule.fewest), 1))
        )
        block = int(max(block, 2 ** math.ceil(math.log2(count / rule.most))))
        if block > 1:
            _check_narrowest(builder, rule.allowed * block / span, f"of {count:,} steps")
        grid: Any = self.clock.place(builder.pixels.grid) - self.clock.steps[series.rows[0]]
        return Times(
            steps=pad_zeros(steps, len(series.x)),  # type: ignore[arg-type]
            n_steps=padded_size(count),
            block=block,
            pixels=replace(pixels, grid=grid, bandwidths=pixels.bandwidths * span),
        )


class Noises(NamedTuple):
    """The noise of each series of a map."""

    in_time: InTime | None = None
    fitted: frozenset[int] = frozenset()  # the series that have that noise
    checks: Checks = {}  # noqa: RUF012
    short: bool = False  # whether the others allow for the memory in their checks, or only warn


def _check_narrowest(builder: MapBuilder, least: float, kind: str) -> None:
    if builder.pixels.bandwidths.min() < least:
        length = write_length(builder.inputs.axis.lengths(np.asarray(1.01 * least)))
        raise ValueError(
            f"bandwidths must be at least {length} in a series {kind}; for finer detail, map a "
            "shorter stretch"
        )
