"""The two axes of a band's splines, on which skewed or far x do no harm."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._sample import PRESORTED, Sample, packed
from jaxsizer.kernels._curves._nodes import Nodes
from jaxsizer.kernels._curves._scoring import SplineRows
from jaxsizer.kernels._curves._spacing import bulk_extent
from jaxsizer.kernels._curves._stretch import select_stretch
from jaxsizer.kernels._smoothing._interpolation import breakpoints

# In ranges of the bulk. A longer gap tells the spline nothing more, and costs it every digit.
_LONGEST_GAP = 10


class BandAxes(NamedTuple):
    curve: SplineRows  # along the stretch of x that suits y
    noise: SplineRows  # along the ranks, so that no scale is extrapolated
    data: SplineRows  # the first, at the rows of the sample alone
    stretched: Array
    crowded: Array  # whether the stretch spreads out the lower end, and the upper


def band_axes(nodes: Nodes, sample: Sample) -> BandAxes:
    """`sample` holds the nodes of positive weight."""
    stretch = select_stretch(sample.x, sample.y, weights=sample.weights, hints=PRESORTED)
    u, used = stretch.apply(nodes.x), nodes.weights > 0

    def seen(axis: Array) -> Array:
        return packed(axis, axis, nodes.weights, used).x

    own = seen(u)
    places, inside = breakpoints(own).x, jnp.clip(u, own[0], own[-1])
    steps = jnp.minimum(jnp.diff(places, prepend=places[:1]), _LONGEST_GAP * bulk_extent(own))
    closed = jnp.interp(inside, places, jnp.cumsum(steps)) + (u - inside)
    after = jnp.minimum(jnp.searchsorted(own, places, side="right"), jnp.sum(used))
    ranks = jnp.interp(inside, places, (jnp.searchsorted(own, places) + after).astype(u.dtype))
    curve, noise = (SplineRows.of(axis, used, seen(axis)) for axis in (closed, ranks))
    middle = sample.x[jnp.sum(used) // 2]
    near = jnp.abs(jnp.stack([sample.x[0], sample.x[-1], middle]) - stretch.centre)
    crowded = (stretch.power < 1) & (near[:2] < near[2] + stretch.scale)
    data = SplineRows.of(seen(closed), sample.used, seen(closed))
    return BandAxes(curve, noise, data, stretch.power < 1, crowded)
