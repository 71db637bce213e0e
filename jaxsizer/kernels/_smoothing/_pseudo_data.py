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

from jaxsizer.kernels._core._ragged import ragged_sums, spans, tiles
from jaxsizer.kernels._core._xla import Sample, divide, epsilon, root
from jaxsizer.kernels._smoothing._shapes import Support, support
from jaxsizer.kernels._smoothing._window_basis import as_powers, polynomials, summarise, weigh
from jaxsizer.kernels._solvers._small_systems import solve_small, upper_pairs

_CORNER = 0.01  # the final c at the median, in noise scales
_SHRINK = 5.0
_PATIENCE = 20  # steps from a guess


class Fits(NamedTuple):
    taylor: tuple[Array, ...]  # coefficients of the powers of x − location; 0 where not defined
    unit: Array  # the noise scale over the root of `size`
    size: Array  # of the window, in points
    defined: Array
    converged: Array
    iterations: Array


class _Search(NamedTuple):
    """A polynomial is its coefficients in its window's orthonormal basis."""

    line: Array  # the last accepted, shape (degree + 1, windows)
    step: Array  # from there to the one on trial
    descent: Array  # the loss's derivative along the step, or 0 to accept the trial unseen
    corner: Array
    active: Array
    iterations: Array


def final_corner(scale: Array, quantile: Array) -> Array:
    """Return the last c. It narrows in the tails, where rounding would otherwise shift the fit."""
    return _CORNER * scale * 2 * jnp.sqrt(quantile * (1 - quantile))


def rounded_support(sample: Sample, location: Array, bandwidth: Array, kernel: str) -> Support:
    """Return the rows beyond which all others together weigh nearly 0."""
    count = jnp.sum(sample.used, dtype=sample.x.dtype)
    return support(sample, location, bandwidth, kernel, 12 + 2 * jnp.log1p(count))


def fit_windows(
    kernel: str,
    sample: Sample,
    scales: Array,
    location: Array,
    bandwidth: Array,
    wanted: Array,
    guess: Fits,
    quantile: Array,
    tolerance: Array,
    max_iterations: Array,
) -> Fits:
    """Fit the `wanted` windows. `scales` holds each row's share of the noise scale.

    `guess` gives the degree. A line starts from it where it is defined, and anything else from
    least squares.
    """
    degree = len(guess.taylor) - 1
    data = tiles(sample.x, sample.y, sample.weights, scales)
    rows = rounded_support(sample, location, bandwidth, kernel)
    windows = spans(len(scales), rows.first, rows.after)
    frame = [location, 1 / bandwidth, rows.reach]
    recurrence, least_squares, scatter, scale, total, size, defined = summarise(
        kernel, degree, data, windows.only(wanted), frame
    )
    last = jnp.where(defined, final_corner(scale, quantile), 1)
    frame += [divide(1, total, defined), jnp.full_like(total, quantile - 0.5), *recurrence]

    unit = divide(scale, root(size))
    line = jnp.stack([least_squares[0] + ndtri(quantile) * scatter, *least_squares[1:]])
    if degree == 1:
        rise = guess.taylor[1] * bandwidth
        warm = jnp.stack([guess.taylor[0] + rise * recurrence[0], divide(rise, recurrence[1])])
        line = jnp.where(guess.defined[None], warm, line)
    wide, narrow = (
        jnp.maximum(final_corner(width / _CORNER, quantile), last)
        for width in (scatter / 4, jnp.minimum(scatter / 4, unit / 2))
    )

    def sums(search: _Search) -> Array:
        terms = functools.partial(_newton_terms, kernel, degree)
        parameters = [*frame, *search.line, *search.step, 1 / search.corner]
        count = 3 + 2 * degree + len(upper_pairs(degree + 1))
        return ragged_sums(terms, count, data[:3], windows.only(search.active), parameters)

    def advance(search: _Search) -> _Search:
        # A narrow corner crawls from a poor guess, so give up on a guess that does not settle.
        poor = guess.defined & (search.iterations == _PATIENCE)
        search = search._replace(
            step=jnp.where(poor[None], 0, search.step),
            descent=jnp.where(poor, 0, search.descent),
            corner=jnp.where(poor, wide, search.corner),
        )
        return _advance(search, sums, last, tolerance)

    start = _Search(
        line=line,
        step=jnp.zeros_like(line),
        descent=jnp.zeros_like(total),
        corner=jnp.where(guess.defined, narrow, wide),
        active=defined,
        iterations=jnp.zeros(total.shape, jnp.int32),
    )
    end = lax.while_loop(
        lambda search: jnp.any(search.active & (search.iterations < max_iterations)),
        advance,
        start,
    )
    powers = as_powers(end.line, recurrence) if degree else end.line
    taylor = tuple(jnp.where(defined, c / bandwidth**k, 0) for k, c in enumerate(powers))
    return Fits(taylor, unit, size, defined, ~end.active, end.iterations)


