"""Local polynomial quantile fits by pseudo-data iteration, for a batch of windows.

The check loss is rounded over a width c: ρ(r) = (τ − ½) r + ½ √(r² + c²). Each step refits the
polynomial by least squares to the pseudo-data (fit + ρ′/ρ″), weighted by ρ″, which is Newton's
method. A step that raises the loss is cut back, and c shrinks whenever the fit has settled.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import STEP_ERRORS, divide, epsilon, root
from jaxsizer.kernels._core._ragged import ragged_sums, spans, tiles
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import add_up
from jaxsizer.kernels._smoothing._problem import LocalProblem, Stopping
from jaxsizer.kernels._smoothing._shapes import Support, support
from jaxsizer.kernels._smoothing._window_basis import (
    Observations,
    Placement,
    Recurrence,
    as_powers,
    polynomials,
    summarise,
    weigh,
)
from jaxsizer.kernels._solvers._small_systems import solve_small, upper_pairs

# The final c at the median, in noise scales. The tests hold the slopes that it gives within a
# quarter of a standard error of a linear program's.
_CORNER = 0.01
# Beyond a squared distance of this plus 2·log n, all n points together weigh under e⁻⁶ of one.
_NEGLIGIBLE = 12

# The rest set the number of steps, not the answer; `benchmarks.speed` times them.
_FIRST_CORNER, _WARM_CORNER = 1 / 4, 1 / 2  # in scatters; from a guess, in standard errors
_SHRINK = 5.0  # the ratio of one c to the next
_PATIENCE = 20  # steps from a guess, which is more than a start from least squares takes
_SUFFICIENT_DECREASE = 0.1  # Armijo's share of the decrease that the slope promised
_TRUST_GROWTH = 4  # the ratio of a step to the one before, at most
_LEAST_CUT, _MOST_CUT = 0.05, 0.7  # the share of a rejected step that is tried next


class Polynomials(NamedTuple):
    """The fits of a batch of windows."""

    taylor: tuple[Array, ...]  # coefficients of the powers of x − location; 0 where not defined
    mean_error: Array  # the standard error of the window's mean: the noise scale over √size
    size: Array  # of the window, in points
    defined: Array
    converged: Array
    iterations: Array


class _NewtonState(NamedTuple):
    """A polynomial is its coefficients in its window's orthonormal basis."""

    accepted: Array  # shape (degree + 1, windows)
    step: Array  # from there to the one on trial
    descent: Array  # the loss's derivative along the step, or 0 to accept the trial unseen
    corner: Array
    active: Array
    iterations: Array


class _Trial(NamedTuple):
    """What the terms of a Newton step need of each window."""

    placement: Placement
    per_total: Array  # one over the sum of the weights
    tilt: Array  # τ − ½
    recurrence: list[Recurrence]
    accepted: list[Array]
    step: list[Array]
    per_corner: Array


class _NewtonSums(NamedTuple):
    """At the polynomial on trial, with residuals in units of c."""

    change: Array  # in the loss, from the accepted polynomial
    score: list[Array]  # minus the loss's gradient
    sensitivity: list[Array]  # of the score to log c, negated
    hessian: list[Array]  # its upper triangle


def final_corner(scale: Array, quantile: Array) -> Array:
    """Return the last c. It narrows in the tails, where rounding would otherwise shift the fit."""
    return _CORNER * scale * 2 * jnp.sqrt(quantile * (1 - quantile))


def rounded_support(sample: Sample, location: Array, bandwidth: Array, kernel: str) -> Support:
    """Return the rows beyond which all others together weigh nearly 0."""
    count = jnp.sum(sample.used, dtype=sample.x.dtype)
    return support(sample, location, bandwidth, kernel, _NEGLIGIBLE + 2 * jnp.log1p(count))


def fit_windows(
    kernel: str,
    problem: LocalProblem,
    location: Array,
    bandwidth: Array,
    wanted: Array,
    guess: Polynomials,
    stopping: Stopping,
) -> Polynomials:
    """Fit the `wanted` windows.

    `guess` gives the degree. A line starts from it where it is defined, and anything else from
    least squares, moved to the quantile of normal noise.
    """
    sample, quantile, degree = problem.sample, problem.quantile, len(guess.taylor) - 1
    data = tiles(Observations(sample.x, sample.y, sample.weights, problem.scales))
    near = rounded_support(sample, location, bandwidth, kernel)
    windows = spans(len(sample.x), near.rows.first, near.rows.after)
    placement = Placement(location, 1 / bandwidth, near.reach)
    summary = summarise(kernel, degree, data, windows.only(wanted), placement)
    defined, total = summary.defined, summary.total
    last = jnp.where(defined, final_corner(summary.scale, quantile), 1)
    per_total, tilt = divide(1, total, defined), jnp.full_like(total, quantile - 0.5)

    mean, *higher = summary.coefficients
    first = jnp.stack([mean + ndtri(quantile) * summary.scatter, *higher])
    if degree == 1:
        (level, slope), (line,) = guess.taylor, summary.recurrence
        rise = slope * bandwidth
        warm = jnp.stack([level + rise * line.centre, divide(rise, line.per_spread)])
        first = jnp.where(guess.defined[None], warm, first)
    mean_error, cold = divide(summary.scale, root(summary.size)), _FIRST_CORNER * summary.scatter
    wide, narrow = (
        jnp.maximum(final_corner(width / _CORNER, quantile), last)
        for width in (cold, jnp.minimum(cold, _WARM_CORNER * mean_error))
    )

    def sums(search: _NewtonState) -> _NewtonSums:
        trial = _Trial(
            placement=placement,
            per_total=per_total,
            tilt=tilt,
            recurrence=summary.recurrence,
            accepted=list(search.accepted),
            step=list(search.step),
            per_corner=1 / search.corner,
        )
        terms = functools.partial(_newton_terms, kernel)
        return ragged_sums(terms, data._replace(scales=None), windows.only(search.active), trial)

    def advance(search: _NewtonState) -> _NewtonState:
        # A narrow corner crawls from a poor guess, so give up on a guess that does not settle.
        poor = guess.defined & (search.iterations == _PATIENCE)
        search = search._replace(
            step=jnp.where(poor[None], 0, search.step),
            descent=jnp.where(poor, 0, search.descent),
            corner=jnp.where(poor, wide, search.corner),
        )
        return _advance(search, sums, last, stopping.tolerance)

    start = _NewtonState(
        accepted=first,
        step=jnp.zeros_like(first),
        descent=jnp.zeros_like(total),
        corner=jnp.where(guess.defined, narrow, wide),
        active=defined,
        iterations=jnp.zeros(total.shape, jnp.int32),
    )
    end = loops.while_loop(
        lambda search: jnp.any(search.active & (search.iterations < stopping.max_iterations)),
        advance,
        start,
    )
    powers = as_powers(end.accepted, summary.recurrence) if degree else end.accepted
    taylor = tuple(jnp.where(defined, c / bandwidth**k, 0) for k, c in enumerate(powers))
    return Polynomials(taylor, mean_error, summary.size, defined, ~end.active, end.iterations)


