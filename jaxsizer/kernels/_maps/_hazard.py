"""The SiZer map of a hazard, for right-censored times with late entry."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    Sample,
    as_pair,
    as_sample,
    checked_hints,
)
from jaxsizer.kernels._inference._colours import map_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._rates import (
    Points,
    RateTest,
    rate_test,
    room_in,
    sum_points,
    weakest_of,
)
from jaxsizer.kernels._noise._rounding import rounding_of
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning

EXPOSURE_CELLS = 1024  # five in the default map's narrowest bandwidth
CELLS_PER_BANDWIDTH = 4  # at the least; the statistic is then within 0.01 of the exact integrals'
_GAUSS_NODES = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)  # of two, on 0 to 1
_ROUNDING_ERRORS = 16  # of the total weight, within which nobody is at risk


@public_kernel(static_argnames=("cells", "binned", "bins"))
def hazard_field(
    time: ArrayLike,
    event: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    entry: ArrayLike = 0,
    weights: ArrayLike | None = None,
    heaping: ArrayLike = 0,
    cells: int = EXPOSURE_CELLS,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> Field:
    """Estimate and test the slope of a hazard at every pixel.

    The estimate is the local linear hazard of Nielsen and Tanggaard (2001). With dᵢ = (tᵢ − t) / h,
    and m the mean of d over the time at risk in the window, let sᵢ = wᵢ (dᵢ − m) exp(−dᵢ² / 2). The
    statistic is Σ sᵢ over the events, divided by the root of a third of Σ sᵢ² and two thirds of its
    expected value. If the times are rounded, an event is spread over the step before its time, and
    bandwidths below that step are not tested.

    Args:
        time: When each subject had the event or was censored, shape (n,).
        event: Whether it was the event.
        grid, bandwidths, weights, binned, bins, hints: As for `local_mean`, with `time` as x.
        entry: When each came under observation: a number, or shape (n,). A row whose `time` is
            earlier counts for nothing, and an event at the very time of entry counts.
        heaping: As for `density_field`.
        cells: The time at risk is summed in so many equal cells. A row whose bandwidth is less
            than four of them is not tested.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> time = jnp.linspace(0.01, 1, 100)
        >>> bool(kernels.hazard_field(time, time > 0, [0.5], [0.3]).statistic[0, 0] > 3)
        True
    """
    (time, event), hints = as_pair(time, jnp.asarray(event) != 0), checked_hints(hints)
    starts = jnp.asarray(entry, time.dtype)
    if starts.ndim and starts.shape != time.shape:
        raise ValueError(f"entry must be a number, or have shape {time.shape}; got {starts.shape}")
    starts = jnp.broadcast_to(starts, time.shape)
    sample, entered = (as_sample(time, y, weights, hints) for y in (event, starts))
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    shares = jnp.where(entered.x >= entered.y, sample.weights, 0)
    rounding, binning = rounding_of(sample, heaping), Binning(binned, bins)
    at_once = jnp.any((shares > 0) & (entered.x == entered.y))

    @jax.jit  # so that it is traced once
    def test(step: Array, lead: Array) -> tuple[RateTest, Array]:
        exposure, extent = _exposure(entered.y - lead, sample.x, shares, cells)
        tables = [{"weight": exposure.y}]
        room = over_windows(
            partial(room_in, order=1, skewed=True), exposure.x, tables, grid, bandwidths, binning
        )
        fine = bandwidths[:, None] * (cells + 1) >= CELLS_PER_BANDWIDTH * extent
        room = room._replace(defined=room.defined & fine)
        # An event that lay earlier looks the same from a later location.
        events = partial(sum_points, sample, shares * sample.y, rounding)
        later = jnp.stack([grid + node * step for node in _GAUSS_NODES])
        both = lax.map(lambda places: events(places, bandwidths, 1, binning), later)
        points: Points = jax.tree.map(lambda sums: jnp.mean(sums, axis=0), both)
        return rate_test(points, room, bandwidths, 1), extent

    # Times that were rounded down give the step of entry a whole step at risk. Rounded up, it has
    # none, and to the nearest a half. A colour must hold for them all.
    coarse, none = rounding.coarsest, jnp.zeros_like(rounding.step)
    steps = jnp.stack([coarse, coarse, rounding.step])
    leads = jnp.stack([jnp.where(at_once, coarse, none), none, none])
    differs = jnp.stack([none == 0, leads[0] > 0, rounding.step < coarse])

    def next_test(last: Any, case: tuple[Array, Array, Array]) -> tuple[Any, Any]:
        found = loops.cond(case[2], lambda: test(*case[:2]), lambda: last)
        return found, found

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(test, coarse, none))
    _, (tests, extents) = loops.scan(next_test, blank, (steps, leads, differs))
    return weakest_of(tests).field(grid, bandwidths, 1, extents[0], skewed=True)


def _exposure(entry: Array, time: Array, weights: Array, cells: int) -> tuple[Sample, Array]:
    """Return the time at risk as y, at two places in each cell that keep its mean and variance."""
    first = jnp.min(jnp.where(weights > 0, entry, time[-1]))
    extent = time[-1] - first
    width = jnp.where(extent > 0, extent, 1) / cells
    position = (jnp.concatenate([time, entry]) - first) / width
    signed = jnp.concatenate([weights, -weights])
    index = jnp.clip(jnp.floor(position), 0, cells - 1)
    part, powers = jnp.clip(position - index, 0, 1), jnp.arange(1, 4, dtype=time.dtype)[None]
    terms = jnp.stack([signed * part**k for k in range(4)], axis=1)
    totals = jax.ops.segment_sum(terms, index.astype(jnp.int32), cells)
    throughout = lax.cumsum(totals[:, :1], reverse=True) - totals[:, :1]
    total, moment, square = ((throughout + totals[:, 1:]) / powers).T
    held = total > _ROUNDING_ERRORS * epsilon(total) * jnp.sum(weights)
    mean = jnp.clip(divide(moment, total, held), 0, 1)
    spread = root(divide(square, total, held) - mean**2)
    sides = jnp.clip(jnp.stack([mean - spread, mean + spread], axis=1), 0, 1)
    places = first + width * (jnp.arange(cells, dtype=time.dtype)[:, None] + sides).ravel()
    halves = jnp.repeat(jnp.where(held, total * width / 2, 0), 2)
    return Sample(places, halves, jnp.ones_like(places), PRESORTED), extent


hazard_map = map_of(hazard_field, "hazard_map")
