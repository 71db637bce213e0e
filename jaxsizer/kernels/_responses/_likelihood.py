"""The local line on the link's scale, by quasi-likelihood (Fan, Heckman and Wand, 1995).

Its equations are Σ wᵢKᵢ (1, dᵢ)(yᵢ − μ(a + b·dᵢ)) = 0. They ask of y only what the least-squares
line holds, so its slope has that line's sign. The sums of μ run over a few nodes, which stand in
for a window's x: each of its cells has two, with the cell's weight, mean and variance.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._options import FamilyOption
from jaxsizer.kernels._core._xla import blocks, materialise, pick
from jaxsizer.kernels._responses._blocks import running_total
from jaxsizer.kernels._responses._families import FAMILIES, Family
from jaxsizer.kernels._smoothing._shapes import RADII, shape_weights

_CELLS, _REACH = 10, 5.0  # the reach is in bandwidths, each way
# Of a slope. The nodes' is about so large at random x, where the mean changes a thousandfold. It
# joins the standard error, which millions of events would otherwise put below it.
NODE_ERROR = 0.002
_QUICK_STEPS = 4  # of Newton's method, which with two more reach a millionfold change in a window
# Of the change over a standard deviation of the window's x: the longest step, and the standard
# deviation of a prior that keeps it finite where all the events lie on one side.
_LONGEST_STEP, _PRIOR = 2.0, 4.0
_FEWEST_EVENTS = 0.01  # that a window is taken to hold
_SPACING = 0.25  # in bandwidths, over which a line changes by next to nothing but in proportion
_PIXELS = 512  # at a time, whose nodes then stay in the cache


class LinkedLine(NamedTuple):
    linear: Array  # at the location, on the link's scale
    slope: Array
    error_ratio: Array  # of that slope to the least-squares one


class _Windows(NamedTuple):
    """The last axis is that of the windows, and any first one that of their nodes."""

    shares: Array  # of the window's weight
    places: Array  # with mean 0 and variance 1
    level: Array  # the mean of y
    pull: Array  # its covariance with the places
    least: Array  # that a mean may be
    prior: Array  # the precision of the slope's

    def state(self, family: Family, a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
        """Return the nodes' means, and the total, the mean and the scatter of their information."""
        means = materialise(family.mean(a[None] + b[None] * self.places))
        units = self.shares * family.unit(means)
        information, moment, square = (_total(units * self.places**k) for k in range(3))
        tilted = divide(moment, information)
        return means, information, tilted, jnp.maximum(square - tilted * moment, 0)

    def newton(self, family: Family, a: Array, b: Array) -> tuple[Array, Array]:
        """The level's equation is solved on the link's scale, where it is nearly straight."""
        means, information, tilted, scatter = self.state(family, a, b)
        mean, moment = (_total(self.shares * means * self.places**k) for k in range(2))
        mean, level = (family.inside(one, self.least) for one in (mean, self.level))
        score = self.pull - moment - tilted * (level - mean) - self.prior * b
        step = divide(score, scatter * family.unit(level) / family.unit(mean) + self.prior)
        step = jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        lift = (family.link(level) - family.link(mean)) * divide(family.unit(mean), information)
        return a + jnp.clip(lift, -2 * _PRIOR, 2 * _PRIOR) - tilted * step, b + step

    def solved(self, family: Family) -> tuple[Array, Array]:
        """The first steps are in float32. The last restores the digits and the gradient."""
        quick: _Windows = jax.tree.map(lambda v: lax.stop_gradient(v).astype(jnp.float32), self)
        level = family.inside(quick.level, quick.least)
        b = jnp.clip(quick.pull / (family.unit(level) + quick.prior), -_LONGEST_STEP, _LONGEST_STEP)
        a, b = loops.fori_loop(
            0, _QUICK_STEPS, lambda _, line: quick.newton(family, *line), (family.link(level), b)
        )
        return self.newton(family, a.astype(self.level.dtype), b.astype(self.level.dtype))


