"""What a fit of the noise found, in terms that can be put into words."""

from __future__ import annotations

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from jaxsizer.kernels._core._arithmetic import divide, dot, root
from jaxsizer.kernels._noise._families import FAMILIES, family_priors
from jaxsizer.kernels._noise._lattice import Timeline
from jaxsizer.kernels._noise._model_fit import NoiseFit, highest_degree
from jaxsizer.kernels._noise._signal import JUMP, SINUSOID
from jaxsizer.kernels._noise._surges import too_slow

# A series looks like a random walk if that fits better than every other family beside a line, and
# at least this well beside a free curve. A smooth trend in white noise passes only the first test.
_WALK_ODDS = 0.75


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class NoiseFindings:
    """How well each family of `NOISE_OPTIONS` fits a series, and what was set aside as signal.

    Each array starts with the axis of the quantile levels, if the field has one.

    Attributes:
        probabilities: Of the families, beside a free curve, if all were equally likely at first.
        coefficients: Axes family, 3: the AR coefficients at lags 1 and 2, and the MA coefficient,
            between values that are `lag` apart.
        hurst: The mean Hurst exponent of the long-memory family.
        lag: A step, a block of steps, or the mean gap between uneven times.
        count: The values that the noise was fitted to. Rows that share a cell of time are one.
        periods, jumps: Of the sinusoids, and the times of the jumps. Shape (3,), filled with NaN.
        shapes: How many terms the strong shapes took, such as pulses, surges or a chirp.
        wanders: Whether the series looks like a random walk.
        surges: Whether the average left out its slowest models, because the series has a surge far
            beyond its quiet stretches.
    """

    probabilities: Array
    coefficients: Array
    hurst: Array
    lag: Array
    count: Array
    periods: Array
    jumps: Array
    shapes: Array
    wanders: Array
    surges: Array


def findings(line: Timeline, fit: NoiseFit, surges: Array) -> NoiseFindings:
    cells, (kind, place) = fit.cells, fit.components
    free = jnp.maximum(highest_degree(cells, 1).astype(jnp.int32) - fit.shape_count, 1)
    ends = fit.log_likelihoods[jnp.stack([0, free - 1])]
    by_family = ends[:, None] + family_priors(place)[None]
    evidence, kept = logsumexp(by_family, axis=-1), ~(surges & too_slow(fit.models))
    within = jax.nn.softmax(by_family[1], where=kept[None] & jnp.isfinite(by_family[1]))
    odds = evidence[:, -1] - jnp.max(evidence[:, :-1], axis=-1)
    lag = jnp.where(line.regular, 1, cells.mean_gap)
    options = [one.option for one in FAMILIES]
    return NoiseFindings(
        probabilities=jax.nn.softmax(evidence[1]),
        coefficients=_coefficients(fit, within, lag / cells.mean_gap),
        hurst=dot(within[options.index("long-memory")], fit.models.hurst),
        lag=lag * line.spacing,
        count=cells.total,
        periods=jnp.where(kind == SINUSOID, place * line.spacing, jnp.nan),
        jumps=jnp.where(kind == JUMP, line.time(place), jnp.nan),
        shapes=fit.shape_count,
        wanders=(odds[0] > 0) & (odds[1] > math.log(_WALK_ODDS)) & ~surges,
        surges=surges,
    )


def _coefficients(fit: NoiseFit, within: Array, lag: Array) -> Array:
    """Return each family's mean ARMA coefficients, given the models' chances `within` it."""
    models = fit.models
    (first, second, *_), passed = models.transition(lag)
    zero = jnp.zeros_like(first)
    # AR(1) plus white noise is ARMA(1,1), whose MA part has the lag-one correlation ρ.
    variance = models.loads[0] * (1 - first**2) + models.white * (1 + first**2)
    rho = divide(-first * models.white, variance)
    kinds = {
        "ar1": [first, zero, zero],
        "arma": [first, zero, 2 * rho / (1 + root(1 - 4 * rho**2))],
        "ar2": [first + second, -first * second - passed**2, zero],
    }
    table = jnp.stack([jnp.stack(kinds.get(one.option, [zero] * 3)) for one in FAMILIES])
    return jnp.sum(table * within[:, None], axis=-1)
