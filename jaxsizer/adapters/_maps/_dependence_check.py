"""Warn when a map for independent noise is asked of a clearly autocorrelated series.

The series is cut into short pieces, a polynomial is removed from each, and their lag-one
autocorrelations vote. No piece has more than one vote, so jumps, spikes and bursts cannot carry it.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import count_steps
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import DependenceWarning
from jaxsizer.results._warnings import warn

_PIECE, _MOST_PIECES, _FEWEST_PIECES = 20, 400, 5
_DEGREES = (3, 5, 7, 9)
_STEEP = 25.0  # if the last two terms hold this much more than noise would, remove two more
_VOTE_SPREAD = 0.72  # the standard deviation of a normal score clipped to ±1
_CLEAR_SCORE, _CLEAR_VOTE = 3.1, 0.25


def warn_if_dependent(inputs: Inputs) -> None:
    """Give one warning if x is regular and any of the series is clearly autocorrelated."""
    # Among many independent series some would look dependent, so the bar rises with their count.
    bar = np.sqrt(_CLEAR_SCORE**2 + 2 * np.log(len(inputs.y)))
    dependent = 0
    for index, y in enumerate(inputs.y):
        rows = inputs.rows(index)
        count = min(len(rows) // _PIECE, _MOST_PIECES)
        if count < _FEWEST_PIECES or not _regular(inputs, rows[:1000]):
            continue
        starts = np.linspace(0, len(rows) - _PIECE, count).astype(np.intp)
        pieces = rows[starts[:, None] + np.arange(_PIECE)]
        votes = _votes(inputs.x[pieces], y[pieces])
        lean = abs(votes.sum())
        dependent += lean > max(bar * _VOTE_SPREAD * np.sqrt(len(votes)), _CLEAR_VOTE * count)
    if dependent:
        where = f" of {dependent} of the {len(inputs.y)} series" if inputs.data.series else ""
        warn(
            f"the noise{where} is clearly autocorrelated, and this map assumes that it is not, so "
            "its colours cannot be trusted; use time_series_sizer (--time-series)",
            DependenceWarning,
        )


def _regular(inputs: Inputs, rows: NDArray[np.intp]) -> bool:
    try:
        count_steps(inputs, rows)
    except ValueError:
        return False
    return True


def _votes(x: Floats, y: Floats) -> Floats:
    """Return the standardised autocorrelation of each piece that has noise, clipped to ±1."""
    size = np.abs(y).max(axis=1, keepdims=True)
    y = y / np.where(size > 0, size, 1)
    y = y - y.mean(axis=1, keepdims=True)
    basis = _polynomials(x)
    terms = np.einsum("pij,pi->pj", basis, y)
    for degree in _DEGREES:
        rest = y - np.einsum("pij,pj->pi", basis[..., : degree + 1], terms[:, : degree + 1])
        squares = np.sum(rest**2, axis=1)
        if not (noisy := squares > 1e-24).any():
            break
        last = np.mean(terms[noisy, degree - 1 : degree + 1] ** 2, axis=1)
        if np.median(last / squares[noisy]) * (_PIECE - degree - 1) < _STEEP:
            mean, spread = _null_moments(degree)
            ratios = np.sum(rest[noisy, 1:] * rest[noisy, :-1], axis=1) / squares[noisy]
            return np.asarray(np.clip((ratios - mean) / spread, -1, 1))
    return np.zeros(0)


def _polynomials(x: Floats) -> Floats:
    """Return orthonormal polynomials on each row of x, with axes piece, point, degree."""
    unit = 2 * (x - x[:, :1]) / np.maximum(x[:, -1:] - x[:, :1], 1e-300) - 1
    if np.ptp(unit, axis=0).max() < 1e-6:
        return np.broadcast_to(_polynomials_of(unit[0]), (*x.shape, _DEGREES[-1] + 1))
    return _polynomials_of(unit)


def _polynomials_of(unit: Floats) -> Floats:
    return np.asarray(np.linalg.qr(np.polynomial.legendre.legvander(unit, _DEGREES[-1]))[0])


@functools.cache
def _null_moments(degree: int) -> tuple[float, float]:
    """Return the exact mean and spread of the ratio for normal noise (Durbin and Watson, 1950)."""
    basis = _polynomials_of(np.linspace(-1, 1, _PIECE, dtype=np.float64))[:, : degree + 1]
    form = (np.eye(_PIECE) - basis @ basis.T) @ (np.eye(_PIECE, k=1) + np.eye(_PIECE, k=-1)) / 2
    freedom, trace = _PIECE - degree - 1, np.trace(form)
    variance = 2 * (freedom * np.trace(form @ form) - trace**2) / (freedom**2 * (freedom + 2))
    return trace / freedom, np.sqrt(variance)
