"""The variance of the local slope under dependent noise, without an n × n matrix.

It is ΣᵢΣⱼ uᵢuⱼγ(i − j), equation (2.3) of Park, Hannig and Kang (2009).

Two Gaussian weights multiply to a Gaussian in their lag times a Gaussian in their midpoint. So the
double sum over steps becomes one sum over lags, shared by a row, and one over midpoints, which is
an ordinary window. Long series are summed in blocks of steps, small against the bandwidth.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, dot, lagged_products
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import CHUNK, blocks
from jaxsizer.kernels._smoothing._smoother import orthogonal_basis
from jaxsizer.kernels._smoothing._windows import Window, over_windows

_FEWEST_LAGS = 16  # in one step of the sum over lags, however long the series
_EMPTY = 1e-12  # a window's Σ uᵢ², before scaling, below which it holds only rounding errors


def block_covariances(weights: Array, gamma: Array, block: int) -> tuple[Array, Array]:
    """Return the autocovariance of block sums, and `near`, as `slope_variance` takes them."""
    cells = blocks(weights, block, 0)
    if block == 1:
        return gamma, jnp.stack([gamma[0] * weights**2, gamma[1] * weights * jnp.roll(weights, -1)])
    by_block = jnp.pad(blocks(gamma, block, 0), ((0, 2), (0, 0)))
    lag = jnp.arange(block, dtype=gamma.dtype)
    within, beyond = dot(by_block, block - lag), dot(by_block, lag)
    far = within + jnp.append(within[0] - block * gamma[0], beyond[:-1])

    # Pairs in the same and in adjacent blocks carry most of the variance, so they are summed
    # exactly, missing steps and all.
    shift = jnp.fft.ifftshift(jnp.arange(-block, block))

    def pairs(later: Array, gap: int) -> Array:
        return dot(lagged_products(cells, later), by_block.ravel()[jnp.abs(gap * block + shift)])

    return far[: len(cells)], jnp.stack([pairs(cells, 0), pairs(jnp.roll(cells, -1, 0), 1)])


def slope_variance(
    weights: Array,
    gamma: Array,
    near: Array | None,
    block: int,
    grid: Array,
    bandwidths: Array,
    bins: int | None,
) -> Array:
    """Return Var(Σ uᵢyᵢ) at every pixel, where Σ uᵢ² = 1. Places are in steps, from 0.

    `gamma` is the autocovariance of the sums of `block` steps. `near`, shape (2, blocks), may
    give the exact covariance of each weighted block with itself and with the next.
    """
    cells = blocks(weights, block, 0)
    means, squares, count = jnp.mean(cells, axis=1), jnp.sum(cells**2, axis=1), len(cells)
    grid, bandwidths = (grid - (block - 1) / 2) / block, bandwidths / block
    padded = jnp.pad(means, count)
    if near is None:
        _, near = block_covariances(means, gamma, 1)
    near = near.at[1, -1].set(0)

    def add_lags(totals: Array, half: Array) -> tuple[Array, None]:
        """Add lags 2·half and 2·half + 1, whose midpoints are whole and half blocks."""

        def moved(by: Array) -> Array:
            return jax.vmap(lambda b: lax.dynamic_slice_in_dim(padded, count + b, count))(by)

        sums = []
        for odd in (0, 1):
            lag = 2 * half + odd
            value = 2 * gamma.at[lag].get(mode="fill", fill_value=0)
            pairs = value[:, None] * moved(-half) * moved(half + odd)
            pairs = jnp.where(half[:, None] == 0, (1 + odd) * near[None, odd], pairs)
            apart = (lag.astype(gamma.dtype)[None] / (2 * bandwidths[:, None])) ** 2
            sums.append(dot(jnp.stack([jnp.exp(-apart), apart * jnp.exp(-apart)], axis=1), pairs))
        return totals + jnp.stack(sums, axis=-1), None

    halves = blocks(
        jnp.arange((count + 1) // 2), min(max(CHUNK // count, _FEWEST_LAGS), count), count
    )
    empty = jnp.zeros((len(bandwidths), 2, count, 2), gamma.dtype)
    totals, _ = lax.scan(add_lags, empty, halves)
    totals = totals.reshape(len(bandwidths), 2, -1)

    def interleaved(values: Array) -> Array:
        return jnp.stack([values, jnp.zeros_like(values)], axis=1).ravel()

    places = jnp.arange(2 * count, dtype=gamma.dtype) / 2
    last = jnp.max(jnp.where(interleaved(means) > 0, places, 0))
    used = (places <= last).astype(gamma.dtype)
    midpoints = Sample(jnp.minimum(places, last), jnp.zeros_like(places), used)

    def pixel(window: Window) -> Array:
        centred = orthogonal_basis(window, 1).values[1] * window.kernel
        variance = window.total("pairs", centred**2) - window.total("apart", window.kernel**2)
        length = window.total("weight2", centred**2)
        return divide(variance, length, length > _EMPTY)

    def row(inputs: tuple[Array, Array]) -> Array:
        bandwidth, (pairs, apart) = inputs
        columns = {"weight": interleaved(means), "weight2": interleaved(squares)}
        columns |= {"pairs": pairs, "apart": apart}
        return over_windows(pixel, midpoints, columns, grid, bandwidth[None], bins)[0]

    variances: Array = lax.map(row, (bandwidths, totals))
    return variances


def dependent_roughness(gamma: Array, bandwidths: Array) -> Array:
    """Return twice the paper's I_γ for each row, or 0 where that is not positive.

    With s = k / h, it is Σₖ γₖ e^(−s²/4) (12 − 12s² + s⁴) / 8 over Σₖ γₖ e^(−s²/4) (1 − s²/2).
    """
    sided = (2 * gamma).at[0].set(gamma[0])

    def row(bandwidth: Array) -> Array:
        s2 = (jnp.arange(len(gamma), dtype=gamma.dtype) / bandwidth) ** 2
        terms = sided * jnp.exp(-s2 / 4)
        top, bottom = jnp.sum(terms * (12 - 12 * s2 + s2**2) / 8), jnp.sum(terms * (1 - s2 / 2))
        return divide(top, bottom, (top > 0) & (bottom > 0))

    roughness: Array = lax.map(row, bandwidths)
    return roughness