def linked_line(
    x: Array,
    weights: Array,
    locations: Array,
    bandwidths: Array,
    fit: Array,
    slope: Array,
    family: FamilyOption,
    kernel: str = "gaussian",
    excess: ArrayLike = 0,
    wanted: Array | None = None,
) -> LinkedLine:
    """Return the line of each window, given its least-squares `fit` and `slope`.

    x is ascending, and a row's weight times the variance function is its information. `excess` is
    σ²n / φ. The places and bandwidths broadcast to the shape of `fit`. Where a line is not
    `wanted`, its numbers mean nothing.
    """
    kind, reach = FAMILIES[family], _REACH if kernel == "gaussian" else RADII[kernel]
    middle = lax.stop_gradient(x[0] + x[-1]) / 2
    x = x - middle
    running = [running_total(weights * x**power) for power in range(3)]

    @jax.checkpoint
    def lines(pixels: tuple[Array, ...]) -> LinkedLine:
        location, bandwidth, fit, slope = pixels
        offsets, masses = _nodes(x, running, location, reach * bandwidth)
        offsets /= bandwidth[None]
        heights = materialise(shape_weights(kernel, offsets))
        total = _total(masses * heights)
        shares = materialise(masses * heights * divide(1, total)[None])
        centre = _total(shares * offsets)
        deviation = root(_total(shares * (offsets - centre[None]) ** 2))
        windows = _Windows(
            shares=shares,
            places=materialise((offsets - centre[None]) * divide(1, deviation)[None]),
            level=fit + slope * bandwidth * centre,
            pull=slope * bandwidth * deviation,
            least=_FEWEST_EVENTS / jnp.maximum(total, _FEWEST_EVENTS * epsilon(total)),
            prior=divide(1 / _PRIOR**2, total),
        )
        a, b = windows.solved(kind)
        means, _, tilted, scatter = windows.state(kind, a, b)
        # A floor, since a line that falls to 0 in one node would leave both sums empty.
        means = kind.inside(means, windows.least[None] * epsilon(means) ** 0.5)
        noise = shares * heights * kind.unit(means) * (1 + excess * kind.extra(means))
        own, plain = (_total(noise * (windows.places - one[None]) ** 2) for one in (tilted, 0 * b))
        return LinkedLine(
            linear=a - b * divide(centre, deviation),
            slope=divide(b, deviation * bandwidth),
            error_ratio=divide(root(divide(own, plain)), scatter + windows.prior),
        )

    known = ~jnp.isnan(fit + slope)
    columns = locations - middle, bandwidths, jnp.where(known, fit, 0), jnp.where(known, slope, 0)
    size, flat = (
        min(fit.size, _PIXELS),
        jnp.ones(fit.size, bool) if wanted is None else wanted.ravel(),
    )
    (order,) = jnp.nonzero(flat, size=fit.size)
    pixels = tuple(blocks(jnp.broadcast_to(one, fit.shape).ravel()[order], size) for one in columns)
    blank = LinkedLine(*[jnp.zeros(size, fit.dtype)] * 3)
    held = size * jnp.arange(len(pixels[0])) < jnp.sum(flat)
    found = lax.map(
        lambda part: loops.cond(part[0], lines, lambda _: blank, part[1]), (held, pixels)
    )
    linear, slope, ratio = (one.ravel()[jnp.cumsum(flat) - 1].reshape(fit.shape) for one in found)
    return LinkedLine(jnp.where(known, linear, jnp.nan), jnp.where(known, slope, jnp.nan), ratio)


def linked_lines(
    x: Array,
    weights: Array,
    grid: Array,
    bandwidths: Array,
    fit: Array,
    slope: Array,
    **options: Any,
) -> LinkedLine:
    """Do the same at every pixel of a map, whose wide rows are interpolated."""
    steps = lax.stop_gradient((grid - grid[0])[None] / (_SPACING * bandwidths[:, None]))
    ahead = jnp.diff(steps, append=jnp.inf) > 1
    wanted = ahead | (jnp.diff(jnp.floor(steps), prepend=-1) != 0)
    wanted |= jnp.any(grid[1:] <= grid[:-1])
    found = linked_line(
        x, weights, grid[None], bandwidths[:, None], fit, slope, wanted=wanted, **options
    )
    columns = jnp.arange(len(grid), dtype=jnp.int32)[None]
    before = lax.cummax(jnp.where(wanted, columns, 0), 1)
    after = lax.cummin(jnp.where(wanted, columns, len(grid) - 1), 1, reverse=True)
    share = divide(grid[None] - grid[before], grid[after] - grid[before])

    def between(values: Array) -> Array:
        low, high = (jnp.take_along_axis(jnp.nan_to_num(values), one, 1) for one in (before, after))
        return jnp.where(jnp.isnan(values), jnp.nan, low + share * (high - low))

    return LinkedLine(
        linear=between(found.linear),
        slope=jnp.sign(slope) * jnp.abs(between(found.slope)),
        error_ratio=between(found.error_ratio),
    )


def _nodes(x: Array, running: list[Array], location: Array, reach: Array) -> tuple[Array, Array]:
    """Return the nodes' distances from each location, and their weights."""
    low, high = (jnp.clip(location + side * reach, x[0], x[-1]) for side in (-1, 1))
    edges = low[None] + jnp.linspace(0, 1, _CELLS + 1, dtype=x.dtype)[:, None] * (high - low)[None]
    rows = jnp.searchsorted(x, edges, method="scan_unrolled")
    rows = materialise(rows.at[-1].set(jnp.where(high >= x[-1], len(x), rows[-1])))
    total, first, second = (jnp.diff(materialise(pick(one, rows)), axis=0) for one in running)
    mean = jnp.clip(divide(first, total), edges[:-1], edges[1:])
    # The running sums leave a narrow cell few digits, but its variance has a bound.
    variance = jnp.minimum(
        divide(second, total) - mean**2, (mean - edges[:-1]) * (edges[1:] - mean)
    )
    spread = root(jnp.where(jnp.diff(rows, axis=0) > 1, variance, 0))
    places = jnp.concatenate([mean - spread, mean + spread]) - location[None]
    return materialise((places, jnp.tile(jnp.maximum(total, 0) / 2, (2, 1))))


def _total(by_node: Array) -> Array:
    return jnp.sum(by_node, axis=0)
