"""How many maps a second `monte_carlo` makes, with x fixed and n = 512."""

import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, peak_memory, seconds
from benchmarks.trials import DEFAULT_SHAPE, coloured, has_colour, pixels
from jaxsizer import kernels

N, MAPS = 512, 10_000
Trial = Callable[[Array], Array]


def noise(key: Array) -> Array:
    return jax.random.normal(key, (N,))


def mean_trial() -> Trial:
    with jax.enable_x64():
        design = kernels.prepare_design(jnp.linspace(0, 1, N), *pixels(0, 1, DEFAULT_SHAPE))
    return lambda key: has_colour(kernels.prepared_mean_map(design, noise(key)).state)


def series_trial(**options: object) -> Trial:
    with jax.enable_x64():
        design = kernels.prepare_series(N, *pixels(0, N - 1, DEFAULT_SHAPE))
    make = kernels.prepared_time_series_map
    return lambda key: has_colour(make(design, noise(key), **options).map.state)


def bare_products() -> float:
    """Time the three products of 10,000 maps, each by the faster of NumPy and JAX."""
    rng = np.random.default_rng(0)
    rows, matrix = rng.random((1000, N)), rng.random((N, np.prod(DEFAULT_SHAPE)))
    with jax.enable_x64():
        pair = jnp.asarray(rows), jnp.asarray(matrix)
        by_jax = best_time(lambda: jnp.matmul(*pair).block_until_ready())
    return 3 * MAPS / len(rows) * min(by_jax, best_time(lambda: rows @ matrix))


def elapsed(trial: Trial, count: int) -> float:
    start = time.perf_counter()
    js.monte_carlo(trial, count, progress=False)
    return time.perf_counter() - start


def main() -> None:
    x = np.linspace(0, 1, N)
    studies = {
        "mean, prepared": (mean_trial(), MAPS),
        "mean": (lambda key: coloured(x, noise(key)), 500),
        "median": (lambda key: coloured(x, noise(key), 0.5), 200),
        "time series, known noise, prepared": (series_trial(autocovariance=np.ones(1)), MAPS),
        "time series, fitted noise, prepared": (series_trial(), 200),
    }
    times = {name: elapsed(*pair) for name, pair in studies.items()}
    bare, ours = bare_products(), times["mean, prepared"]
    peak, whole = peak_memory(
        "from benchmarks.study_speed import mean_trial\njs.monte_carlo(mean_trial(), 100_000)"
    )
    report.write(
        "study_speed",
        "Speed of Monte Carlo studies",
        "Colours of default 401 × 21 maps of 512 points, in float64. A time is that of one call of "
        "`monte_carlo`, with its compiling and its random numbers.",
        report.table(
            ["map", "maps", "time", "maps a second"],
            [
                (k, f"{n:,}", seconds(times[k]), f"{n / times[k]:,.0f}")
                for k, (_, n) in studies.items()
            ],
        ),
        f"The prepared mean maps take {ours / bare:.2f} times as long as their three bare matrix "
        f"products ({seconds(bare)}). In a new process, 100,000 of them take {seconds(whole)} and "
        f"{peak:.2f} GB.",
    )


if __name__ == "__main__":
    main()
