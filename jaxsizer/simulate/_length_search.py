"""Close in on the length of a series at which a map has a wanted power.

The power is nearly a probit line in the log of the trend's strength, its slope over its standard
error. Each round simulates where that line now says, and the line is then fitted again.
"""

import functools
from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.simulate._estimates import rate

ROUNDS, _MOST_ROUNDS = 4, 9  # more follow while too few runs lie near the answer
LONGEST = 20_000  # steps
# A first guess: half of the maps show a trend of this strength, and the probit rises by so much for
# each unit of its log. Both only set where to look, so they come with wide doubts.
_HALF_POWER, _STEEPNESS, _DOUBTS = 3.0, 2.3, (3.0, 0.7)
_NEAR = 0.5  # in the probit, within which a round counts in full; the line bends beyond
_SCORING_STEPS = 50


def search_length(
    found: Callable[[int, int], Any], strength: Callable[[int], float], power: float, fewest: int
) -> dict[str, Any]:
    """Return fields of a `DetectionTime`. `found` simulates a length, by a random stream."""
    from scipy.special import ndtr, ndtri

    wanted = float(ndtri(power))
    place = functools.cache(lambda count: float(np.log(strength(count) / _HALF_POWER)))
    line, covariance = np.array([0.0, _STEEPNESS]), np.eye(2)
    lengths: list[int] = []
    runs: list[Any] = []

    def length_at(probit: float) -> int:
        """Look at long series only if the short ones will not do."""
        goal, most = (probit - line[0]) / line[1], fewest
        while most < LONGEST and place(most) < goal:
            most = min(2 * most, LONGEST)
        return bisect_left(range(most), goal, fewest, key=place)

    while len(runs) < _MOST_ROUNDS:
        steps = length_at(wanted)
        if steps >= LONGEST:
            raise ValueError(
                f"this slope would take more than {LONGEST:,} steps to find; plan for a steeper "
                "one, or for means over longer periods"
            )
        near = sum(line[1] * abs(place(one) - place(steps)) < _NEAR for one in lengths)
        if len(runs) >= ROUNDS and near >= ROUNDS - 1:
            break
        lengths.append(steps)
        runs.append(found(steps, len(runs)))
        line, covariance = _probit_line(np.array([place(one) for one in lengths]), runs, wanted)

    steps = length_at(wanted)
    at = np.array([1, place(steps)])
    reached, doubt = float(line @ at), float(np.sqrt(at @ covariance @ at))
    per_step = line[1] * (place(steps + 1) - place(steps))
    shown = np.unique(np.linspace(length_at(-1.3), max(length_at(2.3), *lengths), 60).astype(int))
    tried = rate(runs, axis=1)
    return {
        "steps": steps,
        "error": doubt / per_step,
        "power": float(ndtr(reached)),
        "power_error": float(ndtr(reached + doubt) - ndtr(reached - doubt)) / 2,
        "replications": int(np.size(runs)),
        "simulated": np.stack([lengths, tried.value, tried.standard_error]),
        "curve": np.stack([shown, ndtr(line[0] + line[1] * np.array([place(n) for n in shown]))]),
    }


def _probit_line(places: Floats, runs: list[Any], wanted: float) -> tuple[Floats, Floats]:
    """Fit the rounds by Fisher's scoring, beside the first guess. Return the covariance too."""
    from scipy.special import ndtr

    design, shares = np.stack([np.ones_like(places), places], axis=1), np.mean(runs, axis=1)
    guess, prior = np.array([0.0, _STEEPNESS]), np.diag(np.array(_DOUBTS) ** -2)
    line, information = guess.copy(), prior
    for _ in range(_SCORING_STEPS):
        probits = np.clip(design @ line, -5, 5)
        chances, densities = ndtr(probits), np.exp(-(probits**2) / 2) / np.sqrt(2 * np.pi)
        nearness = (_NEAR / np.maximum(np.abs(probits - wanted), _NEAR)) ** 2
        weights = len(runs[0]) * nearness * densities / (chances * (1 - chances))
        information = design.T * (weights * densities) @ design + prior
        score = design.T @ (weights * (shares - chances)) + prior @ (guess - line)
        line += np.clip(np.linalg.solve(information, score), -1, 1) / 2
        line[1] = max(line[1], _STEEPNESS / 4)
    return line, np.linalg.inv(information)
