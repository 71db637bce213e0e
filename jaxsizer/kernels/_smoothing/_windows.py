"""Visit the window of every pixel, on the data themselves or on their bins."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import chunked_vmap, materialise, sum_of
from jaxsizer.kernels._smoothing._binning import Bins, bin_index, condense, lay_out, lay_out_sorted
from jaxsizer.kernels._smoothing._shapes import shape_weights, support, take_rows

Out = TypeVar("Out")

# Nodes in each bin of a row: enough to keep the binned statistic within 0.01 of the direct
# one on the clustered and heavy-tailed x of `tests/kernels/smoothing/test_binning.py`.
NODES, CURVATURE_NODES = 16, 20
BIN_WIDTH = 2.0  # in bandwidths, over which so many nodes interpolate a Gaussian to BINNING_ERROR
WINDOW_BINS = 8  # reach 7 bandwidths or more each way, where the kernel is 2e-11
BINNING_ERROR = 1e-6  # a bound on the relative error of a binned sum
_ARRAYS = 4  # that a binned window keeps at once, which must fit in cache together
_SPANNING = WINDOW_BINS - 0.01  # bins across all the data, such that the last point is inside
# The first pass over long data cuts each bin of the finest row in four, which few nodes then serve.
_FINE_BINS, _FINE_NODES = 4, 6


class Window(NamedTuple):
    """One pixel's view of the data.

    A binned window's entries are nodes, not points. Both give the same answer to
    Σ column × (a smooth function of `offset`), and nothing else may be asked of them.
    """

    location: Array
    bandwidth: Array
    offset: Array  # from the location, in bandwidths
    kernel: Array  # 1 at the location
    columns: Mapping[str, Array]

    def total(self, name: str, factor: Array) -> Array:
        return sum_of(self.columns[name] * factor)


def window_at(location: Array, bandwidth: Array, x: Array, columns: Mapping[str, Array]) -> Window:
    offset = (x - location) * (1 / bandwidth)
    return Window(location, bandwidth, offset, materialise(jnp.exp(-0.5 * offset**2)), columns)


def over_pixels(
    function: Callable[..., Out], cost: int, grid: Array, bandwidths: Array, *per_pixel: Array
) -> Out:
    """Vmap `function(location, bandwidth, ...)`, giving results with axes bandwidth, location."""
    widths = bandwidths if bandwidths.ndim == 2 else bandwidths[:, None]
    locations, widths = jnp.broadcast_arrays(grid[None], widths)
    arguments = (array.reshape(-1, *array.shape[2:]) for array in (locations, widths, *per_pixel))
    flat = chunked_vmap(function, cost, *arguments)
    result: Out = jax.tree.map(lambda array: array.reshape(widths.shape + array.shape[1:]), flat)
    return result


def over_supports(
    function: Callable[[Window], Out],
    sample: Sample,
    columns: Mapping[str, Array],
    grid: Array,
    bandwidths: Array,
    kernel: str,
    size: int | None,
) -> Out:
    """Apply `function` to windows of any shape, on `size` rows each. A longer one is empty."""

    def pixel(location: Array, bandwidth: Array) -> Out:
        rows = support(sample, location, bandwidth, kernel).rows
        _, inside, (x, near) = take_rows(rows, size, (sample.x, dict(columns)))
        offset = (x - location) * (1 / bandwidth)
        whole = rows.after - rows.first <= len(x)
        weights = jnp.where(inside & whole, shape_weights(kernel, offset), 0)
        return function(Window(location, bandwidth, jnp.where(inside, offset, 0), weights, near))

    return over_pixels(pixel, size or len(sample.x), grid, bandwidths)


def over_windows(
    function: Callable[[Window], Out],
    sample: Sample,
    columns: Mapping[str, Array],
    grid: Array,
    bandwidths: Array,
    bins: int | None,
    order: int = 1,
) -> Out:
    """Apply `function` to each pixel's Gaussian window on `columns`, which are 0 in unused rows.

    `order` is that of the highest derivative that `function` tests.
    """
    x, used = sample.x, sample.used
    if bins is None:
        return over_pixels(
            lambda location, bandwidth: function(window_at(location, bandwidth, x, columns)),
            len(x),
            grid,
            bandwidths,
        )

    table, places = side_by_side(columns)
    count = NODES if order < 2 else CURVATURE_NODES
    if len(x) > bins * _FINE_BINS * _FINE_NODES:
        x, used, table = _fine_nodes(sample, table, bins * _FINE_BINS)

    def row(bandwidth: Array) -> Out:
        width, enough = bin_width(sample, bandwidth, bins)
        layout = lay_out(x, used, sample.x[0], width, bins)
        totals = jnp.where(enough, condense(layout, x, table, count), 0)
        nodes = layout.nodes(count)

        def pixel(location: Array) -> Out:
            first = first_bin(layout, location)
            return function(binned_window(location, bandwidth, first, nodes, totals, places))

        return chunked_vmap(pixel, _ARRAYS * WINDOW_BINS * count, grid)

    result: Out = lax.map(row, bandwidths)
    return result


def side_by_side(columns: Mapping[str, Array]) -> tuple[Array, dict[str, int]]:
    """Stack the columns on a last axis, and return each name's place. Two names may share one."""
    distinct = {id(values): values for values in columns.values()}
    places = {name: list(distinct).index(id(values)) for name, values in columns.items()}
    return jnp.stack(list(distinct.values()), axis=-1), places


