"""Before the data are in: the chance of finding a trend, and how long that takes."""

import inspect
import math
import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxsizer import adapters
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import find_clock
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._inputs._limits import check_size
from jaxsizer.adapters._inputs._options import check_alpha, check_count, check_flag
from jaxsizer.adapters._running._batches import FEWEST_SERIES
from jaxsizer.adapters._running._progress import progress_bar
from jaxsizer.kernels._internal import FamilyOption, check_option
from jaxsizer.results import DetectionTime, JaxsizerWarning, Power
from jaxsizer.simulate._estimates import rate
from jaxsizer.simulate._length_search import LONGEST, ROUNDS, search_length
from jaxsizer.simulate._planned_noise import PlannedNoise, planned_noise

_MAPS = "time_series_sizer", "sizer", "quantile_sizer", "spread_sizer"
_FEWEST_STEPS = 12  # of a plan, or two periods of its season
_MOST_STEPS = 10**5  # of a series, since a few hundred are held at a time


@dataclass(frozen=True)
class _Trial:
    """Draws series about a curve, and tells which of them a map finds it in."""

    noise: PlannedNoise
    analysis: Callable[..., Any]
    options: dict[str, Any]
    seed: int

    @classmethod
    def of(cls, noise: PlannedNoise, analysis: Any, seed: Any, options: dict[str, Any]) -> "_Trial":
        if not callable(analysis):
            check_option("analysis", analysis, (*_MAPS, "change_points"))
            analysis = getattr(adapters, analysis)
        if unknown := {"yerr", "censored", "data", "by"} & set(options):
            raise ValueError(f"a plan draws its own y, so it takes no {unknown.pop()}=")
        if np.ndim(
            options.get("quantiles", 0.5 if analysis is not adapters.quantile_sizer else [])
        ):
            raise ValueError("a plan is for one map; give one level, as in quantiles=0.5")
        if analysis in [getattr(adapters, name) for name in _MAPS]:
            inspect.signature(analysis).bind_partial(**options)
            analysis, options = analysis.__wrapped__, options | {"p_value_only": True}
        return cls(noise, analysis, noise.keywords | options, check_count("seed", seed, 0))

    def found(self, x: Any, linear: Floats, runs: int, bar: Any, stream: int = 0) -> Any:
        steps, step = self._steps(x)
        rng, p_values = np.random.default_rng([self.seed, stream]), []
        parts = max(runs // FEWEST_SERIES, 1)  # so many share a vmapped program
        for part in np.array_split(np.arange(runs), parts):
            y = self.noise.draw(rng, linear, steps, step, len(part))
            # What a map would say of one drawn series is no news to the planner.
            with warnings.catch_warnings(action="ignore", category=JaxsizerWarning):
                p_values.append(self.analysis(x, y, **self.options).p_value)
            bar.update(len(part))
        return np.concatenate(p_values) <= self.options["alpha"]

    def _steps(self, x: Any) -> tuple[Any, float]:
        """Return each row's whole step, and a step's length. That of uneven x is their mean gap."""
        inputs = check_inputs(x, np.zeros(len(x)), None, None, keep="all")
        if not inputs.used.all():
            raise ValueError("x must have no missing values")
        clock = find_clock(inputs)
        span = len(inputs.places.values) - 1 if clock is None else clock.span
        check_size("steps", max(span, len(x)), _MOST_STEPS, "plan for means over longer periods")
        steps = np.rint((inputs.x + 0.5) * span).astype(int) if clock is None else clock.steps
        return steps, inputs.axis.extent / span


def power(
    x: Any,
    trend: Any,
    sd: float | None = None,
    ar: Any = 0.0,
    like: Any = None,
    *,
    analysis: Any = "time_series_sizer",
    family: FamilyOption | None = None,
    exposure: Any = None,
    trials: Any = None,
    log: bool = False,
    alpha: float = 0.05,
    replications: int = 512,
    seed: int = 0,
    progress: bool = True,
    **options: Any,
) -> Power:
    """Return the chance that a map of a given trend shows any colour, by simulating it.

    Args:
        x: The planned times or places, as numbers or dates.
        trend: The true curve at x, with any season. It is a rate for counts, a proportion for
            successes, and a geometric mean with `log`.
        sd: The standard deviation of the noise itself, and not of its innovations; 1 by default.
            With `log` it is that of log y. With a family it is that of the log or the logit, beyond
            the scatter of the counts, and is 0 by default.
        ar: The noise's correlation from one step to the next, or a list of AR coefficients. At
            uneven x a step is the mean gap.
        like: A map of earlier data, with x in the same units. Its noise is used in place of `sd`
            and `ar`, with the doubt about it, and so are its family and its mean exposure.
        analysis: The map that will be made, as a function or by its name.
        family, exposure, trials, log, alpha: As for the maps.
        replications: How many series to draw. 512 leave an error of 2.2 points at most.
        seed: A whole number from 0.
        progress: Show a bar once the work has run for a few seconds.
        options: Further arguments of the map, such as `period=12` or `noise="white"`.

    Returns:
        A `Power`, with the `power`, its Monte Carlo `error`, and a `plot` of the power curve.

    Example:
        >>> import numpy as np
        >>> import jaxsizer as js
        >>> months = np.arange(120)
        >>> js.power(months, 0.1 * months, ar=0.3, analysis=js.sizer, replications=20).power
        1.0
    """
    response = {"family": family, "exposure": exposure, "trials": trials, "log": log}
    noise, runs = planned_noise(sd, ar, like, response), check_count("replications", replications)
    trial = _Trial.of(noise, analysis, seed, options | {"alpha": check_alpha(alpha)})
    places, curve = as_column("x", x).values, as_column("trend", trend).floats("trend")
    if places.ndim != 1 or curve.shape != places.shape or np.isnan(curve).any():
        raise ValueError(f"trend must hold a number for each x, {places.shape}; got {curve.shape}")
    if np.shape(noise.sizes) not in ((), curve.shape):
        raise ValueError(f"exposure or trials must be one number, or {len(curve)} of them")
    if noise.timed not in (None, places.dtype.kind in "mM"):
        raise ValueError(
            f"x must hold {'dates' if noise.timed else 'numbers'}, as that of like does"
        )
    linear, hidden = noise.link("trend", curve), not check_flag("progress", progress)

    def at_factor(factor: float) -> tuple[float, float]:
        scaled = linear.mean() + factor * (linear - linear.mean())
        with progress_bar("series", runs, hidden=hidden) as bar:
            found = rate(trial.found(x, scaled, runs, bar))
        return float(found.value), float(found.standard_error)

    chance, error = at_factor(1.0)
    name = getattr(trial.analysis, "__name__", "the analysis")
    return Power(chance, error, runs, alpha, name, len(curve), at_factor)


def time_to_detect(
    slope: float,
    sd: float | None = None,
    ar: Any = 0.0,
    like: Any = None,
    power: float = 0.8,
    *,
    level: float | None = None,
    season: Any = None,
    analysis: Any = "time_series_sizer",
    family: FamilyOption | None = None,
    exposure: float | None = None,
    trials: int | None = None,
    log: bool = False,
    alpha: float = 0.05,
    replications: int = 1024,
    seed: int = 0,
    progress: bool = True,
    **options: Any,
) -> DetectionTime:
    """Return how many steps of monitoring it takes to find a straight trend, by simulating maps.

    The arguments not listed here are those of `power`.

    Args:
        slope: The change in one step. With `log` or a family it is that of the log or the logit, so
            0.01 is about 1% a step. With `like`, a step is the mean gap of its x.
        power: The wanted chance of finding it.
        level: The rate or the proportion at the start. With `like` it is that map's mean.
        season: What each step of a period adds, on the scale of `slope`. It sets `period`. Without
            a family its values do not matter, and `period=12` alone does the same.
        replications: How many series to draw, at lengths that close in on the answer.

    Returns:
        A `DetectionTime`, with the `steps`, their Monte Carlo `error`, and a `plot` of the power
        against the length.

    Example:
        >>> import jaxsizer as js
        >>> plan = js.time_to_detect(0.03, analysis=js.sizer, noise="white", replications=150)
        >>> 45 < plan.steps < 70
        True
    """
    response = {"family": family, "exposure": exposure, "trials": trials, "log": log}
    noise, alpha = planned_noise(sd, ar, like, response), check_alpha(alpha)
    runs = check_count("replications", replications, 10 * ROUNDS) // ROUNDS
    if not isinstance(slope, numbers.Real) or not math.isfinite(slope) or slope == 0:
        raise ValueError(f"slope must be a number other than 0; got {slope!r}")
    if not isinstance(power, numbers.Real) or not 2 * alpha <= power <= 0.99:
        raise ValueError(f"power must lie between twice alpha and 0.99; got {power!r}")
    if np.ndim(noise.sizes):
        raise ValueError("exposure or trials must be one number, which holds at every step")
    if (level := noise.level if level is None else level) is None and noise.family is not None:
        raise ValueError("a family needs level=, the rate or the proportion at the start")
    start, pattern = 0.0 if level is None else float(noise.link("level", level)), np.zeros(1)
    if season is not None:
        pattern = as_column("season", season).floats("season")
        if pattern.ndim != 1 or len(pattern) < 2 or np.isnan(pattern).any():
            raise ValueError("season must hold a number for each step of a period")
        options = {"period": len(pattern)} | options
    periods = np.asarray(options.get("period") or 0)
    if periods.dtype.kind not in "iuf":
        raise ValueError(f"period must count steps here, such as 12; got {options['period']!r}")
    trial = _Trial.of(noise, analysis, seed, options | {"alpha": alpha})

    def curve(count: int) -> Floats:
        return np.asarray(start + slope * np.arange(count) + np.resize(pattern, count))

    def strength(count: int) -> float:
        """Return the least-squares slope over its standard error, under the middle model."""
        centred = np.arange(count) - (count - 1) / 2
        shared, white = noise.spectra(count, noise.step)
        moved = np.fft.irfft(shared * np.fft.rfft(centred, 2 * count))[:, :count]
        own = white + noise.scatter(noise.mean(np.clip(curve(count), -30, 30)).mean())
        squares = centred @ centred
        return float(abs(slope) * squares / np.sqrt(np.median(moved @ centred + own * squares)))

    fewest = max(_FEWEST_STEPS, math.ceil(2 * periods.max()) + 1)
    check_size("steps", fewest, LONGEST, "give a shorter period")
    with progress_bar("series", runs * ROUNDS, hidden=not check_flag("progress", progress)) as bar:

        def found(count: int, stream: int) -> Any:
            return trial.found(noise.step * np.arange(count), curve(count), runs, bar, stream)

        fields = search_length(found, strength, float(power), fewest)
    name = getattr(trial.analysis, "__name__", "the analysis")
    return DetectionTime(**fields, slope=float(slope), alpha=alpha, analysis=name)
