"""Plan the lattices of a map from its pixels alone.

The lattices form levels, each with half the spacing δ of the one above. A row of bandwidth h reads
the level with h/5 < δ ≤ h/2.5. Neighbouring pixels form a tile, and read the same nodes. A level
holds only a run of nodes about each tile, with the gaps between them closed up, so neither a far x
nor an uneven grid makes it long. All levels lie end to end in one array, whose places are *slots*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._options import check_option
from jaxsizer.kernels._core._xla import (
    blocks,
    count_below,
    pick,
    running_sums,
    sums_before,
)

BIN_WIDTH = 2.0  # in bandwidths, at the most
DEFAULT_BINS = 128  # which serve the default map, whose narrowest bandwidth is 1/200 of its range
_FEWEST_BINS = 8
# At the least. With 2, a slope that rests on the far one of two tight clumps is off by 0.2 standard
# errors, and with these by 0.04.
NODES_PER_BANDWIDTH = 2.5
REACH = 5.0  # in bandwidths, where the kernel is 4e-6. Most pixels reach 7 or more.
_MOST_LEVELS = 30  # so that a power of two for each fits 32 bits
_LARGEST_TILE, _LONGEST_TILE = 32, 50  # in pixels and in nodes; larger ones are no faster on a CPU
# Moments of degree p about the middle of a tile of m nodes lose up to a factor of mᵖ, in a window
# of a few points. A tile is so short that this share of such a moment is its bound on rounding.
_ROUNDING_SHARE = 0.05
OCTAVE_SLACK = 1e-3  # of a level, so that rounding cannot move a bandwidth that lies between two
# Beyond those that are read, a run holds the nodes of the points that spread into them, and as many
# again as two roundings and a halving can move a place.
_SPREAD, _SPARE_NODES = 3, 12


@jax.tree_util.register_static
@dataclass(frozen=True)
class Binning:
    """A kernel's `binned` and `bins`."""

    binned: bool | None = None
    bins: int | None = None

    def __post_init__(self) -> None:
        check_option("binned", self.binned, (None, True, False))
        if self.bins is not None and self.bins < _FEWEST_BINS:
            raise ValueError(f"bins must be at least {_FEWEST_BINS}, or None; got {self.bins!r}")

    @property
    def options(self) -> dict[str, Any]:
        return {"binned": self.binned, "bins": self.bins}

    def count(self, n_locations: int) -> int:
        """Return the bins. By default they serve a bandwidth of two steps of an even grid."""
        return int(self.bins or 0) or max(DEFAULT_BINS, math.ceil(n_locations / (2 * BIN_WIDTH)))


DIRECT = Binning(binned=False)


