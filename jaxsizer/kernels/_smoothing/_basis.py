"""Polynomials that are orthogonal under a window's weights, and a column's fit in them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._sums._window import Factor, Polynomial, Window

# A polynomial's norm counts as 0 within this many rounding errors of the terms that cancel in it.
SINGULAR_ERRORS = 100
# A window whose data lie further off than this, in bandwidths and root mean square, would test a
# slope that belongs elsewhere. At the end of even data the distance is 1.
FARTHEST = 2.5


class Basis(NamedTuple):
    """Monic polynomials in the offset, from degree 0 up."""

    values: list[Factor]
    norms: list[Array]  # weighted sums of squares; the first is the window's total weight
    errors: list[Any]  # bounds on the rounding in those
    taylor: list[tuple[Any, ...]]  # the coefficients of the offset's powers 0, 1 and 2
    distance: Array  # the weighted mean of the squared offset; 0 at degree 0
    defined: Array

    def project(self, window: Window, column: str) -> list[Array]:
        """Return the coefficients of the variable whose weighted values are in `column`."""
        totals = (window.total(column, window.kernel * values) for values in self.values)
        return [divide(t, norm, self.defined) for t, norm in zip(totals, self.norms, strict=True)]

    def curve(self, coefficients: list[Array]) -> Factor:
        return sum(c * p for c, p in zip(coefficients, self.values, strict=True))

    def derivative(self, window: Window, coefficients: list[Array], order: int) -> Array:
        """Return a derivative at the location, in the units of x; order 0 is the fit."""
        term = Polynomial(tuple(taylor[order] for taylor in self.taylor)).apply(coefficients)
        return jnp.where(self.defined, max(order, 1) * term / window.bandwidth**order, jnp.nan)


def orthogonal_basis(window: Window, degree: int, weight: str = "weight") -> Basis:
    """Build the basis by Stieltjes' recurrence, which needs no matrix.

    pⱼ₊₁ = (d − aⱼ)pⱼ − bⱼpⱼ₋₁, with aⱼ = Σ w d pⱼ² / Σ w pⱼ² and bⱼ = Σ w pⱼ² / Σ w pⱼ₋₁².
    """
    offset, kernel, eps = window.offset, window.kernel, epsilon(window.location)
    values, powers = [offset**0], [Polynomial((1,))]  # the same polynomials, in powers of d
    norms = [window.total(weight, kernel)]
    errors: list[Any] = [0]
    defined, distance = norms[0] > eps**2, jnp.zeros_like(norms[0])
    for j in range(degree):
        shift = divide(window.total(weight, kernel * offset * values[j] ** 2), norms[j], defined)
        value, in_powers = (offset - shift) * values[j], Polynomial((-shift, 1)) * powers[j]
        if j:
            ratio = divide(norms[j], norms[j - 1], defined)
            value, in_powers = value - ratio * values[j - 1], in_powers - ratio * powers[j - 1]
        squares = kernel * value**2
        norm, error = window.total(weight, squares), window.error(weight, squares)
        if j == 0:
            distance = shift**2 + divide(norm, norms[0], defined)
        least = SINGULAR_ERRORS * (eps * distance * norms[j] + error)
        defined &= norm > jnp.maximum(least, eps**2 * norms[0])
        values.append(value)
        powers.append(in_powers)
        norms.append(norm)
        errors.append(error)
    taylor = [(*one.coefficients, 0, 0)[:3] for one in powers]
    return Basis(values, norms, errors, taylor, distance, defined)
