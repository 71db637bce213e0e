"""The local line on the link's scale, by quasi-likelihood (Fan, Heckman and Wand, 1995).

Its equations are Σ wᵢKᵢ (1, dᵢ)(yᵢ − μ(a + b·dᵢ)) = 0. They ask of y only what the least-squares
line holds, so its slope has that line's sign. The sums of μ run over a few nodes, which stand in
for a window's x: each of its cells has two, with the cell's weight, mean and variance.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._options import FamilyOption
from jaxsizer.kernels._core._xla import chunked_vmap
from jaxsizer.kernels._responses._families import FAMILIES
from jaxsizer.kernels._responses._working import running_total
from jaxsizer.kernels._smoothing._shapes import RADII, shape_weights

# With so many cells, slopes are within a thousandth of those from every row, while the mean changes
# up to sevenfold in a bandwidth.
_CELLS, _REACH = 12, 5.4
_NEWTON_STEPS = 6  # which reach a millionfold change across an even window
# Of the change over a standard deviation of the window's x: the longest step, and the standard
# deviation of a prior that keeps it finite where all the events lie on one side.
_LONGEST_STEP, _PRIOR = 2.0, 4.0
_FEWEST_EVENTS = 0.01  # that a window is taken to hold


class LinkedLine(NamedTuple):
    mean: Array  # at the location, in the units of y
    slope: Array  # on the link's scale
    error_ratio: Array  # of that slope to the least-squares one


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
) -> LinkedLine:
    """Return the line of each window, given its least-squares `fit` and `slope`.

    x is ascending, and a row's weight times the variance function is its information. `excess` is
    σ²n / φ. The places and bandwidths broadcast to the shape of `fit`.
    """
    kind, reach = FAMILIES[family], _REACH if kernel == "gaussian" else RADII[kernel]
    middle = lax.stop_gradient(x[0] + x[-1]) / 2
    x = x - middle
    running = jnp.stack([running_total(weights * x**power) for power in range(3)], axis=1)
    shares = jnp.linspace(0, 1, _CELLS + 1, dtype=x.dtype)

    def nodes(location: Array, bandwidth: Array) -> tuple[Array, Array]:
        low, high = (jnp.clip(location + r * bandwidth, x[0], x[-1]) for r in (-reach, reach))
        edges = low + shares * (high - low)
        rows = jnp.searchsorted(x, edges, method="scan_unrolled")
        rows = rows.at[-1].set(jnp.where(high >= x[-1], len(x), rows[-1]))
        total, first, second = jnp.diff(running[rows], axis=0).T
        mean = jnp.clip(divide(first, total), edges[:-1], edges[1:])
        variance = jnp.minimum(
            divide(second, total) - mean**2, (mean - edges[:-1]) * (edges[1:] - mean)
        )
        spread = root(jnp.where(jnp.diff(rows) > 1, variance, 0))
        offsets = (jnp.concatenate([mean - spread, mean + spread]) - location) / bandwidth
        return offsets, jnp.tile(jnp.maximum(total, 0) / 2, 2)

    def pixel(location: Array, bandwidth: Array, fit: Array, slope: Array) -> LinkedLine:
        offsets, masses = nodes(location, bandwidth)
        heights = shape_weights(kernel, offsets)
        total = jnp.sum(masses * heights)
        w = divide(masses * heights, total)
        centre = jnp.sum(w * offsets)
        deviation = root(jnp.sum(w * (offsets - centre) ** 2))
        z = divide(offsets - centre, deviation)
        least = _FEWEST_EVENTS / jnp.maximum(total, epsilon(total) ** 2)
        level, pull = fit + slope * bandwidth * centre, slope * bandwidth * deviation
        level, prior = kind.inside(level, least), divide(1 / _PRIOR**2, total)

        def state(a: Array, b: Array) -> tuple[Array, Array, Array, Array, Array]:
            """Return the nodes' means, their mean, and the information's total, mean and scatter."""
            means = kind.mean(a + b * z)
            units = w * kind.unit(means)
            information, moment = jnp.sum(units), jnp.sum(units * z)
            tilted = divide(moment, information)
            scatter = jnp.maximum(jnp.sum(units * z**2) - tilted * moment, 0)
            return means, kind.inside(jnp.sum(w * means), least / 2), information, tilted, scatter

        def newton(line: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            """The level's equation is solved on the link's scale, where it is nearly straight."""
            a, b = line
            means, mean, information, tilted, scatter = state(a, b)
            score = pull - jnp.sum(w * z * means) - tilted * (level - mean) - prior * b
            step = divide(score, scatter * kind.unit(level) / kind.unit(mean) + prior)
            step = jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            lift = (kind.link(level) - kind.link(mean)) * divide(kind.unit(mean), information)
            return (a + jnp.clip(lift, -2 * _PRIOR, 2 * _PRIOR) - tilted * step, b + step), None

        first = jnp.clip(pull / (kind.unit(level) + prior), -_LONGEST_STEP, _LONGEST_STEP)
        (a, b), _ = lax.scan(newton, (kind.link(level), first), length=_NEWTON_STEPS - 1)
        means, _, _, tilted, scatter = state(a, b)
        # A floor, since a line that falls to 0 in one node would leave both sums empty.
        means = kind.inside(means, least * epsilon(least) ** 0.5)
        noise = w * heights * kind.unit(means) * (1 + excess * kind.extra(means))
        ratio = root(divide(jnp.sum(noise * (z - tilted) ** 2), jnp.sum(noise * z**2)))
        return LinkedLine(
            mean=kind.mean(a - b * divide(centre, deviation)),
            slope=divide(b, deviation * bandwidth),
            error_ratio=divide(ratio, scatter + prior),
        )

    known = ~jnp.isnan(fit + slope)
    columns = locations - middle, bandwidths, jnp.where(known, fit, 0), jnp.where(known, slope, 0)
    flat = (jnp.broadcast_to(one, fit.shape).ravel() for one in columns)
    found = LinkedLine(*(one.reshape(fit.shape) for one in chunked_vmap(pixel, 8 * _CELLS, *flat)))
    return LinkedLine(*(jnp.where(known, one, jnp.nan) for one in found[:2]), found.error_ratio)
