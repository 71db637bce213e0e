"""The pixels of a default map, in fixed shapes.

The public functions lay theirs out in NumPy, since that settles which programs they compile. These
are the same rules, whose constants are explained in `results/_bulk.py` and
`adapters/_maps/_extent.py`. A test holds the two together.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_sample

_MOST_STRAYS, _ROWS_PER_STRAY, _OUTERMOST, _BEYOND_TAIL, _FAR = 9, 10, 5, 10, 0.5
_EVEN, _STRETCHES, _ROWS_PER_STRETCH, _ENOUGH = 0.2, 16, 8, 4096
_NEIGHBOURS, _GAP_SPACINGS, _GAP_SHARE, _LOCATIONS_PER_GAP, _KNOTS = 10, 20.001, 0.05, 8, 64
_LEAST_WINDOWS, _TAIL, _WORTH = 50, 0.01, 0.5
_FINEST, _MOST_DIRECT, _FINEST_BINNED = 2.0**-30, 4096, 2.0**-14


@public_kernel(static_argnames=("n_grid", "n_bandwidths"))
def default_pixels(
    x: ArrayLike, *, weights: ArrayLike | None = None, n_grid: int = 401, n_bandwidths: int = 21
) -> tuple[Array, Array]:
    """Return the `grid` and the `bandwidths` that `jaxsizer.sizer` chooses, in the units of x.

    They follow uneven x, and leave out a few far ones. To set those rows aside as the function
    does, give the map a weight of 0 beyond the ends of the grid.

    Args:
        x: Shape (n,), in any order.
        weights: Shape (n,). 0 marks a missing or padded row; other values count alike.
        n_grid, n_bandwidths: How many of each.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> grid, bandwidths = kernels.default_pixels(jnp.arange(101.0), n_grid=11, n_bandwidths=2)
        >>> float(grid[1].round()), bandwidths.round().tolist()
        (10.0, [20.0, 100.0])
    """
    if n_grid < 2 or n_bandwidths < 1:
        raise ValueError(
            f"n_grid must be 2 or more, and n_bandwidths 1; got {n_grid, n_bandwidths}"
        )
    sample = as_sample(x, x, weights, None)
    finest = _FINEST if len(sample.x) <= _MOST_DIRECT else _FINEST_BINNED
    places = _Places.of(sample.x, sample.used)
    places = _without_tails(_without_strays(places), finest)
    dense, extent, even = places.dense_extent(), places.extent, _shares(n_grid, sample.x)
    is_even = dense >= _EVEN * extent
    grid = jnp.where(is_even, places.values[0] + extent * even, _uneven_grid(places, n_grid))
    step = jnp.maximum(dense / extent / jnp.minimum(n_grid - 1, 2 * places.rows), finest / 2)
    step = jnp.minimum(jnp.where(is_even, 1, step), 1 / (n_grid - 1))
    powers = 1 - _shares(n_bandwidths, sample.x) if n_bandwidths > 1 else 0.5 + even[:1]
    return grid, extent * jnp.minimum(2 * step, 0.5) ** powers


class _Places(NamedTuple):
    """Distinct ascending values. The padding repeats the last one, and has a count of 0."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, x: Array, used: Array) -> _Places:
        new = jnp.append(True, x[1:] > x[:-1])
        counts = jnp.zeros_like(x).at[jnp.cumsum(new) - 1].add(used)
        return cls(cls(x, counts).only(new).values, counts)

    def only(self, keep: Array) -> _Places:
        (kept,) = jnp.nonzero(keep, size=len(keep))
        held = self.index < jnp.sum(keep)
        kept = jnp.where(held, kept, jnp.max(kept))
        return _Places(self.values[kept], held * self.counts[kept])

    def between(self, first: Array, last: Array) -> _Places:
        return self.only((self.index >= first) & (self.index <= last))

    @property
    def index(self) -> Array:  # type: ignore[override]
        return jnp.arange(len(self.values))

    @property
    def last(self) -> Array:
        return jnp.sum(self.counts > 0) - 1

    @property
    def rows(self) -> Array:
        return jnp.sum(self.counts)

    @property
    def extent(self) -> Array:
        return self.values[-1] - self.values[0]

    def mass_below(self) -> Array:
        masses = root(self.counts)
        total = jnp.cumsum(jnp.pad((masses[1:] + masses[:-1]) * (masses[1:] > 0), (1, 0)))
        return divide(total, total[-1])

    def dense_extent(self) -> Array:
        count = jnp.clip(jnp.minimum(self.rows // _ROWS_PER_STRETCH, self.last), 1, _STRETCHES)
        stride = jnp.where(self.counts.max() == 1, jnp.maximum((self.last + 1) // _ENOUGH, 1), 1)
        thinned = self.only((self.index % stride == 0) & (self.counts > 0))
        numbers = jnp.arange(_STRETCHES + 1, dtype=count.dtype)
        ends = jnp.interp(numbers / count, thinned.mass_below(), thinned.values)
        lengths = jnp.sort(jnp.where(numbers[1:] <= count, jnp.diff(ends), jnp.inf))
        return count * lengths[(count.astype(int) - 1) // 4]

    def gaps(self) -> Array:
        """Return the length of each spacing that is a gap, and 0 for the others."""
        spacings = jnp.diff(self.values)
        near = jnp.arange(len(spacings))[:, None] + jnp.arange(2 * _NEIGHBOURS + 1)[None]
        sides = jnp.pad(spacings, _NEIGHBOURS)[near]
        usual = jnp.median(jnp.stack([sides[:, :_NEIGHBOURS], sides[:, -_NEIGHBOURS:]]), -1).max(0)
        long = spacings > jnp.maximum(_GAP_SHARE * self.dense_extent(), _GAP_SPACINGS * usual)
        return spacings * (long & (usual > 0))


def _shares(count: int, like: Array) -> Array:
    return jnp.linspace(0, 1, count, dtype=like.dtype)


def _without_strays(places: _Places) -> _Places:
    """Cut off the most rows, up to a few, that lie far beyond both the rest and its tail."""
    values, last, before = places.values, places.last, jnp.cumsum(jnp.pad(places.counts, (1, 0)))
    most, few = (
        jnp.minimum(places.rows // _ROWS_PER_STRAY, _MOST_STRAYS),
        jnp.arange(_MOST_STRAYS + 1),
    )
    first, end = jnp.minimum(few, last)[:, None], jnp.maximum(last - few, 0)[None]

    def parted(edge: Array, outward: int, row: Array) -> Array:
        inner = jnp.clip(jnp.searchsorted(before, row, "right") - 1, 0, last)
        gap = jnp.abs(values[edge + outward] - values[edge])
        tail = jnp.abs(values[inner] - values[edge])
        return (gap > _FAR * (values[end] - values[first])) & (gap > _BEYOND_TAIL * tail)

    low = (first == 0) | parted(first, -1, before[first] + _OUTERMOST)
    high = (end == last) | parted(end, 1, before[end + 1] - 1 - _OUTERMOST)
    strays = before[first] + places.rows - before[end + 1]
    allowed = low & high & (strays <= most) & (end > first)
    row, column = jnp.divmod(jnp.argmax(jnp.where(allowed, strays, 0)), len(few))
    return places.between(first[row, 0], end[0, column])


def _without_tails(places: _Places, finest: float) -> _Places:
    """Give up the far tails, if the `finest` share of the range would blur the dense part."""
    values, starts = places.values, places.index
    longest = places.dense_extent() / (_LEAST_WINDOWS * finest)
    shares = jnp.asarray([_TAIL, 1 - _TAIL], values.dtype)
    first, last = jnp.searchsorted(jnp.cumsum(places.counts) / places.rows, shares)
    ends = jnp.clip(jnp.searchsorted(values, values + longest, "right") - 1, last, places.last)
    excess = jnp.where(starts <= first, jnp.maximum(values[ends] - values - longest, 0), jnp.inf)
    best = jnp.argmax(jnp.where(excess == excess.min(), ends - starts, -1))
    worth = (places.extent > longest) & (values[ends[best]] - values[best] < _WORTH * places.extent)
    return places.between(jnp.where(worth, best, 0), jnp.where(worth, ends[best], places.last))


def _uneven_grid(places: _Places, count: int) -> Array:
    """Give like shares of the data like numbers of locations, and each gap one in its middle."""
    values, spacings = places.values, jnp.diff(places.values)
    most = min((count - 1) // _LOCATIONS_PER_GAP, len(spacings))
    lengths, gaps = lax.top_k(places.gaps(), most)
    lasts = jnp.append(jnp.sort(jnp.where(lengths > 0, gaps, places.last)), places.last)
    firsts, number = jnp.append(0, lasts[:-1] + 1), jnp.sum(lengths > 0)
    closed = jnp.cumsum(jnp.pad(spacings.at[lasts].set(0, mode="drop"), (1, 0)))
    even = _shares(_KNOTS + 1, values)
    knots = jnp.interp((1 - jnp.cos(jnp.pi * even)) / 2, places.mass_below(), closed)
    distinct = jnp.append(True, knots[1:] > knots[:-1])
    knots, even = (_Places(one, one).only(distinct).values for one in (knots, even))
    even /= even[-1]

    # The pieces between the gaps share the locations that the gaps leave.
    shares = jnp.interp(closed[jnp.append(0, lasts)], knots, even)
    passed, pieces = jnp.rint((count - 1 - 2 * number) * shares).astype(int), jnp.arange(most + 1)
    starts = jnp.where(pieces <= number, passed[:-1] + 2 * pieces, count)
    piece = jnp.searchsorted(starts, jnp.arange(count), "right") - 1
    place, size = jnp.arange(count) - starts[piece], jnp.diff(passed)[piece]
    share = shares[piece] + divide(place, size.astype(even.dtype)) * jnp.diff(shares)[piece]
    first, last = firsts[piece], lasts[piece]
    own = values[first] + (jnp.interp(share, even, knots) - closed[first])
    middle = (values[last] + values[jnp.minimum(last + 1, places.last)]) / 2
    grid = jnp.where(place > size, middle, jnp.clip(own, values[first], values[last]))
    return grid.at[-1].set(values[-1])