def _add(terms: Array | Sequence[Array]) -> Array:
    """Add a few rows one by one, which fuses where a reduction would not."""
    total: Array = functools.reduce(jnp.add, list(terms))
    return total


def _dot(a: Array, b: Array) -> Array:
    return _add(a * b)


def _length(a: Array) -> Array:
    return _add(jnp.abs(a))


def _trusted(matrix: Sequence[Array], vector: Array, radius: Array) -> Array:
    """Solve within about `radius`. Damping shortens the flat direction and spares the stiff one."""
    step = solve_small(matrix, vector)
    long = _length(step) > radius
    # The curvature along a long step is about that of the flat direction.
    flat = divide(_dot(step, vector), _dot(step, step), long)
    step = solve_small(matrix, vector, flat * (_length(step) / radius - 1))
    return step * jnp.minimum(divide(radius, _length(step)), 1)[None]


def _newton_terms(
    kernel: str, degree: int, data: Sequence[Array], parameters: Sequence[Array]
) -> list[Array]:
    x, y, weights = data
    per_total, lean, *rest, per_corner = parameters[3:]
    line, step = rest[2 * degree : 3 * degree + 1], rest[3 * degree + 1 :]
    offset, w = weigh(kernel, x, weights * per_total, parameters)
    basis: list[Array | int] = [1, *polynomials(offset, rest[: 2 * degree])]
    # Residuals are in units of c.
    move = _add([c * b for c, b in zip(step, basis, strict=True)]) * per_corner
    old = (y - _add([c * b for c, b in zip(line, basis, strict=True)])) * per_corner
    new = old - move
    inverse = lax.rsqrt(new * new + 1)
    # The change in the loss, written so that a huge residual cancels nothing.
    secant = (new + old) / ((new * new + 1) * inverse + jnp.sqrt(old * old + 1))
    pull = w * (lean + 0.5 * new * inverse)
    curve = 0.5 * w * inverse**3
    return [
        -w * move * (lean + 0.5 * secant),
        *(pull * b for b in basis),
        *(curve * new * b for b in basis),
        *(curve * basis[i] * basis[j] for i, j in upper_pairs(degree + 1)),
    ]


def _advance(
    search: _Search, newton_sums: Callable[[_Search], Array], last: Array, tolerance: Array
) -> _Search:
    """Weigh the polynomial on trial, then step on from it or cut the step back."""
    line, step, descent, corner, active, iterations = search
    eps, sums, k = epsilon(line), newton_sums(search), len(line)
    change, pull, drift = sums[0] * corner, sums[1 : k + 1], sums[k + 1 : 2 * k + 1]
    curvature = list(sums[2 * k + 1 :])

    trial = line + step
    length = _length(solve_small(curvature, pull))
    rounding = 8 * eps * _length(trial)
    last = jnp.maximum(last, 4 * rounding)  # a corner that arithmetic cannot see is no corner
    balanced = _length(pull) < 8 * eps
    close = (length < tolerance + rounding / corner) | balanced
    accepted = (change <= 0.1 * descent) | (descent == 0) | close
    done = accepted & close & (corner <= last)

    # Far from the corner the curvature is tiny, so trust a step only a few times the last one.
    radius = 4 * jnp.maximum(_length(step) / corner, 1)
    newton = _trusted(curvature, pull, radius) * jnp.where(balanced, 0, corner)[None]
    shrink = ((length < 1) | close) & (corner > last)
    narrower = jnp.where(shrink, jnp.maximum(corner / _SHRINK, last), corner)
    # The best fit moves almost linearly with c, so follow it there.
    path = _trusted(curvature, drift, radius) * (corner - narrower)[None]
    onward = _Search(
        line=jnp.where(done[None], trial + newton, trial),
        step=newton + path,
        descent=jnp.where(shrink, 0, -_dot(pull, newton)),
        corner=narrower,
        active=~done,
        iterations=iterations + 1,
    )

    # The loss is nearly a V along the step: go to where its two tangents meet.
    ascent = -_dot(pull, step)
    cut = jnp.clip(divide(ascent - change, ascent - descent), 0.05, 0.7)
    back = _Search(line, step * cut[None], descent * cut, corner, active, iterations + 1)

    def choose(forward: Array, backward: Array, idle: Array) -> Array:
        return lax.select_n(
            jnp.broadcast_to(jnp.where(active, accepted, 2), idle.shape), backward, forward, idle
        )

    result: _Search = jax.tree.map(choose, onward, back, search)
    return result
