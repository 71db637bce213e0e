"""The designs on which constants are fitted. None of them may come from `benchmarks.reported`."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import signal as filters

from benchmarks.series_cells import SHAPE, Cell
from benchmarks.time_series import HARD, limit
from jaxsizer import kernels
from tests.reference import trials

# Normal noise spends most of alpha, and skewed noise of changing spread is the first to pass it.
_NULLS = [
    ("even", "normal", "constant"),
    ("even", "lognormal", "sigma2"),
    ("skewed", "exponential", "sigma2"),
    ("tied", "t3", "sigma2"),
]
_LIMIT = 0.06  # of false alarms with independent noise, as in the tests
_REMEMBERING = {"MA(1)": 0.07, "AR(0.5)": 0.07, "AR(0.9) + as much white": 0.12, "H = 0.75": 0.12}
_SERIES_SIGNALS = [
    *(("white", name) for name in ("line", "arch", "sine", "step")),
    ("AR(0.5)", "steep line"),
]


class Design(NamedTuple):
    """The runs of one design. One with a `limit` has no trend, and one without has a faint one."""

    name: str
    limit: float | None
    arguments: tuple[np.ndarray, ...]  # of the study's `field`, each with a row for every run


class Study(NamedTuple):
    name: str
    runs: int
    designs: Callable[[int], Sequence[Design]]
    field: Callable[..., kernels.Field | kernels.ChangeArrays]


def _drawn(draw: Callable[[Array], tuple], runs: int, seed: int) -> tuple[np.ndarray, ...]:
    return jax.device_get(jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(seed), runs)))


def _independent(n: int, levels: Sequence[float | None], runs: int) -> list[Design]:
    def design(name: str, limit: float | None, x: Array, y: Array, level: float | None) -> Design:
        if level is None:
            return Design(name, limit, (x, y))
        return Design(f"{name}, level {level}", limit, (x, y, np.full(runs, level, y.dtype)))

    found = []
    for null in _NULLS:
        x, y, flat = _drawn(functools.partial(trials.draw, n=n, design=null), runs, len(found))
        for level in levels:
            own = y if level is None else flat[:, trials.LEVELS.index(level)]
            found.append(design(", ".join(null), _LIMIT, x, own, level))
    for signal in (signal for signal in trials.SIGNALS if signal.level in levels):
        data = _drawn(functools.partial(trials.signal_data, n=n, signal=signal), runs, len(found))
        found.append(design(signal.name, None, data.x, data.y, signal.level))
    return found


def _dependent(n: int, runs: int) -> list[Design]:
    cells = [Cell(noise, n) for noise in HARD] + [Cell("AR(0.9)", n, heavy=True)]
    cells += [Cell("random walk", n)]
    cells += [Cell(noise, n, signal=signal) for noise, signal in _SERIES_SIGNALS]
    return [
        Design(
            f"{cell.signal} in {cell.noise}" if cell.signal else cell.noise + ", t₃" * cell.heavy,
            None if cell.signal else limit(cell) / 100,
            (np.array([one.y - np.median(one.y) for one in cell.series(runs)], np.float32),),
        )
        for cell in cells
    ]


def _series_field(y: Array) -> kernels.Field:
    return kernels.time_series_field(y, *trials.pixels(0, len(y) - 1, SHAPE), curves=False)


def _remembering(n: int, runs: int) -> list[Design]:
    cells = [Cell(noise, n, heavy=heavy) for noise in _REMEMBERING for heavy in (False, True)]
    x = np.tile(np.linspace(0, 1, n, dtype=np.float32), (runs, 1))
    trendless = [
        Design(
            cell.noise + ", t₃" * cell.heavy,
            _REMEMBERING[cell.noise],
            (x, np.array([one.y for one in cell.series(runs)], np.float32)),
        )
        for cell in cells
    ]
    return trendless + _independent(n, [None], runs)


def _default_field(x: Array, y: Array) -> kernels.Field:
    """A series that would take the full average counts as blank, as it nearly always is."""
    field = kernels.mean_field(x, y, *trials.pixels(0, 1, SHAPE), noise="short-memory")
    longer = kernels.dependence_check(x, y).longer_memory
    return replace(field, statistic=field.statistic * ~longer)


def _unevenly_exposed(n: int, runs: int) -> list[Design]:
    """Overdispersed counts with lognormal exposures, and AR noise in the log of their rate."""
    rng, x = np.random.default_rng(n), np.linspace(0, 1, n)
    exposure = np.tile(np.exp(1.5 * rng.normal(size=n) - 1), (runs, 1))

    def design(name: str, limit: float | None, ar: float, size: float, slope: float) -> Design:
        noise = filters.lfilter([(1 - ar**2) ** 0.5], [1, -ar], rng.normal(size=(runs, n)))
        means = 7 * exposure * np.exp(size * noise + slope * (x - 0.5))
        counts = rng.poisson(rng.gamma(means / 2, 2))
        return Design(name, limit, (np.float32(counts), np.float32(exposure)))

    return [
        design("independent", _LIMIT, 0, 0.3, 0),
        design("AR(0.45)", 0.07, 0.45, 0.25, 0),
        design("AR(0.6)", 0.07, 0.6, 0.35, 0),
        design("a line", None, 0, 0.3, 0.5),
    ]


def _rate_field(counts: Array, exposure: Array) -> kernels.Field:
    x, pixels = np.linspace(0, 1, len(counts), dtype=counts.dtype), trials.pixels(0, 1, SHAPE)
    return kernels.mean_field(
        x, counts, *pixels, family="poisson", exposure=exposure, noise="short-memory"
    )


def _surging(n: int, runs: int) -> list[Design]:
    """Counts whose rate has AR noise, or a walk, in its log. Those of the epidemics are huge."""
    rng, u = np.random.default_rng(n), np.linspace(0, 1, n)

    def design(name: str, limit: float | None, mean: np.ndarray, ar: float, step: float) -> Design:
        noise = filters.lfilter([step], [1, -ar], rng.normal(size=(runs, 2 * n)))[:, n:]
        counts = rng.poisson(mean * np.exp(noise - noise.mean(axis=1, keepdims=True)))
        return Design(name, limit, (np.float32(counts),))

    level = np.full(n, 100)
    return [
        design("AR(0.9) in the log, sd 0.7", 0.15, level, 0.9, 0.3),
        design("AR(0.97) in the log, sd 0.7", 0.15, level, 0.97, 0.17),
        design("a walk in the log", 0.15, level, 1, 0.05),
        design("a pointed epidemic", None, 10 + 1000 * np.exp(-15 * abs(u - 0.6)), 0.9, 0.13),
        design("a round one", None, 10 + 300 * np.exp(-((u - 0.5) ** 2) / 0.02), 0.9, 0.13),
        design("one that still grows", None, 10 + 1000 * np.exp(8 * (u - 1)), 0.97, 0.08),
    ]


def _changing(n: int, runs: int) -> list[Design]:
    """A line and a smooth curve are no changes, so they have a limit as noise does."""
    u, noise = np.linspace(0, 1, n, dtype=np.float32), _dependent(n, runs)
    white = np.random.default_rng(n).standard_normal((runs, n), np.float32)
    curves = {
        "a line": (3 * u, _LIMIT),
        "smooth growth": (100 / (1 + np.exp(5.4 - 9 * u)), _LIMIT),
        "a step": (1.0 * (u > 0.6), None),
        "two steps": (1.6 * (abs(u - 0.5) < 0.15), None),
        "a kink": (6 * np.maximum(u - 0.5, 0), None),
    }
    return [one for one in noise if one.limit is not None] + [
        Design(name, limit, (np.float32(curve + white),)) for name, (curve, limit) in curves.items()
    ]


def _changes(y: Array) -> kernels.ChangeArrays:
    return kernels.change_points(np.arange(len(y), dtype=y.dtype), y, max_changes=6)


_field = functools.partial(trials.field_of, shape=SHAPE)

MEAN = Study("mean, n = 100", 2000, functools.partial(_independent, 100, [None]), _field)
# A tail of 20 points lies between one that is thin and one that is full.
QUANTILES = Study(
    "quantiles, n = 200", 400, functools.partial(_independent, 200, [0.5, 0.9]), _field
)
MEMORY = Study("default, n = 300", 200, functools.partial(_remembering, 300), _default_field)
UNEVEN = Study("exposures, n = 400", 400, functools.partial(_unevenly_exposed, 400), _rate_field)
SHORT_SERIES = Study("series, n = 100", 200, functools.partial(_dependent, 100), _series_field)
SURGES = Study("surges, n = 300", 200, functools.partial(_surging, 300), _series_field)
CHANGES = Study("change points, n = 128", 100, functools.partial(_changing, 128), _changes)
LONG_SERIES = Study("series, n = 300", 200, functools.partial(_dependent, 300), _series_field)
