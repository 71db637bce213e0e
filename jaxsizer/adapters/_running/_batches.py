"""Take many series through the kernels: in batches if they share their x, and several at a time.

A batch is one vmapped call, which is shared among the devices. One small program keeps little more
than one core of a CPU busy, and one thread's programs run in turn, so several threads are used.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax

from jaxsizer.adapters._running._deferred import batch_of, count_cores, fetch
from jaxsizer.adapters._running._programs import batch_devices
from jaxsizer.adapters._running._series import Series

# A batch has programs of its own. Fewer series than this would save far less than those take to
# compile.
FEWEST_SERIES = 256
MOST_ROWS = 4096  # of a series; a longer one keeps a device busy by itself
# Series on each device. More are no faster on a CPU. On a GPU so many keep the largest working
# arrays near a gigabyte; this has not been tuned on one.
_ON_CPU, _ELSEWHERE = 16, 32
_MOST_THREADS = 8  # beyond which NumPy's share of the work, on one core, sets the pace


class Member(NamedTuple):
    number: int  # among the user's series
    series: Series


@dataclass(frozen=True)
class Batch:
    """One series alone, or several that are alike but for their y."""

    members: list[Member]
    size: int | None = None  # with repeats of the last; None for one alone

    @property
    def first(self) -> Series:
        return self.members[0].series

    def each(self, arguments: Callable[[int, Series], Any]) -> Any:
        """Return a kernel's arguments that differ among the series, given those of each one."""
        each = [arguments(*member) for member in self.members]
        if self.size is None:
            return each[0]
        return jax.tree.map(batch_of, *each, *each[-1:] * (self.size - len(each)))

    def split(self, results: Any) -> list[Any]:
        """Wait for the kernels' results, and return each series' own."""
        if self.size is None:
            return [fetch(results)]
        leaves, structure = jax.tree.flatten(fetch(results))
        places = range(len(self.members))
        return [jax.tree.unflatten(structure, [leaf[i] for leaf in leaves]) for i in places]


def batch_size(*, by_products: bool) -> int:
    """Return the series in a batch. A CPU gains from vmap only where that gives matrix products."""
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return 1
    devices, on_cpu = batch_devices(), _ON_CPU if by_products else 1
    return len(devices) * (on_cpu if devices[0].platform == "cpu" else _ELSEWHERE)


def in_batches(
    numbers: list[int], series_of: Callable[[int], Series], size: int
) -> Iterator[Batch]:
    """Put the series into batches, or leave them alone if too few are alike or `size` is 1."""
    members = (Member(number, series_of(number)) for number in numbers)
    if size == 1 or len(numbers) < FEWEST_SERIES:
        yield from (Batch([member]) for member in members)
        return
    groups: dict[bytes, list[Member]] = {}
    for member in members:
        key = member.series.x.tobytes() + member.series.weights.tobytes()
        groups.setdefault(key, []).append(member)
    for group in groups.values():
        if len(group) < FEWEST_SERIES:
            yield from (Batch([member]) for member in group)
            continue
        yield from (Batch(group[i : i + size], size) for i in range(0, len(group), size))


def run_batches(
    batches: Iterator[Batch], start: Callable[[Batch], Any], *, threaded: bool
) -> Iterator[tuple[Member, Any]]:
    """Yield each series with its kernels' results, or with the ValueError that `start` raised."""
    threads = min(count_cores(), _MOST_THREADS) if threaded else 0
    running: deque[Future[list[tuple[Member, Any]]]] = deque()

    def finish(batch: Batch, results: Any) -> list[tuple[Member, Any]]:
        return list(zip(batch.members, batch.split(results), strict=True))

    with ThreadPoolExecutor(max(threads, 1), "jaxsizer") as pool:
        for place, batch in enumerate(batches):
            try:
                results = start(batch)
            except ValueError as error:
                yield from [(member, error) for member in batch.members]
                continue
            if place == 0 or not threads:  # the first waits for the compiler, and says so once
                yield from finish(batch, results)
                continue
            running.append(pool.submit(finish, batch, results))
            if len(running) > threads:
                yield from running.popleft().result()
        for future in running:
            yield from future.result()
