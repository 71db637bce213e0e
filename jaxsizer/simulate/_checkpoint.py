"""Keep a study's progress in a file, and refuse the file of another study."""

import functools
import hashlib
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxsizer.files._archive import read_archive, write_archive
from jaxsizer.simulate._tally import Moments, Replay, Stack

_KIND = "checkpoint"
_WRITING_SHARE = 0.1  # of the study's time, at most


@dataclass(frozen=True, kw_only=True)
class Study:
    """What a checkpoint belongs to. The file's header holds these names."""

    seed: int
    dtype: str
    reduce: str | None
    trial: str  # a digest of its program


class Checkpoint:
    """A file that belongs to one study. Only the first process writes it.

    `replay` runs so many of the first replications again, and yields their results in batches.
    """

    def __init__(
        self,
        path: Path,
        study: Study,
        tally: Stack | Moments,
        replay: Replay,
    ) -> None:
        self._path, self._study, self._tally = path, study, tally
        self._next_write = 0.0
        outdated = path.exists() and self._resume(replay)
        if jax.process_count() > 1 and np.ptp(multihost_utils.process_allgather(tally.done)):
            raise ValueError(f"the processes see different files at {path}; use a shared folder")
        if tally.done == 0 or outdated:
            self.write(now=True)  # a folder that is missing shows before the work, not after it

    def _resume(self, replay: Replay) -> bool:
        """Restore the tally. Return whether the file can now be renewed with nothing lost."""
        header, arrays = read_archive(self._path, _KIND)
        done, state = header["done"], [arrays[f"leaf_{i}"] for i in range(len(arrays))]
        for name, value in asdict(self._study).items():
            if name != "trial" and header.get(name) != value:
                raise self._refusal(f"{name}={header.get(name)!r}, not {value!r}")
        if changed := header.get("trial") != self._study.trial:
            # An upgrade may write the same computation as another program, so there the numbers
            # decide. With the same libraries it is the trial itself that has changed.
            upgraded = header.get("libraries") != _libraries()
            if not (upgraded and self._tally.reproduces(done, state, replay)):
                raise self._refusal(
                    "another trial, or another version of its code, data or libraries"
                )
        self._tally.restore(done, state)
        return bool(changed and self._tally.done == done)

    def _refusal(self, difference: str) -> ValueError:
        return ValueError(
            f"{self._path} is the checkpoint of a study with {difference}. Give another path, "
            "or delete the file to start again"
        )

    def write(self, now: bool) -> None:
        start = time.monotonic()
        if jax.process_index() == 0 and (now or start >= self._next_write):
            header = asdict(self._study) | {"libraries": _libraries(), "done": self._tally.done}
            arrays = {f"leaf_{i}": leaf for i, leaf in enumerate(self._tally.state())}
            write_archive(self._path, _KIND, header, arrays)
            self._next_write = start + (time.monotonic() - start) / _WRITING_SHARE


@functools.cache
def _libraries() -> str:
    """Return a digest of JAX's version and of jaxsizer's source."""
    digest = hashlib.sha256(jax.__version__.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()
