"""How the variance of a value follows its mean, and the scale on which trends are straight.

A row of size n has the variance unit(μ) × (φ / n + σ² × extra(μ)). Its size is its exposure, its
trials, or one over its squared error bar. φ multiplies the sampling variance, as in
quasi-likelihood. σ² does not shrink with the size, as in the negative binomial and beta-binomial.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._options import FamilyOption

_ANSCOMBE = 3 / 8
_LARGEST_LOG = 80  # whose exponential is still finite in float32


class Family:
    """Values with error bars. The links of the others are canonical, so `unit` is dμ/dη too."""

    counted = False

    def link(self, mean: Array) -> Array:
        return mean

    def mean(self, linear: Array) -> Array:
        return linear

    def unit(self, mean: Array) -> Array:
        return jnp.ones_like(mean)

    def extra(self, mean: Array) -> Array:
        return jnp.ones_like(mean)

    def inside(self, mean: Array, least: Array | float) -> Array:
        """Keep a mean so far from the ends of its range."""
        return mean

    def stabilised(self, y: Array, size: Array) -> Array:
        """Return values whose sampling variance is even at this size, by Anscombe (1948)."""
        return y

    def without(self, offset: Array, y: Array, sizes: Array, usual: Array) -> tuple[Array, Array]:
        """Return y and its size without an offset on the link's scale, given the `usual` mean."""
        return y - offset, sizes


class _Poisson(Family):
    counted = True

    def link(self, mean: Array) -> Array:
        return jnp.log(mean)

    def mean(self, linear: Array) -> Array:
        return jnp.exp(jnp.minimum(linear, _LARGEST_LOG))

    def unit(self, mean: Array) -> Array:
        return mean

    def extra(self, mean: Array) -> Array:
        return mean

    def inside(self, mean: Array, least: Array | float) -> Array:
        return jnp.maximum(mean, least)

    def stabilised(self, y: Array, size: Array) -> Array:
        return jnp.sqrt(y + _ANSCOMBE / size)

    def without(self, offset: Array, y: Array, sizes: Array, usual: Array) -> tuple[Array, Array]:
        return y, sizes * jnp.exp(offset)


class _Binomial(Family):
    counted = True

    def link(self, mean: Array) -> Array:
        return jnp.log(mean) - jnp.log1p(-mean)

    def mean(self, linear: Array) -> Array:
        return jax.nn.sigmoid(linear)

    def unit(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def inside(self, mean: Array, least: Array | float) -> Array:
        least = jnp.minimum(least, 0.5)
        return jnp.clip(mean, least, 1 - jnp.maximum(least, epsilon(mean)))

    def stabilised(self, y: Array, size: Array) -> Array:
        return jnp.arcsin(jnp.sqrt((y * size + _ANSCOMBE) / (size + 2 * _ANSCOMBE)))

    def without(self, offset: Array, y: Array, sizes: Array, usual: Array) -> tuple[Array, Array]:
        """Weigh the failures by the odds ratio, as Mantel and Haenszel (1959) do.

        The expected counts then have the odds without the offset, whatever those are.
        """
        ratio = jnp.exp(offset)
        share = 1 / (1 - usual + usual * ratio)
        return share * y, share * (y + ratio * (sizes - y))


FAMILIES: dict[FamilyOption | None, Family] = {
    None: Family(),
    "poisson": _Poisson(),
    "binomial": _Binomial(),
}
