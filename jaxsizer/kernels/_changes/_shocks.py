"""How likely the noise is to have one large shock, which in persistent noise looks like a step.

The shocks are Student's t, averaged over its degrees of freedom as the series' own innovations
weigh them. Each step under test is one large innovation, and must not count as a heavy tail. So
with k steps the k largest are censored: they are known only to be no smaller than the next.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide

_FREEDOMS = (2, 3, 5, 10, 30)  # from no variance to nearly normal, and equally likely beforehand
_MOST_CENSORED, _CELLS_PER_CENSORED = 16, 3  # the usual slots; and a piece holds three cells
_ROUNDS = 10  # of reweighting, with which the tests find Student's tails to within 5%
_LEAST_SCALE = 0.1  # squared, of the mean square: about t₂'s, so that many ties cannot shrink it
_LOG_DENSITIES = [  # at 0
    math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * nu) / 2 for nu in _FREEDOMS
]


class Shocks(NamedTuple):
    """The tables have the axes number of steps, from 0, and degrees of freedom."""

    log_chances: Array
    scales: Array  # squared, over the mean square of the innovations that are not censored
    gains: Array  # in their log likelihood, if they need not be normal; it has the first axis alone

    @classmethod
    def of(cls, innovations: Array, present: Array) -> "Shocks":
        squares = -jnp.sort(-_squares(innovations, present))
        count, ranks = jnp.sum(present, dtype=jnp.int32), jnp.arange(len(squares), dtype=jnp.int32)

        def beside(steps: Array) -> tuple[Array, Array, Array]:
            steps = jnp.minimum(steps, count // _CELLS_PER_CENSORED)
            fit = _fit_student(squares, (ranks >= steps) & (ranks < count))
            censored = steps.astype(squares.dtype) * _log_tails(fit.largest / fit.scales)
            return jax.nn.log_softmax(fit.log_ratios + censored), fit.scales, fit.gain

        return cls(*jax.vmap(beside)(jnp.arange(_MOST_CENSORED + 1, dtype=jnp.int32)))

    def log_chance_beyond(self, squares: Array, steps: Array) -> Array:
        """Return that of one shock, whose square is given in mean squares, beside so many steps."""
        row, axes = jnp.minimum(steps, _MOST_CENSORED), range(squares.ndim)
        chances, scales = (jnp.expand_dims(v[row], axes) for v in (self.log_chances, self.scales))
        return logsumexp(chances + _log_tails(squares[..., None] / scales), axis=-1)

    def explained(self, changes: Array, left: Array, present: Array) -> Array:
        """Return the part of the evidence for so many changes that heavy tails explain as well.

        It is the gain that the innovations `left` beside the changes no longer show. Changes also
        break up ties, which gain too, so it is at most the gain from as many largest innovations.
        """
        remaining = _fit_student(_squares(left, present), present).gain
        remaining = jnp.maximum(remaining, self.gains[jnp.minimum(changes, _MOST_CENSORED)])
        return jnp.maximum(self.gains[0] - remaining, 0)


class _Fit(NamedTuple):
    log_ratios: Array  # of the likelihood of each t to that of the normal
    scales: Array
    largest: Array  # of the squares, in mean squares

    @property
    def gain(self) -> Array:
        return jnp.maximum(logsumexp(self.log_ratios) - math.log(len(_FREEDOMS)), 0)


def _squares(innovations: Array, present: Array) -> Array:
    """About the median, so that the long side of skewed shocks shows as a heavy tail."""
    centre = jnp.nanmedian(jnp.where(present, innovations, jnp.nan))
    return jnp.where(present, (innovations - centre) ** 2, 0)


def _fit_student(squares: Array, seen: Array) -> _Fit:
    """Find the likeliest scale for each of the degrees of freedom, by reweighting."""
    (nu, log_density), count = _constants(squares), jnp.sum(seen, dtype=squares.dtype)
    own = jnp.where(seen, squares, 0)[:, None]
    own = divide(own, jnp.sum(own) / count)

    def reweigh(scales: Array, _: None) -> tuple[Array, None]:
        weights = jnp.where(seen[:, None], 1 / (nu[None] + own / scales[None]), 0)
        scales = jnp.sum(weights * own, axis=0) / jnp.sum(weights, axis=0)
        return jnp.maximum(scales, _LEAST_SCALE), None

    scales = loops.scan(reweigh, jnp.ones_like(nu), length=_ROUNDS)[0]
    logs = count * (log_density + jnp.log(2 * math.pi * math.e / scales) / 2)
    logs -= (nu + 1) / 2 * jnp.sum(jnp.log1p(own / (nu * scales)[None]), axis=0)
    return _Fit(logs, scales, jnp.max(own))


def _constants(like: Array) -> tuple[Array, Array]:
    return jnp.asarray(_FREEDOMS, like.dtype), jnp.asarray(_LOG_DENSITIES, like.dtype)


def _log_tails(squares: Array) -> Array:
    """Return log P(t² > squares), with the degrees of freedom on the last axis.

    This is twice the density, times (ν + t²) / ν|t|, which is close from t = 2 outwards.
    """
    nu, log_density = (jnp.expand_dims(one, range(squares.ndim - 1)) for one in _constants(squares))
    logs = log_density - (nu - 1) / 2 * jnp.log1p(squares / nu)
    return jnp.minimum(math.log(2) + logs - jnp.log(jnp.maximum(squares, 1)) / 2, 0)
