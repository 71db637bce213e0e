"""Work that runs on any release. Each line of input names a piece, and its seconds are printed."""

import sys
import time
import warnings

import jax
import numpy as np

import jaxsizer as js
from jaxsizer import kernels

N = 512
RNG = np.random.default_rng(0)
SHORT, LONGER, EVEN = RNG.normal(size=(450, 50)), RNG.normal(size=(450, N)), np.linspace(0, 1, N)
GRID, WIDTHS = np.linspace(0, 1, 401), np.geomspace(0.005, 1, 21)
# Like a growth chart: the weight rises in an S, and is skewed.
AGES = RNG.uniform(1, 21, 4000).round(2)
WEIGHTS = (10 + 50 / (1 + np.exp((11 - AGES) / 2.5))) * np.exp(0.2 * RNG.normal(size=len(AGES)))


def study(states):
    """Return a function that makes 48 maps one by one, as `monte_carlo` does on a CPU."""
    program = jax.jit(states)
    return lambda: jax.block_until_ready([program(y) for y in LONGER[:48]])


def fitted_noise():
    design = kernels.prepare_series(N, (N - 1) * GRID, (N - 1) * WIDTHS)
    return study(lambda y: kernels.prepared_time_series_map(design, y).map.state)


def medians():
    options = {"curves": False, "bins": 128, "presorted": True, "plain": True}
    return study(lambda y: kernels.quantile_map(EVEN, y, GRID, WIDTHS, 0.5, **options).state)


WORK = {
    "short series": lambda: lambda: js.time_series_sizer(np.arange(50), SHORT),
    "mean maps": lambda: lambda: js.sizer(EVEN, LONGER),
    "fitted noise": fitted_noise,
    "medians": medians,
    "search": lambda: lambda: js.local_quantile(AGES, WEIGHTS, [0.1, 0.5, 0.9]),
}

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    ready = {}
    for name in map(str.strip, sys.stdin):
        if name not in ready:
            ready[name] = WORK[name]()
        start = time.perf_counter()
        ready[name]()
        print(time.perf_counter() - start, flush=True)
