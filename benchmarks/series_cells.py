"""One cell of the time-series study: a kind of series, a kind of map, and their runs."""

import functools
import zlib
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.trials import kept
from jaxsizer import kernels
from tests.reference.sampled_series import PERIOD, Drawn, Layout, correlations, draw, signals

LEVELS = (0.5, 0.9)
SHAPE = (21, 101)  # the default bandwidths, at a quarter of the locations
_SIZE = 512  # to which every series is padded, so that few programs serve them all


class Cell(NamedTuple):
    noise: str
    n: int
    layout: Layout = Layout()
    signal: str | tuple[float, int] | None = None  # by name, or a sine's height and half-cycles
    heavy: bool = False
    # "mean", "curvature", "levels", "known", "published", or a family of noise for the mean.
    target: str = "mean"

    def series(self, runs: int, seed: int = 0) -> list[Drawn]:
        """Cells that differ only in their target share their series."""
        rng = np.random.default_rng([seed, zlib.crc32(repr(self[:-1]).encode())])
        signal: Any = signals(self.n).get(self.signal)
        if isinstance(self.signal, tuple):
            height, half_cycles = self.signal
            # These are stated against innovations of variance 1, not against noise of variance 1.
            factor = np.linalg.cholesky(_toeplitz(self.noise, 50))[-1, -1]
            signal = lambda x: height * factor * np.sin(half_cycles * np.pi * x)  # noqa: E731
        return [draw(rng, self.noise, self.n, self.layout, signal, self.heavy) for _ in range(runs)]


def _toeplitz(noise: str, n: int) -> np.ndarray:
    gamma, white = correlations(noise, n)
    return gamma[np.abs(np.arange(n)[:, None] - np.arange(n))] + white * np.eye(n)


@functools.partial(jax.jit, static_argnames="target")
def _map(y: Any, times: Any, weights: Any, errors: Any, gamma: Any, ends: Any, target: str) -> Any:
    field = kernels.time_series_field(
        y,
        jnp.linspace(*ends, SHAPE[1]),
        jnp.geomspace(0.005, 1, SHAPE[0]) * (ends[1] - ends[0]),
        jnp.array(LEVELS) if target == "levels" else None,
        times=times,
        weights=weights,
        autocovariance=gamma,
        method="published" if target == "published" else "calibrated",
        noise=target if target in kernels.NOISE_OPTIONS else "auto",
        derivative_order=2 if target == "curvature" else 1,
        effect_errors=errors,
        curves=False,
        binned=True,
    )
    rule = "hannig-marron" if target == "published" else "scale-space"
    found = {"p_value": kernels.calibrate(field, rule=rule).p_values.min(axis=(-2, -1))}
    if target == "mean":
        # With no trend, a pixel's own interval covers the true slope where it has no colour.
        state = kernels.colour(field, kernels.calibrate(field, simultaneous="pixel")).state
        found |= {"covered": (state == 0).sum(axis=1), "tested": (state != 2).sum(axis=1)}
        found["wanders"] = field.findings.wanders
    return found


def _one(cell: Cell, series: Drawn) -> dict[str, Any]:
    """Do in kernels what `time_series_sizer` does."""
    regular = not (cell.layout.uneven or cell.layout.replicates)
    slots = series.times.astype(int) if regular else np.arange(min(len(series.y), _SIZE))

    def padded(values: Any) -> np.ndarray:
        table = np.zeros(_SIZE, np.float32)
        table[slots] = np.broadcast_to(values, len(series.y))[: len(slots)]
        return table

    y, times, weights = padded(series.y - np.median(series.y)), padded(series.times), padded(1)
    none = np.zeros((_SIZE, 2), np.float32)
    errors = kernels.EffectErrors(
        inflation=np.float32(1), shapes=none[:, :0], wave=none, score_sd=1 + none[:, 0]
    )
    if cell.layout.season or series.covariate is not None:
        effects = kernels.fit_effects(
            times,
            y,
            seasons=times / PERIOD if cell.layout.season else None,
            covariates=None if series.covariate is None else padded(series.covariate),
            weights=weights,
        )
        y, errors = effects.adjusted, effects.errors
    gamma = _toeplitz(cell.noise, _SIZE)[0] if cell.target == "known" else None
    ends = times[slots[[0, -1]]]
    return _map(y, None if regular else times, weights, errors, gamma, ends, cell.target)


def outcomes(cell: Cell, runs: int, seed: int = 0) -> dict[str, np.ndarray]:
    def run() -> dict[str, np.ndarray]:
        found = [_one(cell, series) for series in cell.series(runs, seed)]
        return {key: np.array([one[key] for one in found]) for key in found[0]}

    return kept((cell, runs, seed), run)