class Layout(NamedTuple):
    """The sizes of a plan, which are fixed when compiling."""

    steps: int  # between nodes over the grid's extent, on the finest level that must be served
    n_levels: int
    n_tiles: int  # in a row
    tile: int  # pixels
    width: int  # the nodes that a tile reads

    @classmethod
    def of(cls, bins: int, shape: tuple[int, int], degree: int, rounding: float) -> Layout:
        """Lay out pixels of this `shape`, for moments up to `degree` with this relative error."""
        (n_rows, n_locations), steps = shape, round(BIN_WIDTH * NODES_PER_BANDWIDTH * bins)
        per_pixel = steps / max(n_locations - 1, 1)
        longest = min((_ROUNDING_SHARE / rounding) ** (1 / max(degree, 1)), _LONGEST_TILE)
        tile = min(2 ** int(math.log2(1 + longest / per_pixel)), _LARGEST_TILE)
        width = (tile - 1) * per_pixel + 2 * (REACH * 2 * NODES_PER_BANDWIDTH + 2)
        return cls(
            steps,
            1 if n_rows == 1 else _MOST_LEVELS,
            -(-n_locations // tile),
            tile,
            8 * math.ceil(width / 8),
        )

    @property
    def half_run(self) -> int:
        return self.width // 2 + _SPARE_NODES

    @property
    def size(self) -> int:
        """Return the slots. On an even grid they serve bandwidths up to four times its extent."""
        run = 2 * self.half_run + 2
        return min(
            2 * self.steps + run * self.steps.bit_length(), self.n_levels * self.n_tiles * run
        )


class Tiles(NamedTuple):
    """The tiles of all rows, row by row. Each array has the tile as its first axis."""

    locations: Array  # of its pixels, filled out with the last
    bandwidth: Array
    spacing: Array  # of its nodes
    anchor: Array  # the place of the middle one
    first: Array  # slot
    resolved: Array  # whether its level found room, and its nodes hold each of its windows


class Plan(NamedTuple):
    """Where each run lies. A node's number counts its level's spacings from the origin."""

    layout: Layout
    origin: Array
    coarsest: Array  # spacing, that of level 0
    finest: Array  # level that is kept
    middles: Array  # of a row's tiles, from the origin, in the coarsest spacing
    slots: Array  # of the node nearest to each of those, with axes level, tile

    def locate(self, x: Array) -> tuple[Array, Array]:
        """Find each x on the finest level that needs it: the slot before, and how far beyond it is.

        An x that no window reaches gets a slot past the last.
        """
        place = (x - self.origin) / self.coarsest
        tile = _nearest(self.middles, place)
        middle = pick(self.middles, tile)
        nearness = (self.layout.width // 2 + _SPREAD) / jnp.abs(lax.stop_gradient(place - middle))
        level = 31 - lax.clz(jnp.minimum(nearness, 2**_MOST_LEVELS).astype(jnp.int32))
        level = jnp.minimum(level, self.finest)
        reached, level = level >= 0, jnp.maximum(level, 0)
        scale = (1 << level).astype(x.dtype)
        place = jnp.where(reached, place, middle) * scale
        ahead = (jnp.floor(place) - jnp.rint(middle * scale)).astype(jnp.int32)
        slot = jnp.where(
            reached,
            pick(self.slots.ravel(), level * len(self.middles) + tile) + ahead,
            self.layout.size + _SPREAD,
        )
        return slot, place - jnp.floor(place)

    def children(self, slots: Array) -> tuple[Array, Array]:
        """Return the slots at the same places one level down, and whether those exist."""
        by_run, n_tiles = self.slots.ravel(), len(self.middles)
        run = _nearest(by_run, slots)
        level, middle = run // n_tiles, lax.stop_gradient(self.middles)[run % n_tiles]
        middle *= (1 << level).astype(middle.dtype)
        ahead = 2 * (slots - by_run[run]) + (2 * jnp.rint(middle) - jnp.rint(2 * middle)).astype(
            jnp.int32
        )
        held = (level < self.finest) & (jnp.abs(ahead) <= self.layout.half_run - _SPREAD)
        return by_run.at[run + n_tiles].get(mode="clip") + ahead, held


def make_plan(layout: Layout, grid: Array, bandwidths: Array) -> tuple[Plan, Tiles]:
    """Plan for an ascending grid. No tile of any other is resolved."""
    origin, extent = (grid[len(grid) // 2] + grid[(len(grid) - 1) // 2]) / 2, grid[-1] - grid[0]
    # Every spacing is this one times a power of two, so a row does not depend on the others.
    unit = jnp.where(extent > 0, extent / layout.steps, bandwidths[0] / NODES_PER_BANDWIDTH)
    octaves = jnp.floor(jnp.log2(bandwidths / (NODES_PER_BANDWIDTH * unit)) + OCTAVE_SLACK)
    top = jnp.max(octaves)
    coarsest, wanted = unit * jnp.exp2(top), (top - octaves).astype(jnp.int32)[:, None]

    locations = blocks(grid, layout.tile)
    start, end = locations[:, 0], locations[:, -1]
    middles = ((start + end) / 2 - origin) / coarsest
    nodes = jnp.rint(
        middles[None] * jnp.asarray([[2.0**k] for k in range(layout.n_levels)], grid.dtype)
    )
    run = 2 * layout.half_run + 1
    apart = jnp.pad(jnp.clip(jnp.diff(nodes), 0, run), ((0, 0), (1, 0)), constant_values=run)
    within = running_sums(apart)
    slots = (within + sums_before(within[:, -1])[:, None]).astype(jnp.int32) - layout.half_run - 1
    room = jnp.sum(slots[:, -1] + layout.half_run < layout.size, dtype=jnp.int32)
    plan = Plan(layout, origin, coarsest, jnp.minimum(jnp.max(wanted), room - 1), middles, slots)

    level, widths = jnp.clip(wanted, 0, jnp.maximum(plan.finest, 0)), bandwidths[:, None]
    scale = (1 << level).astype(grid.dtype)
    spacing = coarsest / scale
    fits = (end - start)[None] / 2 + REACH * widths <= (layout.width / 2 - 1) * spacing
    by_tile = (
        widths,
        spacing,
        origin + jnp.rint(middles[None] * scale) * spacing,
        slots[level[:, 0]] - layout.width // 2,
        fits & (wanted <= plan.finest) & jnp.all(grid[1:] >= grid[:-1]),
    )
    flat = (jnp.broadcast_to(one, fits.shape).ravel() for one in by_tile)
    return plan, Tiles(jnp.tile(locations, (len(bandwidths), 1)), *flat)


def _nearest(places: Array, at: Array) -> Array:
    """Return the index of the nearest of some ascending `places`."""
    return count_below(places[:-1] + places[1:], 2 * at)
