"""Smoothing splines by Fisher scoring, whose penalty the data choose, in O(n) time.

The spline is the posterior mean of an integrated random walk (Wahba, 1978), so each penalty has a
likelihood, and the fit has a posterior variance.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._curves._spacing import spline_penalties
from jaxsizer.kernels._curves._spline import paired, spline_states
from jaxsizer.kernels._solvers._riccati import (
    RiccatiFactors,
    StatePath,
    StateSpace,
    factor_states,
    log_determinant,
    solve_states,
    value_variances,
)

_CANDIDATES = 20  # log-spaced penalties
_POINTS_PER_FREEDOM = 3  # of the roughest; the stiffest is a line
# Steps at one penalty. They go only part of the way, or a density that is twice its estimate
# would make them swing.
_STEPS, _DAMPING = 6, 0.7


class Scored(NamedTuple):
    curve: Array
    penalty: Array
    variance: Array  # the posterior one


class SplineRows(NamedTuple):
    """The places of a spline. Rows without data get a fit, and change no other."""

    spacings: list[Array]
    variances: Array
    penalties: Array  # to try, for precisions that add up to 1
    extra: Array  # variance of the changes of slope after each row, beyond one over the penalty

    @classmethod
    def of(cls, x: Array, used: Array, seen: Array) -> "SplineRows":
        """`seen` holds the x of the `used` rows, ascending, and then repeats the last."""
        spacings, variances = spline_states(x)
        most = jnp.maximum(jnp.sum(used, dtype=x.dtype) / _POINTS_PER_FREEDOM, 2)
        penalties = spline_penalties(seen, x[-1] - x[0], most, _CANDIDATES)
        return cls(spacings, variances, penalties, jnp.zeros_like(x))

    def prior(self, penalty: Array) -> Array:
        return self.variances[:, 0] * (1 / penalty + jnp.repeat(self.extra, 2))

    def factored(self, precision: Array, penalty: Array) -> RiccatiFactors:
        by_row = paired(precision)[:, None, None]
        return factor_states(StateSpace(self.spacings, by_row, self.prior(penalty)[:, None]))

    def smoothed(self, factors: RiccatiFactors, precision: Array, values: Array) -> StatePath:
        on_values = paired(precision * values)[:, None]
        return solve_states(factors, on_values, jnp.zeros_like(on_values))

    def posterior_variance(self, precision: Array, penalty: Array) -> Array:
        return value_variances(self.factored(precision, penalty))[::2]

    def evidence(self, values: Array, precision: Array, penalty: Array) -> tuple[Array, Array]:
        """Return the two terms of a penalty's deviance: the squares, and a log determinant."""
        factors, prior = self.factored(precision, penalty), self.prior(penalty)
        path = self.smoothed(factors, precision, values)
        misfit = jnp.sum(precision * (values - at_points(path)) ** 2)
        roughness = jnp.sum(divide(path.innovations[:, 0] ** 2, prior))
        return misfit + roughness, log_determinant(factors, prior)

    def described(self, values: Array, precision: Array, penalty: Array) -> tuple[Array, ...]:
        """Return the spline of these values, its posterior variance, and each row's penalty."""
        factors = self.factored(precision, penalty)
        path = self.smoothed(factors, precision, values)
        roughness = divide(path.innovations[:, 0] ** 2, self.prior(penalty))
        return at_points(path), value_variances(factors)[::2], roughness.reshape(-1, 2).sum(axis=1)

    def likely_penalty(self, values: Array, precision: Array, caution: float = 0) -> Array:
        """Return the penalty whose logarithm is `caution` deviations below its posterior mean.

        Unlike the likeliest candidate, that moves smoothly with the data.
        """
        penalties = self.penalties * jnp.sum(precision)
        squares, determinants = lax.map(partial(self.evidence, values, precision), penalties)
        deviances = jnp.nan_to_num(squares + determinants, nan=jnp.inf)
        chances, logs = jax.nn.softmax(-deviances / 2), jnp.log(penalties)
        mean = jnp.sum(chances * logs)
        return jnp.exp(mean - caution * root(jnp.sum(chances * (logs - mean) ** 2)))

    def scored(
        self,
        start: Array,
        step: Callable[[Array], Array],
        precision: Array,
        *,
        reach: float = jnp.inf,
        caution: float = 0,
    ) -> Scored:
        """Smooth the pseudo-data, curve + `step(curve)`, of this precision, again and again.

        The curve moves by at most `reach` each time, at the `likely_penalty` of the first ones.
        """
        penalty = self.likely_penalty(start + step(start), precision, caution)
        factors = self.factored(precision, penalty)

        def advance(i: Array, curve: Array) -> Array:
            move = at_points(self.smoothed(factors, precision, curve + step(curve))) - curve
            return curve + jnp.where(i == 0, 1, _DAMPING) * jnp.clip(move, -reach, reach)

        curve = loops.fori_loop(0, _STEPS, advance, start)
        return Scored(curve, penalty, value_variances(factors)[::2])


def at_points(path: StatePath) -> Array:
    return path.values[::2, 0]
