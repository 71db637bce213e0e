"""The variance of a local level, slope or curvature under dependent noise, without an n × n matrix.

It is ΣᵢΣⱼ uᵢuⱼγ(i − j), equation (2.3) of Park, Hannig and Kang (2009).

Two Gaussian weights multiply to a Gaussian in their lag times a Gaussian in their midpoint. So the
double sum over the cells becomes one sum over lags, shared by a row, and one over midpoints, which
is an ordinary window.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, lagged_products
from jaxsizer.kernels._core._xla import CHUNK, blocks
from jaxsizer.kernels._noise._lattice import Timeline
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import Window

_FEWEST_LAGS = 16  # in one step of the sum over lags, however long the series
_EMPTY = 1e-12  # a window's Σ uᵢ², before scaling, below which it holds only rounding errors


def block_covariances(weights: Array, gamma: Array, block: int) -> tuple[Array, Array | None]:
    """Return the autocovariance of block means, and `near`, as `slope_variance` takes them."""
    if block == 1:
        return gamma, None
    cells = blocks(weights, block, 0)
    by_block = jnp.pad(blocks(gamma, block, 0), ((0, 2), (0, 0)))
    lag = jnp.arange(block, dtype=gamma.dtype)
    within, beyond = dot(by_block, block - lag), dot(by_block, lag)
    far = within + jnp.append(within[0] - block * gamma[0], beyond[:-1])

    # Pairs in the same and in adjacent blocks carry most of the variance, so they are summed
    # exactly, missing steps and all.
    shift = jnp.fft.ifftshift(jnp.arange(-block, block))

    def pairs(later: Array, gap: int) -> Array:
        return dot(lagged_products(cells, later), by_block.ravel()[jnp.abs(gap * block + shift)])

    near = jnp.stack([pairs(cells, 0), pairs(jnp.roll(cells, -1, 0), 1).at[-1].set(0)])
    return far[: len(cells)] / block**2, near


def slope_variance(
    line: Timeline,
    gamma: Array,
    white: Array,
    near: Array | None,
    grid: Array,
    bandwidths: Array,
    order: int,
    binning: Binning,
) -> Array:
    """Return Var(Σ uᵢyᵢ) at every pixel, where Σ uᵢ² = 1. Places and widths are in cells.

    `gamma` is the autocovariance of the cells' means, and `white` a variance of the single values
    beside it. The first axis of both has an entry for each row, or one for all. `near`, shape
    (2, cells), may give the exact covariance of each cell's weighted sum with itself and the next.
    """
    totals = _sums_over_lags(line.totals, gamma, near, bandwidths, order)

    def interleaved(values: Array) -> Array:
        return jnp.stack([values, jnp.zeros_like(values)], axis=1).ravel()

    weights, squares = interleaved(line.totals), interleaved(line.squares)
    places = jnp.arange(len(weights), dtype=gamma.dtype) / 2

    def row(inputs: tuple[Array, Array, Array]) -> Array:
        bandwidth, sums, alone = inputs

        def pixel(window: Window) -> Array:
            """For a monic p at ±s from the midpoint, the product is p² + s²(p·p″ − p′²) + s⁴."""
            basis, kernel = orthogonal_basis(window, order), window.kernel**2
            p = basis.values[order]
            factors = [p**2, -1][: order + 1]
            if order == 2:
                slope = 2 * window.offset + basis.taylor[2][1]
                factors = [p**2, 2 * p - slope**2, 1]
            variance = sum(window.total(str(k), kernel * one) for k, one in enumerate(factors))
            length = window.total("weight2", kernel * p**2)
            return divide(variance + alone * length, length, length > _EMPTY)

        by_lag = {str(power): sums[power] for power in range(order + 1)}
        tables = [{"weight": weights, "weight2": squares}, by_lag]
        return over_windows(pixel, places, tables, grid, bandwidth[None], binning)[0]

    variances: Array = lax.map(row, (bandwidths, totals, jnp.broadcast_to(white, len(totals))))
    return variances


def _sums_over_lags(
    weights: Array, gamma: Array, near: Array | None, bandwidths: Array, order: int
) -> Array:
    """Sum the pairs' covariances times s²ᵏ·exp(−s²), where s is half their lag in bandwidths.

    The axes are bandwidth, k, and the midpoint in half cells.
    """
    count = len(weights)
    padded, sided = jnp.pad(weights, count), (2 * gamma).at[:, 0].set(gamma[:, 0])

    def shapes(lag: Array) -> Array:
        apart = (lag.astype(gamma.dtype)[None] / (2 * bandwidths[:, None])) ** 2
        return jnp.stack([apart**k * jnp.exp(-apart) for k in range(order + 1)], axis=1)

    start = jnp.zeros((len(bandwidths), order + 1, count, 2), gamma.dtype)
    if near is not None:
        sided = sided.at[:, :2].set(0)
        start = shapes(jnp.arange(2))[:, :, None] * near.at[1].multiply(2).T[None, None]

    def add_lags(totals: Array, half: Array) -> tuple[Array, None]:
        """Add lags 2·half and 2·half + 1, whose midpoints are whole and half cells."""

        def moved(by: Array) -> Array:
            return jax.vmap(lambda b: lax.dynamic_slice_in_dim(padded, count + b, count))(by)

        sums = []
        for odd in (0, 1):
            lag = 2 * half + odd
            values = sided.at[:, lag].get(mode="fill", fill_value=0)
            sums.append(dot(shapes(lag) * values[:, None], moved(-half) * moved(half + odd)))
        return totals + jnp.stack(sums, axis=-1), None

    halves = jnp.arange((count + 1) // 2)
    stretch = min(max(CHUNK // count, _FEWEST_LAGS), len(halves))
    totals, _ = loops.scan(add_lags, start, blocks(halves, stretch, count))
    return totals.reshape(len(bandwidths), order + 1, -1)


def dependent_roughness(gamma: Array, bandwidth: Array, order: int) -> Array:
    """Return a row's roughness, or 0 where it is not positive. For a slope it is twice the I_γ of
    Park, Hannig and Kang (2009).

    With s = k / h, the r-th derivative has the variance Σₖ γₖ·exp(−s²/4)·Pᵣ(s), where Pᵣ is the
    factor that 2r derivatives give exp(−s²/4), in size. The roughness is that of r + 1 over it.
    """
    s2 = (jnp.arange(len(gamma), dtype=gamma.dtype) / bandwidth) ** 2
    terms = (2 * gamma).at[0].set(gamma[0]) * jnp.exp(-s2 / 4)
    factors = (
        1,
        (2 - s2) / 4,
        (12 - 12 * s2 + s2**2) / 16,
        (120 - 180 * s2 + 30 * s2**2 - s2**3) / 64,
    )
    bottom, top = (jnp.sum(terms * factor) for factor in factors[order : order + 2])
    return divide(top, bottom, (top > 0) & (bottom > 0))