def _dot(a: Array, b: Array) -> Array:
    return add_up(a * b)


def _length(a: Array) -> Array:
    return add_up(jnp.abs(a))


def _trust_region_step(matrix: Sequence[Array], vector: Array, radius: Array) -> Array:
    """Solve within about `radius`. Damping shortens the flat direction and spares the stiff one."""
    step = solve_small(matrix, vector)
    long = _length(step) > radius
    # The curvature along a long step is about that of the flat direction.
    flat = divide(_dot(step, vector), _dot(step, step), long)
    step = solve_small(matrix, vector, flat * (_length(step) / radius - 1))
    return step * jnp.minimum(divide(radius, _length(step)), 1)[None]


def _newton_terms(kernel: str, data: Observations, trial: _Trial) -> _NewtonSums:
    offset, w = weigh(kernel, data.x, data.weights * trial.per_total, trial.placement)
    basis: list[Array | int] = [1, *polynomials(offset, trial.recurrence)]

    def curve(coefficients: list[Array]) -> Array:
        return add_up([c * b for c, b in zip(coefficients, basis, strict=True)])

    move = curve(trial.step) * trial.per_corner
    old = (data.y - curve(trial.accepted)) * trial.per_corner
    new = old - move
    inverse = lax.rsqrt(new * new + 1)
    # The change in the loss, written so that a huge residual cancels nothing.
    secant = (new + old) / ((new * new + 1) * inverse + jnp.sqrt(old * old + 1))
    psi, psi_slope = w * (trial.tilt + 0.5 * new * inverse), 0.5 * w * inverse**3
    return _NewtonSums(
        change=-w * move * (trial.tilt + 0.5 * secant),
        score=[psi * b for b in basis],
        sensitivity=[psi_slope * new * b for b in basis],
        hessian=[psi_slope * basis[i] * basis[j] for i, j in upper_pairs(len(basis))],
    )


def _advance(
    search: _NewtonState,
    newton_sums: Callable[[_NewtonState], _NewtonSums],
    last: Array,
    tolerance: Array,
) -> _NewtonState:
    """Weigh the polynomial on trial, then step on from it or cut the step back."""
    step, descent, corner = search.step, search.descent, search.corner
    eps, sums = epsilon(step), newton_sums(search)
    change, score = sums.change * corner, jnp.stack(sums.score)

    trial = search.accepted + step
    length = _length(solve_small(sums.hessian, score))
    rounding = STEP_ERRORS * eps * _length(trial)
    last = jnp.maximum(last, 4 * rounding)  # a corner that arithmetic cannot see is no corner
    balanced = _length(score) < STEP_ERRORS * eps
    close = (length < tolerance + rounding / corner) | balanced
    accepted = (change <= _SUFFICIENT_DECREASE * descent) | (descent == 0) | close
    done = accepted & close & (corner <= last)

    # Far from the corner the curvature is tiny, so trust a step only a few times the last one.
    radius = _TRUST_GROWTH * jnp.maximum(_length(step) / corner, 1)
    newton = _trust_region_step(sums.hessian, score, radius) * jnp.where(balanced, 0, corner)[None]
    shrink = ((length < 1) | close) & (corner > last)
    narrower = jnp.where(shrink, jnp.maximum(corner / _SHRINK, last), corner)
    # The best fit moves almost linearly with c, so follow it there.
    along_path = _trust_region_step(sums.hessian, jnp.stack(sums.sensitivity), radius)
    onward = _NewtonState(
        accepted=jnp.where(done[None], trial + newton, trial),
        step=newton + along_path * (corner - narrower)[None],
        descent=jnp.where(shrink, 0, -_dot(score, newton)),
        corner=narrower,
        active=~done,
        iterations=search.iterations + 1,
    )

    # The loss is nearly a V along the step: go to where its two tangents meet.
    ascent = -_dot(score, step)
    cut = jnp.clip(divide(ascent - change, ascent - descent), _LEAST_CUT, _MOST_CUT)
    back = search._replace(
        step=step * cut[None], descent=descent * cut, iterations=onward.iterations
    )

    def choose(forward: Array, backward: Array, idle: Array) -> Array:
        case = jnp.broadcast_to(jnp.where(search.active, accepted, 2), idle.shape)
        return lax.select_n(case, backward, forward, idle)

    result: _NewtonState = jax.tree.map(choose, onward, back, search)
    return result
