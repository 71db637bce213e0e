"""Default calls and whole studies on an accelerator, beside the same on the CPU."""

import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import sample, seconds, timed
from benchmarks.speed import studies

LEVELS = [0.1, 0.5, 0.9]
MEMORY = 4e9  # for a study's batches on the accelerator, as the manual advises
TOLERANCE = 1e-3  # the share of pixels or of runs that may differ, by lying at their threshold


class Timing(NamedTuple):
    seconds: float
    verdicts: np.ndarray  # colours, or whatever else should be the same on both devices


def colours(function: Callable[..., Any], *data: Any) -> Callable[[], np.ndarray]:
    return lambda: function(*data).state


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)


def search() -> Callable[[], np.ndarray]:
    x, y = sample(4000)
    return lambda: js.local_quantile(x, y, LEVELS).fit.round(4)


def study(name: str, count: int) -> Callable[[], np.ndarray]:
    trial, device = studies.trials()[name][0], jax.default_device.value
    options = {} if device.platform == "cpu" else {"memory": MEMORY}
    return partial(js.monte_carlo, trial, count, devices=[device], progress=False, **options)


# Each makes its data, and returns the call to be timed.
WORK: dict[str, Callable[[], Callable[[], np.ndarray]]] = {
    "`sizer`, 512 points": lambda: colours(js.sizer, *sample(512)),
    "`sizer`, a million points": lambda: colours(js.sizer, *sample(10**6)),
    "`sizer`, 1,024 series of 512 points": lambda: colours(
        js.sizer, np.arange(512), noise(1024, 512)
    ),
    "`quantile_sizer`, 512 points": lambda: colours(js.quantile_sizer, *sample(512), LEVELS),
    "`quantile_sizer`, 100,000 points": lambda: colours(js.quantile_sizer, *sample(10**5), LEVELS),
    "`time_series_sizer`, 1,000 points": lambda: colours(
        js.time_series_sizer, sample(1000, True)[1]
    ),
    "`time_series_sizer`, 256 series of 128 points": lambda: colours(
        js.time_series_sizer, noise(256, 128)
    ),
    "`local_quantile` with its search, 4,000 points": search,
    **{
        f"`monte_carlo`, {count:,} maps: {name}": partial(study, name, count)
        for name, count in [
            ("mean, prepared", 16384),
            ("mean", 2048),
            ("mean, each with an x of its own", 1024),
            ("median", 512),
            ("time series, fitted noise", 128),
        ]
    },
}


def measured(name: str, all_compiled: Any, turn: Any) -> tuple[Timing, Timing, float]:
    """Compile beside the other processes, and then be timed alone. The last value is in GB."""
    warnings.simplefilter("ignore", js.JaxsizerWarning)
    devices = jax.devices("cpu")[0], jax.devices()[0]

    def on(device: Any, call: Callable[[], np.ndarray]) -> np.ndarray:
        with jax.default_device(device):
            return call()

    try:
        calls = [partial(on, device, on(device, WORK[name])) for device in devices]
        for call in calls:
            call()
    finally:
        all_compiled.wait()
    with turn:
        slow, fast = (Timing(*timed(call, most=2)) for call in calls)
    return slow, fast, (devices[1].memory_stats() or {}).get("peak_bytes_in_use", np.nan) / 1e9


def row(name: str, cpu: Timing, device: Timing, gigabytes: float) -> list[str]:
    differ = np.mean(cpu.verdicts != device.verdicts)
    return [
        name,
        seconds(cpu.seconds),
        seconds(device.seconds),
        f"{cpu.seconds / device.seconds:.2g}",
        f"{gigabytes:.2f}",
        f"{differ:.1g}" + ("" if differ <= TOLERANCE else f" {report.DISAGREE}"),
    ]


def page() -> list[str]:
    context = multiprocessing.get_context("spawn")
    with context.Manager() as shared, ProcessPoolExecutor(len(WORK), context) as pool:
        order = shared.Barrier(len(WORK)), shared.Lock()
        jobs = {name: pool.submit(measured, name, *order) for name in WORK}
        rows = [row(name, *job.result()) for name, job in jobs.items()]
    return [
        "Speed on an accelerator",
        "The calls are in float64, with their defaults, but a study on the accelerator gets "
        f"{MEMORY / 1e9:.0f} GB for its batches. Each time is the lesser of two, once compiled, "
        "and includes the work in NumPy. GB is the most that the accelerator held. The last column "
        "compares the colours, the flags of a study, or a curve to four decimals.",
        report.table(["work", "CPU", "accelerator", "ratio", "GB", "share that differs"], rows),
    ]