def bin_width(sample: Sample, bandwidth: Array, bins: int) -> tuple[Array, Array]:
    """Return the width of one bandwidth's bins, and whether so many bins cover the sample."""
    if bins < WINDOW_BINS:
        raise ValueError(f"bins must be at least {WINDOW_BINS}, or None; got {bins}")
    extent = sample.extent
    # Wide rows gain accuracy from narrower bins, as long as one window still spans them all.
    width = jnp.minimum(BIN_WIDTH * bandwidth, jnp.where(extent > 0, extent, 1) / _SPANNING)
    return width, extent <= bins * BIN_WIDTH * bandwidth


def first_bin(layout: Bins, location: Array) -> Array:
    """Return the first of the bins that make up the window at `location`."""
    count = len(layout.middle)
    start = location - (WINDOW_BINS - 1) / 2 * layout.width
    last = jnp.max(jnp.where(layout.occupied, jnp.arange(count, dtype=jnp.int32), 0))
    first = bin_index(start, layout.origin, layout.width, count)
    return jnp.minimum(first, jnp.maximum(last + 1 - WINDOW_BINS, 0))


def binned_window(
    location: Array,
    bandwidth: Array,
    first: Array,
    nodes: Array,
    totals: Array,
    places: Mapping[str, int],
) -> Window:
    """Return the window from bin `first` on, given `totals` with axes bin, column, node."""
    near = [nearby(totals[:, i], first) for i in range(totals.shape[1])]
    columns = {name: near[i] for name, i in places.items()}
    return window_at(location, bandwidth, nearby(nodes, first), columns)


def nearby(by_bin: Array, first: Array) -> Array:
    """Return a window's part of `by_bin` (bins, nodes), flattened."""
    count = by_bin.shape[-1]
    flat, start = materialise((by_bin.ravel(), first * count))
    return lax.dynamic_slice_in_dim(flat, start, WINDOW_BINS * count, allow_negative_indices=False)


def _fine_nodes(sample: Sample, table: Array, count: int) -> tuple[Array, Array, Array]:
    """Shrink long data to fine nodes, so that rows are binned from those and not from n points."""
    extent = sample.extent
    width = jnp.where(extent > 0, extent, 1) / count
    layout = lay_out_sorted(sample.x, width, count)
    totals = condense(layout, sample.x, table, _FINE_NODES)
    return (
        layout.nodes(_FINE_NODES).ravel(),
        jnp.repeat(layout.occupied, _FINE_NODES),
        totals.swapaxes(1, 2).reshape(-1, table.shape[1]),
    )
