"""Turn the search for a quantile's changes into one for those of a mean."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._changes._course import shape
from jaxsizer.kernels._changes._find import DEGREE, ChangeArrays
from jaxsizer.kernels._changes._pursuit import ROUNDING_ERRORS
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._noise._signal import legendre
from jaxsizer.kernels._responses._blocks import Blocks
from jaxsizer.kernels._smoothing._pseudo_values import box_sparsity
from jaxsizer.kernels._solvers._dense import cholesky

_STEPS = 25  # of Hunter and Lange's (2000) reweighted least squares
_ROUNDED = 0.05  # of the noise's size, within which the check loss is a parabola


def pseudo_values(sample: Sample, found: ChangeArrays, tau: Array) -> tuple[Array, Array, Array]:
    """Return values whose mean is the quantile near these pieces, their variances, and their worth.

    Such values stay near their pilot, so they would confirm a false piece that lay far from the
    data. The pilot is therefore the quantile regression on the pieces.
    """
    blocks, used = Blocks.of(sample), sample.used

    def quantile(values: Array, level: Array | float) -> Array:
        return jnp.nanquantile(jnp.where(used, values, jnp.nan), level)

    def size_of(residuals: Array) -> Array:
        roots = jnp.sqrt(jnp.abs(residuals - quantile(residuals, 0.5)))
        return blocks.wide(roots) ** 2 + epsilon(residuals)

    residuals = _regression_residuals(sample, found, tau, size_of(sample.y - found.fit))
    residuals -= quantile(residuals, tau)
    scale = size_of(residuals)
    sparsity = scale * jnp.maximum(box_sparsity(residuals / scale, used, tau)[0], epsilon(scale))
    values = jnp.where(used, sample.y - residuals + sparsity * (tau - (residuals < 0)), 0)
    return values, sparsity**2, jnp.full_like(scale, 2 * jnp.minimum(tau, 1 - tau))


def _regression_residuals(sample: Sample, found: ChangeArrays, tau: Array, size: Array) -> Array:
    u = 2 * divide(sample.x - sample.x[0], sample.extent) - 1
    pieces = jax.vmap(shape, (0, 0, None))(found.kinds, found.places, u)
    curves = legendre(u, jnp.asarray(DEGREE), DEGREE)
    table = jnp.concatenate([curves * (jnp.arange(DEGREE + 1) <= found.degree)[:, None], pieces])
    shares = sample.weights / size

    def step(residuals: Array, _: None) -> tuple[Array, None]:
        weights = shares / (jnp.abs(residuals) + _ROUNDED * size)
        gram = dot(table * weights[None], table.T)
        half = cholesky(gram + jnp.diag(ROUNDING_ERRORS * epsilon(gram) * jnp.diagonal(gram)))[1]
        pull = dot(table, weights * residuals + (2 * tau - 1) * shares)
        return residuals - dot(dot(dot(half, pull), half), table), None

    residuals: Array = loops.scan(step, sample.y - found.fit, length=_STEPS)[0]
    return residuals
