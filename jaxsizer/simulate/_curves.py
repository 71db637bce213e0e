"""Mean and spread functions from section 4.1 of Park, Lee and Hannig (2010)."""

from typing import Any

Values = Any  # a number, or a NumPy or JAX array; the result is of the same kind


def m2(x: Values) -> Values:
    """Return the quartic mean m₂, which falls, rises, falls and rises again.

    >>> m2(0.5)
    1.1875
    """
    return 1 - 48 * x + 218 * x**2 - 315 * x**3 + 145 * x**4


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
