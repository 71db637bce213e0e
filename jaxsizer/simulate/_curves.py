"""The mean and spread functions of the quantile and time-series SiZer papers, on [0, 1]."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Values = Any  # a number, or a NumPy or JAX array; the result is of the same kind
Curve = Callable[[Values], Values]


def m1(x: Values) -> Values:
    """Return the flat mean m₁.

    >>> m1(0.5)
    0.0
    """
    return 0.0 * x


def m2(x: Values) -> Values:
    """Return the quartic mean m₂, which falls, rises, falls and rises again.

    >>> m2(0.5)
    1.1875
    """
    return 1 - 48 * x + 218 * x**2 - 315 * x**3 + 145 * x**4


def sine(x: Values, amplitude: float = 1.0, half_cycles: float = 6) -> Values:
    """Return the time-series paper's signal sin(6πx), or a taller or faster one.

    >>> float(sine(0.25))
    -1.0
    """
    return amplitude * (jnp if isinstance(x, jax.Array) else np).sin(half_cycles * math.pi * x)


def sigma1(x: Values) -> Values:
    """Return the constant spread σ₁.

    >>> sigma1(0.5)
    1.0
    """
    return 0.0 * x + 1


def sigma2(x: Values) -> Values:
    """Return the spread σ₂, which falls from 2.5 to 0.5.

    >>> sigma2(1.0)
    0.5
    """
    return 2.5 - 2 * x


def sigma3(x: Values) -> Values:
    """Return the spread σ₃, which is 0.5 at the ends and 1.5 in the middle.

    >>> sigma3(0.5)
    1.5
    """
    return 0.5 + 4 * x * (1 - x)
