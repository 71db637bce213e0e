"""The noise and the kind of response that a plan assumes, and series that are drawn with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from jaxsizer.adapters import arma_autocovariance
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_flag, check_positive
from jaxsizer.adapters._running._padding import padded_size
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.kernels._internal import CELLS, LikelyNoise, check_response, likely_noise
from jaxsizer.results import SizerMap
from jaxsizer.results._units import as_numbers

_FEWEST = 20  # values of a result, from which its noise is told
_NODES = 21  # of the Gauss–Hermite rule for a mean over the noise
_CENTRING_STEPS = 30


@dataclass(frozen=True, kw_only=True)
class PlannedNoise:
    """Normal noise on the scale of the analysis, under one model or under several that are likely.

    Counts and proportions are drawn about it, so their own scatter comes on top.
    """

    covariance: Callable[[int, float], Floats]  # at so many lags of a step, with axes model, lag
    white: Floats  # each model's further variance, which no two rows share
    sampling: float = 0.0  # the part of those two that the counts will add by themselves
    family: Any = None
    log: bool = False
    sizes: Any = 1.0  # the exposure or the trials
    level: float | None = None  # the usual value of the result that the noise is like
    step: float = 1.0  # its usual gap in x
    timed: bool | None = None  # whether its x holds dates

    @property
    def keywords(self) -> dict[str, Any]:
        """Return what a map must be told of the response."""
        if self.family is None:
            return {"log": True} if self.log else {}
        size = {"poisson": "exposure", "binomial": "trials"}[self.family]
        return {"family": self.family, size: self.sizes}

    def link(self, name: str, values: Any) -> Floats:
        from scipy.special import logit

        if self.family is None and not self.log:
            return np.asarray(values, np.float64)
        with np.errstate(all="ignore"):
            linked = (logit if self.family == "binomial" else np.log)(values)
        if not np.isfinite(linked).all():
            bounds = "lie strictly between 0 and 1" if self.family == "binomial" else "be positive"
            raise ValueError(f"{name} must {bounds}, since it is in the units of the smooths")
        return np.asarray(linked)

    def mean(self, linear: Floats) -> Floats:
        from scipy.special import expit

        if self.family is None and not self.log:
            return linear
        return np.asarray(expit(linear) if self.family == "binomial" else np.exp(linear))

    def scatter(self, mean: Any) -> Any:
        """Return about the variance that counting adds, on the scale of the link."""
        return 0 if self.family is None else 1 / (self.sizes * _unit(self.family, mean))

    def spectra(self, count: int, step: float) -> tuple[Floats, Floats]:
        """Return what rows share, on a circle of twice so many steps; and what they do not."""
        gamma = self.covariance(count + 1, step)
        shared = np.fft.rfft(np.hstack([gamma, gamma[:, -2:0:-1]])).real
        left = np.maximum(self.sampling - self.white, 0)[:, None]
        return np.maximum(shared - left, 0), np.maximum(self.white - self.sampling, 0)

    def draw(self, rng: Generator, linear: Floats, at: Any, step: float, runs: int) -> Floats:
        """Draw series about a curve on the link's scale, at whole steps, by circulant embedding."""
        count = int(at.max()) + 1
        shared, white = self.spectra(count, step)
        models = np.arange(runs) * len(white) // runs
        waves = np.fft.rfft(rng.standard_normal((runs, 2 * count))) * np.sqrt(shared[models])
        noise = np.fft.irfft(waves)[:, at]
        noise += np.sqrt(white[models, None]) * rng.standard_normal(noise.shape)
        if self.family is None:
            return self.mean(linear + noise)
        variances = np.fft.irfft(shared)[:, 0] + white
        means = self.mean(self._centred(linear, variances)[models] + noise)
        if self.family == "poisson":
            return np.asarray(rng.poisson(means * self.sizes), np.float64)
        return np.asarray(rng.binomial(np.asarray(self.sizes, np.int64), means), np.float64)

    def _centred(self, linear: Floats, variances: Floats) -> Floats:
        """Move the curve so that the noise leaves its rate or its proportion as it was given."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        spread, centred = np.sqrt(variances)[:, None, None] * nodes, linear + 0 * variances[:, None]
        for _ in range(_CENTRING_STEPS):
            means = self.mean(centred[..., None] + spread) @ weights / weights.sum()
            centred += linear - self.link("trend", means)
        return np.asarray(centred)


def planned_noise(sd: Any, ar: Any, like: Any, response: dict[str, Any]) -> PlannedNoise:
    """`response` holds the user's family, exposure, trials and log."""
    family, log = response["family"], check_flag("log", response["log"])
    if like is None:
        sd = check_positive("sd", float(family is None) if sd is None else sd, family is not None)
        variance = arma_autocovariance(ar, n_lags=1)[0]

        def covariance(count: int, step: float) -> Floats:
            return np.any(ar) * np.outer(sd**2 / variance, arma_autocovariance(ar, n_lags=count))

        white = np.array([0 if np.any(ar) else sd**2])
        noise = PlannedNoise(covariance=covariance, white=white, family=family, log=log)
    elif sd is not None or np.any(ar) or family is not None or log:
        raise ValueError("like gives the noise and the kind of y; leave out sd, ar, family and log")
    else:
        noise = _like(like)
    given = response | {"yerr": None, "censored": None}
    check_response(noise.family, given, excess=True, log=noise.log)
    if (sizes := response["trials" if response["exposure"] is None else "exposure"]) is None:
        return noise
    sizes, whole = np.asarray(sizes, np.float64), noise.family == "binomial"
    if not (np.isfinite(sizes) & (sizes > 0) & ((sizes % 1 == 0) | (not whole))).all():
        raise ValueError(
            "trials must be whole and positive" if whole else "exposure must be positive"
        )
    return replace(noise, sizes=sizes)


