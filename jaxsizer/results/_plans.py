"""The answers of `power` and `time_to_detect`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Frozen

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FACTORS = 0.0, 0.5, 0.75, 1.0, 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Power(Frozen):
    """The chance that a map finds a trend.

    Attributes:
        power: The share of the simulated series whose map has any colour.
        error: Its Monte Carlo standard error.
        replications: How many series it rests on.
        alpha, analysis, n: The map's level and name, and the length of the series.
    """

    power: float
    error: float
    replications: int
    alpha: float
    analysis: str
    n: int
    _simulate: Callable[[float], tuple[float, float]]
    _known: dict[float, tuple[float, float]] = field(default_factory=dict)

    def curve(self, factors: Sequence[float] = _FACTORS) -> "pd.DataFrame":
        """Return the power at these multiples of the trend, in columns factor, power and error.

        Each new factor takes as long as the first answer did. 0 gives the false alarms.
        """
        import pandas as pd

        self._known[1.0] = self.power, self.error
        for factor in map(float, factors):
            if not np.isfinite(factor):
                raise ValueError(f"factors must be finite numbers; got {factor}")
            if factor not in self._known:
                self._known[factor] = self._simulate(factor)
        rows = [(factor, *self._known[factor]) for factor in sorted(map(float, factors))]
        return pd.DataFrame(rows, columns=["factor", "power", "error"])

    def plot(self, ax: Any = None, *, factors: Sequence[float] = _FACTORS) -> "Figure":
        """Draw the `curve`, with 95% intervals for the Monte Carlo error."""
        from jaxsizer.plots._plans import draw_power

        return draw_power(self, self.curve(factors), ax)

    def __repr__(self) -> str:
        return (
            f"With {self.n:,} values, {self.analysis} finds this trend with a chance of "
            f"{self.power:.0%}, at alpha {self.alpha:g}.\n  The Monte Carlo error is "
            f"{100 * self.error:.1f} points, from {self.replications:,} simulated series."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectionTime(Frozen):
    """How long it takes to find a straight trend.

    Attributes:
        steps: The fewest values at which the power is reached.
        error: Their Monte Carlo standard error.
        power, power_error: The power at `steps`, and its error.
        replications: How many series were simulated in all.
        simulated: Three rows: the lengths that were tried, their powers, and the errors of those.
        curve: Two rows: lengths, and the power that is fitted there. It is surest near `steps`.
        slope, alpha, analysis: As they were given.
    """

    steps: int
    error: float
    power: float
    power_error: float
    replications: int
    simulated: NDArray[np.float64]
    curve: NDArray[np.float64]
    slope: float
    alpha: float
    analysis: str

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the power against the length, with the simulated points and their 95% intervals."""
        from jaxsizer.plots._plans import draw_detection_time

        return draw_detection_time(self, ax)

    def __repr__(self) -> str:
        return (
            f"After {self.steps:,} steps, {self.analysis} finds a slope of {self.slope:.3g} a step "
            f"with a chance of {self.power:.0%}, at alpha {self.alpha:g}.\n  The Monte Carlo error "
            f"is {self.error:,.1f} steps, or {100 * self.power_error:.1f} points of power, from "
            f"{self.replications:,} simulated series."
        )
