"""How many maps a second `monte_carlo` makes, with n = 512."""

import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, in_new_process, seconds
from benchmarks.speed.peers import at_most, at_most_table
from jaxsizer import kernels
from tests.reference.trials import DEFAULT_SHAPE, has_colour, pixels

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


def elapsed(trial: Trial, count: int) -> tuple[float, float]:
    """Return the seconds that a study spends compiling, and those that it spends on all else."""
    compiling = []

    def listen(event: str, duration: float, **_: object) -> None:
        if event.endswith(("jaxpr_to_mlir_module_duration", "backend_compile_duration")):
            compiling.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    start = time.perf_counter()
    js.monte_carlo(trial, count, progress=False)
    whole = time.perf_counter() - start
    jax.monitoring.unregister_event_duration_listener(listen)
    return sum(compiling), whole - sum(compiling)


def trials() -> dict[str, tuple[Trial, int]]:
    """Return each trial, with enough maps to time it on two cores."""
    x = np.linspace(0, 1, N)
    on_x, in_time = pixels(0, 1, DEFAULT_SHAPE), pixels(0, N - 1, DEFAULT_SHAPE)

    def own_x(key: Array) -> Array:
        first, second = jax.random.split(key)
        return has_colour(
            kernels.mean_map(jax.random.uniform(first, (N,)), noise(second), *on_x).state
        )

    def median(key: Array) -> Array:
        return has_colour(kernels.quantile_map(x, noise(key), *on_x, 0.5, curves=False).state)

    return {
        "mean, prepared": (mean_trial(), MAPS),
        "mean": (lambda key: has_colour(kernels.mean_map(x, noise(key), *on_x).state), 4000),
        "mean, each with an x of its own": (own_x, 2000),
        "median": (median, 1000),
        "time series, known noise, prepared": (series_trial(autocovariance=np.ones(1)), MAPS),
        "time series, fitted noise": (
            lambda key: has_colour(kernels.time_series_map(noise(key), *in_time).map.state),
            640,
        ),
    }


def page() -> list[str]:
    studies = trials()
    # Each round times the products too, so that both meet the same load on the machine.
    rounds = [(bare_products(), *elapsed(*studies["mean, prepared"])) for _ in range(3)]
    bare, _, running = np.min(rounds, axis=0)
    prepared = rounds[0][1], running  # only the first round compiles
    rows = []
    for name, (trial, count) in studies.items():
        compiling, running = prepared if name == "mean, prepared" else elapsed(trial, count)
        times = seconds(compiling), seconds(running)
        rows.append([name, f"{count:,}", *times, f"{count / running:,.0f}"])
    many = in_new_process(
        "import jaxsizer as js\nfrom benchmarks.speed.studies import mean_trial\n"
        "js.monte_carlo(mean_trial(), 100_000)"
    )
    products = "their three bare matrix products", bare, 2
    return [
        "Speed of Monte Carlo studies",
        "Colours of default 401 × 21 maps of 512 points, in float64, in one call of `monte_carlo`. "
        "The kernels get no option and no hint. Running includes tracing and drawing the "
        "random numbers.",
        report.table(["map", "maps", "compiling", "running", "maps a second"], rows),
        at_most_table(
            [
                at_most("10,000 prepared mean maps", prepared[1], *products),
                at_most("the same, with compiling", sum(prepared), *products),
            ]
        ),
        f"In a new process, 100,000 of them take {seconds(many.seconds)} and "
        f"{many.gigabytes:.2f} GB.",
    ]
