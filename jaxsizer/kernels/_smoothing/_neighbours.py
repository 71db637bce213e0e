"""Smoothers whose windows hold a set number of points. Tied x always share one value."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import Ties, find_ties
from jaxsizer.kernels._core._xla import chunked_vmap
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._window import PointWindow

# The local parabola's kernel has a standard deviation of ∛n ranks, within these limits. It costs a
# comparison about 0.5 / span of its information, so a wider one would gain little.
_SPANS, _REACH = (3.0, 8.0), 20  # the reach is in distinct x, each way
_KNOTS = 32  # at which a wide average is taken


class NearFit(NamedTuple):
    """The linear smoother S that fits a parabola to each point's nearest neighbours."""

    ties: Ties
    weights: Array
    neighbours: Array  # of each distinct x
    shares: Array  # of each unit of their weight

    def residuals(self, values: Array) -> Array:
        """Return (I − S) × values."""
        totals = self.ties.totals(self.weights * values)
        fits = jnp.sum(self.shares * totals[self.neighbours], axis=1)
        return jnp.where(self.ties.used, values - fits[self.ties.run], 0)

    def loadings(self, contrast: Array) -> Array:
        """Return (I − S)ᵀ × contrast: what a contrast of the residuals asks of each value."""
        parts = self.shares * self.ties.totals(contrast)[:, None]
        taken = jnp.zeros_like(contrast).at[self.neighbours].add(parts)
        return contrast - self.weights * taken[self.ties.run]

    @property
    def leverages(self) -> Array:
        return self.weights * self.shares[self.ties.run, _REACH]


def near_fit(sample: Sample) -> NearFit:
    ties, x = find_ties(sample), sample.x
    places, totals = jnp.zeros_like(x).at[ties.run].set(x), ties.totals(sample.weights)
    ranks, steps = _mid_ranks(ties), jnp.arange(-_REACH, _REACH + 1, dtype=ties.run.dtype)
    span = jnp.clip(jnp.cbrt(jnp.sum(ties.sizes)), *_SPANS)

    def at(run: Array) -> tuple[Array, Array]:
        near = jnp.clip(run + steps, 0, ties.run[-1])
        apart = (ranks[near] - ranks[run]) / span
        kernel = jnp.where(near == run + steps, jnp.exp(-0.5 * apart**2), 0)
        offset = places[near] - places[run]
        offset = divide(offset, jnp.max(jnp.abs(offset)))
        unit = jnp.ones_like(x[0])
        window = PointWindow(0 * unit, unit, offset, kernel, {"weight": totals[near]})
        basis = orthogonal_basis(window, 2)
        terms = zip(basis.values, basis.taylor, basis.norms, strict=True)
        shares = kernel * sum(p * divide(here[0], norm, basis.defined) for p, here, norm in terms)
        # Where ties are so large that the others count for nothing, the fit is the tie's mean.
        return near, jnp.where(basis.defined, shares, (steps == 0) * divide(1, totals[run]))

    runs = jnp.arange(len(x), dtype=ties.run.dtype)
    return NearFit(ties, sample.weights, *chunked_vmap(at, len(steps), runs))


def wide_average(sample: Sample, values: Array, span: Array, at: Array) -> Array:
    """Average the rows' values about each of `at`, by a Gaussian kernel of `span` ranks."""
    ties = find_ties(sample)
    ranks, last = _mid_ranks(ties)[ties.run], jnp.sum(sample.used, dtype=span.dtype) - 1
    knots = jnp.rint(jnp.linspace(0, 1, _KNOTS, dtype=span.dtype) * last).astype(jnp.int32)

    def average(knot: Array) -> Array:
        weights = sample.weights * jnp.exp(-0.5 * ((ranks - ranks[knot]) / span) ** 2)
        return divide(jnp.sum(weights * values), jnp.sum(weights))

    return jnp.interp(at, sample.x[knots], chunked_vmap(average, len(ranks), knots))


def _mid_ranks(ties: Ties) -> Array:
    return jnp.cumsum(ties.sizes) - ties.sizes / 2
