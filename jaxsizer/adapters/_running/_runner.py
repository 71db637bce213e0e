"""The one way from an adapter to a kernel."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._options import check_dtype
from jaxsizer.adapters._running._deferred import count_cores, fetch
from jaxsizer.adapters._running._padding import pad_places
from jaxsizer.adapters._running._programs import run_compiled
from jaxsizer.adapters._running._progress import progress, progress_bar
from jaxsizer.adapters._running._series import Series, scaled_series
from jaxsizer.kernels._internal import PRESORTED

Out = TypeVar("Out")

_MOST_THREADS = 4  # each holds working arrays as long as the data


@dataclass(frozen=True)
class Runner:
    """Owns the precision, the padding, the loop over series, progress, and compiled programs."""

    dtype: np.dtype[Any]
    serial: bool = False  # the solver goes row by row, which a GPU does far slower than a CPU
    # Compile a third sooner, for a program that then runs up to a third slower. That suits one
    # whose time hardly shows. Batches always get the full treatment.
    hasty: bool = False

    @classmethod
    def of(cls, dtype: Any, serial: bool = False) -> "Runner":
        """Return the runner for a user's `dtype` argument."""
        return cls(check_dtype(dtype), serial)

    def in_haste(self, wanted: bool = True) -> "Runner":
        return replace(self, hasty=wanted)

    def call(self, kernel: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Run a kernel in this precision, and return its result with NumPy arrays.

        A new value of a whole number compiles again, unless it is passed through `traced`.
        """
        return fetch(self.start(kernel, *arguments, **options))

    def start(self, kernel: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Do what `call` does without waiting, so that several kernels compile side by side.

        The result's arrays can only be given to other kernels, or to `fetch`.
        """
        with jax.enable_x64(self.dtype == np.float64), _on_cpu_if(self.serial):
            return run_compiled(kernel, arguments, options, self.hasty)

    def call_on(
        self, series: Series, kernel: Callable[..., Any], /, *arguments: Any, **options: Any
    ) -> Any:
        """Run a kernel whose first arguments are x and y on a series, with its weights."""
        rows = series.x, series.y
        return self.call(
            kernel, *rows, *arguments, weights=series.weights, hints=PRESORTED, **options
        )

    def each(self, description: str, function: Callable[..., Any], *columns: Iterable[Any]) -> Any:
        """Do what `jax.vmap(function)` does, one entry at a time, so that progress can be shown."""
        entries = progress(list(zip(*columns, strict=True)), description)
        return stack([function(*entry) for entry in entries])

    def on_all_cores(
        self, description: str, function: Callable[..., Any], *columns: Iterable[Any]
    ) -> Any:
        """Do the same with an entry on each core. The kernels must not call LAPACK.

        Two of its batched solves at once can each wait for the other's threads for ever.
        """
        entries, device = list(zip(*columns, strict=True)), jax.default_device.value
        if len(entries) == 1 or jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            return self.each(description, function, *zip(*entries, strict=True))

        def work(entry: tuple[Any, ...]) -> Any:
            with jax.default_device(device):
                return function(*entry)

        pool = ThreadPoolExecutor(min(count_cores(), _MOST_THREADS), "jaxsizer")
        try:
            futures = [pool.submit(copy_context().run, work, entry) for entry in entries]
            return stack([future.result() for future in progress(futures, description)])
        finally:
            pool.shutdown(cancel_futures=True)

    def announcing(self, description: str, long: bool) -> Any:
        """Return a context that names one step of work, if it will be long."""
        return progress_bar(description, 1, delay=0) if long else contextlib.nullcontext()

    def each_series(self, inputs: Inputs, analyse: Callable[[int], Out]) -> list[Out]:
        """Analyse each series. One that cannot be gets a blank, and `inputs.failures` says why."""
        return self.gather(inputs, [(index, partial(analyse, index)) for index in inputs.usable])

    def gather(
        self, inputs: Inputs, analyses: Iterable[tuple[int, Callable[[], Out]]]
    ) -> list[Out]:
        """Do the same, given each usable series' number and analysis in any order."""
        found = {}
        for index, analyse in progress(analyses, "series", len(inputs.usable)):
            try:
                found[index] = analyse()
            except ValueError as error:
                if len(inputs.y) == 1:
                    raise
                inputs.give_up(index, str(error))
        if not inputs.failures:
            return [found[index] for index in sorted(found)]
        blank = blank_like(next(iter(found.values())))
        return [found.get(index, blank) for index in range(len(inputs.y))]

    def series(self, inputs: Inputs, index: int, settle_ties: bool = False) -> Series:
        """Return one series. To `settle_ties` puts the rows of a tied x in the order of y."""
        return scaled_series(inputs, index, self.dtype, settle_ties)

    def padded(self, values: NDArray[Any], size: int | None = None) -> NDArray[Any]:
        """Return numbers in this precision, with the last repeated up to one of a few sizes."""
        return pad_places(values.astype(self.dtype, copy=False), size)


# For the small steps about a fit, which must tell the user's own places and values apart.
DOUBLE = Runner(np.dtype(np.float64))


def traced(count: int | None) -> np.int32 | None:
    """Return a whole number in a form whose value a kernel reads when it runs."""
    return None if count is None else np.int32(min(count, np.iinfo(np.int32).max))


def stack(results: Sequence[Any]) -> Any:
    """Stack each array of these results on a new first axis."""
    return jax.tree.map(lambda *arrays: np.stack(arrays), *results)


def _on_cpu_if(wanted: bool) -> Any:
    if wanted and jax.default_backend() != "cpu":
        with contextlib.suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out
            return jax.default_device(jax.local_devices(backend="cpu")[0])
    return contextlib.nullcontext()


def blank_like(result: Out) -> Out:
    """Return a result of the same form that says nothing."""
    blank: Out = jax.tree.map(_blank, result)
    return blank


def _blank(values: Any) -> NDArray[Any]:
    """Return as many missing values, or zeros of a type that has none."""
    array = np.asarray(values)
    return np.full_like(array, {"f": np.nan, "m": "NaT", "U": ""}.get(array.dtype.kind, 0))
