"""A smooth stretch of a skewed x, along which one smoothness can serve the whole curve.

The family is u = sinh(λ·asinh((x − c) / s)) / λ (Jones and Pewsey, 2009). It is x itself at λ = 1.
Far from c it is a power of the distance, and at λ = 0 its logarithm.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import dot, epsilon
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import PRESORTED, Hints, as_floats, as_sample
from jaxsizer.kernels._curves._scoring import SplineRows
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._smoothing._interpolation import breakpoints

_POWERS = (0.0, 0.125, 0.25, 0.5)  # the usual ladder, from the logarithm to the square root
# Each power gets the centre and the scale that make these quantiles of x most nearly normal. The
# outer 2% do not count, so that a far x asks for no stretch.
_QUANTILES, _TAIL = 33, 0.02
_CENTRES = (0.0, _TAIL, 0.25, 0.5, 0.75, 1 - _TAIL, 1.0)
_SCALES, _WIDEST = 24, 3.0  # from the distance of the third nearest x to so many middle ranges
_NEAREST = 3
_WORTH = 5  # times steeper at one place than at another; with less, one smoothness does as well
_PRICE = 4.0  # in the deviance, as AIC would ask for the centre and the scale
_FEWEST = 20  # distinct x, from which their quantiles tell a shape


class Stretch(NamedTuple):
    """The c, s and λ of u = sinh(λ·asinh((x − c) / s)) / λ. A `power` of 1 changes nothing."""

    centre: Array
    scale: Array
    power: Array

    def apply(self, x: ArrayLike) -> Array:
        """Return u."""
        ratio = (as_floats(x) - self.centre) / self.scale
        angle = jnp.arcsinh(ratio)
        power = jnp.where(self.power == 0, 1, self.power)
        u = jnp.where(self.power == 0, angle, jnp.sinh(power * angle) / power)
        return jnp.where(self.power == 1, ratio, u)


@public_kernel()
def select_stretch(
    x: ArrayLike, y: ArrayLike, *, weights: ArrayLike | None = None, hints: Hints | None = None
) -> Stretch:
    """Choose the axis along which y is smoothest: x itself, or a stretch that evens x out.

    The axis with the largest restricted likelihood of a smoothing spline wins. Fit any curve
    against `stretch.apply(x)` in place of x. The choice has no gradient.

    Args:
        x, y, weights, hints: As for `local_mean`.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> logs, noise = jax.random.normal(jax.random.key(0), (2, 200))
        >>> x = jnp.exp(2 * logs)
        >>> [bool(kernels.select_stretch(x, y + 0.1 * noise).power < 1) for y in (logs, x)]
        [True, False]
    """
    sample = lax.stop_gradient(as_sample(x, y, weights, hints))
    stretches = possible_stretches(sample.x, sample.weights)
    return best_stretch(sample.x, sample.y, stretches, sample.weights, PRESORTED)


def possible_stretches(x: Array, weights: Array) -> Stretch:
    """Return no stretch, and then one for each power, or none again where it would change little.

    x must ascend, with the rows of zero weight last.
    """
    places = breakpoints(jnp.where(weights > 0, x, x[jnp.sum(weights > 0) - 1]))
    ranks = jnp.arange(len(x), dtype=x.dtype)

    def quantiles(levels: Array) -> Array:
        return jnp.interp(levels * places.last.astype(x.dtype), ranks, places.x)

    levels = jnp.linspace(_TAIL, 1 - _TAIL, _QUANTILES, dtype=x.dtype)
    seen, normal, middles = quantiles(levels), ndtri(levels), jnp.asarray(_CENTRES, x.dtype)
    centres, step = quantiles(middles), _NEAREST / places.last.astype(x.dtype)
    least = quantiles(jnp.minimum(middles + step, 1)) - quantiles(jnp.maximum(middles - step, 0))
    widest = _WIDEST * (seen[-1] - seen[0])
    shares = jnp.linspace(1, 0, _SCALES, dtype=x.dtype)[:, None]
    scales = (widest * jnp.minimum(least / widest, 1)[None] ** shares).ravel()
    centres = jnp.tile(centres, _SCALES)

    def of_power(power: Array) -> Stretch:
        u = Stretch(centres[:, None], scales[:, None], power).apply(seen[None])
        u -= jnp.mean(u, axis=1, keepdims=True)
        best = jnp.argmax(jnp.nan_to_num(dot(u, normal) / jnp.linalg.norm(u, axis=1)))
        found = Stretch(centres[best], scales[best], power)
        slopes = jax.jvp(found.apply, (seen,), (jnp.ones_like(seen),))[1]
        worth = (jnp.max(slopes) > _WORTH * jnp.min(slopes)) & (places.last >= _FEWEST)
        none = Stretch(x[0], places.x[-1] - x[0], jnp.ones_like(power))
        chosen: Stretch = jax.tree.map(lambda a, b: jnp.where(worth, a, b), found, none)
        return chosen

    return jax.vmap(of_power)(jnp.asarray([1.0, *_POWERS], x.dtype))


def best_stretch(x: Array, y: Array, stretches: Stretch, weights: Array, hints: Hints) -> Stretch:
    sample = as_sample(x, y, weights, hints)
    y = find_spikes(sample.x, sample.y, sample.used).tamed
    shares, count = sample.weights / jnp.sum(sample.weights), jnp.sum(sample.used, dtype=y.dtype)
    y -= jnp.sum(shares * y)
    # What rounding leaves of a perfect fit must not decide.
    floor = epsilon(y) * jnp.sum(shares * y**2) * count + epsilon(y) ** 4

    def deviance(stretch: Stretch) -> Array:
        u = stretch.apply(sample.x)
        rows = SplineRows.of(u, sample.used, u)
        squares, logs = lax.map(lambda penalty: rows.evidence(y, shares, penalty), rows.penalties)
        # The last penalty leaves a line, which each axis gets for nothing.
        each = (count - 2) * jnp.log(squares + floor) + logs - logs[-1]
        return jnp.min(jnp.nan_to_num(each, nan=jnp.inf)) + _PRICE * (stretch.power < 1)

    def if_needed(stretch: Stretch, needed: Array) -> Array:
        found: Array = loops.cond(
            needed, deviance, lambda _: jnp.full_like(count, jnp.inf), stretch
        )
        return found

    real = stretches.power < 1
    deviances = lax.map(lambda pair: if_needed(*pair), (stretches, real.at[0].set(jnp.any(real))))
    best: Stretch = jax.tree.map(lambda values: values[jnp.argmin(deviances)], stretches)
    return best