def _unit(family: str, mean: Any) -> Any:
    """Return the variance of one unit's count, which is also the slope of the mean in its link."""
    return mean * (1 - mean) if family == "binomial" else mean


def _like(result: Any) -> PlannedNoise:
    """Fit the noise of a result's data, from which its seasons and covariates are already out."""
    if not isinstance(result, SizerMap) or result.target not in ("mean", "quantile"):
        raise ValueError("like must be a map from sizer, quantile_sizer or time_series_sizer")
    data, found = result.data, result.data.measurement
    if data.series or result.n_clusters is not None:
        raise ValueError("like must be the map of one series, without clusters")
    if found is not None and found.censored is not None:
        raise ValueError("like has censored values, which a plan does not draw; give sd and ar")
    family, log = (None, False) if found is None else (found.family, found.log)
    used = ~np.isnan(data.y)
    values, sizes, sampling = data.values[used], 1.0, 0.0
    level = float(np.exp(np.log(values).mean()) if log else values.mean())
    if found is not None and family is not None:
        each = np.ones(len(values)) if found.sizes is None else found.sizes[used]
        level, sizes = float(np.average(values, weights=each)), float(each.mean())
        sizes = max(round(sizes), 1) if family == "binomial" else sizes
        if not _unit(family, level) > 0:
            raise ValueError("like has no events, or nothing else, so its noise cannot be told")
        values, sampling = values / _unit(family, level), np.mean(1 / each) / _unit(family, level)
        if data.removed and found.dispersion is not None:
            # Counts from a low season scatter more once it is taken out. So theirs is the scatter
            # between neighbours, less the part that the dispersion calls excess.
            steps = np.diff(values[np.argsort(as_numbers(data.x)[used])])
            excess = (float(found.dispersion) - 1) * sampling
            sampling = max(np.mean(steps**2) / 2 - excess, sampling)
    y = np.log(values) if log else values
    inputs = check_inputs(data.x[used], y, None, None, _FEWEST, keep="all")
    series, extent, count = DOUBLE.series(inputs, 0), inputs.axis.extent, len(inputs.places.values)
    asked = "auto" if result.noise_families is None else result.noise_families.noise
    independent = result.noise_model is None and result.memory is None
    fit = DOUBLE.call_on(
        series, likely_noise, family="white" if independent else asked, cells=CELLS
    )

    def covariance(lags: int, step: float) -> Floats:
        distances = np.arange(padded_size(lags)) * step / extent
        gamma: Floats = DOUBLE.call(LikelyNoise.covariance, fit, distances)[:, :lags]
        return series.scale**2 * gamma

    return PlannedNoise(
        covariance=covariance,
        white=series.scale**2 * fit.white,
        sampling=float(sampling),
        family=family,
        log=log,
        sizes=sizes,
        level=level,
        step=extent / (count - 1),
        timed=inputs.axis.timed,
    )
