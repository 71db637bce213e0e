"""One pixel's view of the data, as its points or as their moments.

A statistic asks a window only for totals, Σ column × kernelᵏ × (a polynomial in the offset). It
writes that factor with the window's own `kernel` and `offset`, so one formula serves both kinds.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._xla import materialise, sum_of

# A function of the offset: its values at a `PointWindow`'s points, or a `Polynomial`.
Factor = Any
# A total whose bound on rounding is a larger share of it than this is taken directly. The real
# error is several times below the bound.
_LARGEST_ERROR = 0.1


class ByClass(NamedTuple):
    """A column that has a total for each class.

    `running` totals are over no class, the first, the first two, and on.
    """

    values: Array
    classes: Array  # of each row, from 0
    n_classes: int
    running: bool = False


Columns = Mapping[str, Array | ByClass]


@dataclass(frozen=True)
class Polynomial:
    """kernelᵏ × Σ cₚeᵖ, where e is the distance from a window's anchor, in nodes."""

    coefficients: tuple[Any, ...]  # arrays, or plain numbers where they are known
    kernel_power: int = 0

    def __add__(self, other: Factor) -> Polynomial:
        other = _as_polynomial(other)
        assert other.kernel_power == self.kernel_power
        pairs = zip_longest(self.coefficients, other.coefficients, fillvalue=0)
        return Polynomial(tuple(_plus(a, b) for a, b in pairs), self.kernel_power)

    def __mul__(self, other: Factor) -> Polynomial:
        other = _as_polynomial(other)
        product: list[Any] = [0] * (len(self.coefficients) + len(other.coefficients) - 1)
        for p, a in enumerate(self.coefficients):
            for q, b in enumerate(other.coefficients):
                product[p + q] = _plus(product[p + q], _times(a, b))
        return Polynomial(tuple(product), self.kernel_power + other.kernel_power)

    def __sub__(self, other: Factor) -> Polynomial:
        return self + _as_polynomial(other) * -1

    def __pow__(self, exponent: int) -> Polynomial:
        if exponent < 2:
            return self if exponent else Polynomial((1,))
        half = self ** (exponent // 2)
        return half * half * self ** (exponent % 2)

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, moments: list[Array]) -> Array:
        """Return Σ cₚ × moments[p]."""
        total: Array = functools.reduce(_plus, map(_times, self.coefficients, moments))
        return total


def _as_polynomial(factor: Factor) -> Polynomial:
    return factor if isinstance(factor, Polynomial) else Polynomial((factor,))


def _is(value: Any, number: int) -> bool:
    return isinstance(value, int) and value == number


def _plus(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else a + b


def _times(a: Any, b: Any) -> Any:
    return 0 if _is(a, 0) or _is(b, 0) else b if _is(a, 1) else a if _is(b, 1) else a * b


@dataclass(frozen=True)
class PointWindow:
    """A window that holds its points."""

    location: Array
    bandwidth: Array
    offset: Array  # of each point from the location, in bandwidths
    kernel: Array  # 1 at the location
    columns: Mapping[str, Any]

    @property
    def lever(self) -> Array:
        """Return the size of the numbers that an offset came from, in bandwidths."""
        return 1 + jnp.abs(self.location) / self.bandwidth

    def total(self, name: str, factor: Factor) -> Array:
        column = self.columns[name]
        if not isinstance(column, ByClass):
            return sum_of(column * factor)
        totals = jax.ops.segment_sum(column.values * factor, column.classes, column.n_classes)
        return jnp.pad(jnp.cumsum(totals), (1, 0)) if column.running else totals

    def error(self, name: str, factor: Factor) -> Array | int:
        """Bound the rounding in the total of terms that are not negative."""
        return 0

    def require(self, condition: Array) -> None:
        """Ask for the pixel to be summed directly, unless this holds."""

    def sure_total(self, name: str, factor: Factor, where: Array) -> Array:
        """Return a total of terms that are not negative, and never one that rounding has shrunk."""
        return self.total(name, factor)


def window_at(location: Array, bandwidth: Array, x: Array, columns: Columns) -> PointWindow:
    offset = (x - location) * (1 / bandwidth)
    return PointWindow(location, bandwidth, offset, materialise(jnp.exp(-0.5 * offset**2)), columns)


@dataclass(frozen=True)
class MomentWindow:
    """A window that holds the moments Σ column × kernelᵏ × eᵖ about an anchor near it.

    It has the methods of a `PointWindow`. Terms cancel where the data are far tighter than their
    distance from the anchor, so its totals have an `error`.
    """

    location: Array
    bandwidth: Array
    anchor: Array  # from the location, in bandwidths
    spacing: Array  # of the nodes, in bandwidths
    lever: Array
    moments: Callable[[str, int, int], list[Array]]  # of a column, a kernel's power and a degree
    requirements: list[Array] = field(default_factory=list)

    @property
    def offset(self) -> Factor:
        return Polynomial((self.anchor, self.spacing))

    @property
    def kernel(self) -> Factor:
        return Polynomial((1,), kernel_power=1)

    def total(self, name: str, factor: Factor) -> Array:
        total: Array = factor.apply(self._moments_for(name, factor))
        return total

    def error(self, name: str, factor: Factor) -> Array:
        sizes = [jnp.abs(moment) for moment in self._moments_for(name, factor)]
        if len(sizes) > 1:
            sizes[-1] += sizes[0]  # the moments came through nodes about one apart
        return epsilon(self.anchor) * Polynomial(tuple(map(abs, factor.coefficients))).apply(sizes)

    def require(self, condition: Array) -> None:
        self.requirements.append(condition)

    def sure_total(self, name: str, factor: Factor, where: Array) -> Array:
        total, error = self.total(name, factor), self.error(name, factor)
        precise = error <= _LARGEST_ERROR * total
        self.require(precise | ~where)
        return jnp.where(precise, total, jnp.abs(total) + error)

    def _moments_for(self, name: str, factor: Factor) -> list[Array]:
        return self.moments(name, factor.kernel_power, len(factor.coefficients) - 1)


Window = PointWindow | MomentWindow
