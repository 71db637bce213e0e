"""Every public kernel on an accelerator, in both precisions, against the CPU in float64."""

from typing import Any

import jax
import numpy as np
from joblib import Parallel, delayed

from benchmarks import report
from tests.reference.kernel_calls import CALLS, N, X, Y

TOLERANCES = {np.float64: 1e-6, np.float32: 0.01}  # of the largest value, as in the tests


def errors(name: str) -> list[float]:
    """Return the error in each precision, which is infinite if the kernel gave up."""
    program = jax.jit(lambda x, y: CALLS[name](x, y))

    def run(device: Any, dtype: Any) -> Any:
        return jax.device_get(program(*jax.device_put((X.astype(dtype), Y.astype(dtype)), device)))

    with jax.enable_x64():
        expected, _ = run(jax.devices("cpu")[0], np.float64)
        found = [run(jax.devices()[0], dtype) for dtype in TOLERANCES]
    return [
        np.abs(values - expected).max() / np.abs(expected).max() if np.all(vouched) else np.inf
        for values, vouched in found
    ]


def marked(error: float, dtype: Any) -> str:
    return f"{error:.1e}" + ("" if error <= TOLERANCES[dtype] else f" {report.DISAGREE}")


def page() -> list[str]:
    found = Parallel(n_jobs=-1, batch_size=1)(delayed(errors)(name) for name in CALLS)
    rows = {"**median**": np.median(found, axis=0), "**worst**": np.max(found, axis=0)}
    rows |= zip(CALLS, found, strict=True)
    return [
        "The kernels on an accelerator",
        f"Each kernel runs on {N} points. An error is the largest difference from the CPU's answer "
        "in float64, as a share of the largest value. It may be 1e-6 in float64, and 0.01 in "
        "float32.",
        report.table(
            ["kernel", "error in float64", "error in float32"],
            [(name, *map(marked, row, TOLERANCES)) for name, row in rows.items()],
        ),
    ]
