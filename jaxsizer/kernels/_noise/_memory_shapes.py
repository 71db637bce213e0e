"""Keep a wiggly curve in independent noise from passing for dependence."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxsizer.kernels._core._arithmetic import divide, dot
from jaxsizer.kernels._core._xla import triangle
from jaxsizer.kernels._noise._lattice import CELLS
from jaxsizer.kernels._noise._local_shapes import (
    Judge,
    TrendRows,
    best_account,
    path_score,
    rounding_of,
)
from jaxsizer.kernels._noise._memory_models import (
    Evidence,
    memory_prior,
    serial_score,
)
from jaxsizer.kernels._noise._places import Detrended, Places
from jaxsizer.kernels._noise._signal import orthonormal, rest_of

# Shapes cost less here than beside the full average, and less again if they leave white noise: a
# regression's curve is more often wiggly than its noise is slow.
_SHAPE_PENALTY, _COSINE_PENALTY, _WHITE_BONUS = 2.5, 2.2, 2.0
_FEW_PLACES = 64  # below which shapes seldom gain enough, however large they are
_LARGE = 3  # times the variance that they leave
_MOST_ON_A_CURVE = 3.5  # up to three shapes; more would follow slow noise too
_FEWEST_ON_A_CURVE = 200  # places; among fewer, the spline and a shape can follow short memory
_UNSHARED = 2  # the means vary less than so many times what their rows explain
_PLACES_PER_SHAPE = 24  # more could follow any dependent noise, and need the gain below
_GAIN_PER_SCORE = 25  # what shapes leave may have a score of 1, and 1 more for each such gain


def beside_shapes(places: Places) -> Evidence:
    """Return the evidence in what some shapes leave, if they and white noise explain the data.

    They are sought beside a line, and then beside the whole spline. The second search finds a bump
    on a broad curve, for which the first would have to pay many shapes. It counts only if the first
    has failed, and if a very few shapes do.
    """
    spline = orthonormal(places.spline())
    line = jnp.where(jnp.arange(len(spline))[:, None] < 2, spline, 0)
    each, pays, terms = lax.map(partial(_beside, places), jnp.stack([line, spline]))
    second = ~pays[0] & pays[1] & (terms[1] > 0) & (terms[1] <= _MOST_ON_A_CURVE)
    second &= places.total >= _FEWEST_ON_A_CURVE
    return Evidence(*(jnp.where(second, values[1], values[0]) for values in each))


def _beside(places: Places, line: Array) -> tuple[Evidence, Array, Array]:
    """Return the evidence, whether shapes beside these orthonormal rows pay, and their number.

    Large shocks to dependent noise look like shapes too. So that noise may take the first shapes
    as well, the shapes must pay under a heavy-tailed likelihood, and they must leave no dependence.
    """
    cells = places.cells()
    values, judge = rest_of(line, places.mean), Judge(_SHAPE_PENALTY, _COSINE_PENALTY, white=True)
    best = best_account(cells, CELLS, TrendRows.beside(cells, line), line[:0], values, judge)
    noise = Detrended.of(places._replace(mean=best.rest))
    taken = triangle(len(best.rows) + 1, len(best.rows), -1, values.dtype)
    rests = values[None] - dot(taken, dot(best.rows, values)[:, None] * best.rows)
    noises = jax.vmap(noise.with_means, (0, None))(rests, places.size)
    each = jax.vmap(lambda rest: Evidence.of(places, noise._replace(rest=rest)))(noises.rest)

    terms = dot(taken, jnp.sum(best.rows**2, axis=1))
    price, few = divide(best.penalty, terms[-1]), terms * _PLACES_PER_SHAPE < places.total
    prior = memory_prior(each.logs[0])
    logs = each.logs + prior[None] - (price * terms)[:, None]
    # The spline would have fitted a part of the terms at no cost. That is given back to a smooth
    # curve, and to a few terms that are far larger than the noise.
    free = dot(taken, jnp.sum(dot(best.rows, noise.basis.T) ** 2, axis=1))
    large = few & (dot(values, values) > _LARGE * jnp.sum(rests**2, axis=1))
    back = jnp.where(best.smooth | large, price * free, 0)
    chosen = jnp.argmax(logs[:, 0] + back)

    heavy, least = judge._replace(white=False), rounding_of(noises.rest[0])
    scores = jax.vmap(lambda rest: path_score(cells, rest, heavy, least))(
        jnp.stack([noises.rest[0], noises.rest[chosen]])
    )
    gain = scores[1] - scores[0] + (back - price * terms)[chosen]
    rivals = logsumexp(logs[:, 1:], axis=1)
    pays = (logs[chosen, 0] + back[chosen] + _WHITE_BONUS > jnp.max(rivals)) & (gain > 0)
    pays &= few[chosen] | best.smooth | (gain > _GAIN_PER_SCORE)
    pays &= serial_score(logs[chosen] - prior) < 1 + gain / _GAIN_PER_SCORE
    # A few places say little of their own, but tied rows tell how large the noise is.
    ratios = divide(each.between[:, 0] * each.grouped, each.freedom * each.rough)
    pays |= (
        (places.total < _FEW_PLACES)
        & (ratios[0] > _LARGE * ratios[chosen])
        & (ratios[chosen] < _UNSHARED)
    )
    # Shapes that gain so much are signal, even if they leave some dependence.
    at = jnp.where(pays, chosen, jnp.where(gain > _GAIN_PER_SCORE, jnp.argmax(rivals), 0))
    return Evidence(*(values[at] for values in each)), pays, terms[chosen]
