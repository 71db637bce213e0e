"""Keep a study's progress in a file, and refuse the file of another study."""

import time
from dataclasses import asdict, dataclass
from pathlib import Path

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxsizer.adapters._running._identity import LIBRARIES
from jaxsizer.files._archive import read_archive, write_archive
from jaxsizer.files._migrations import upgraded_checkpoint, why_numbers_changed
from jaxsizer.simulate._program import Fingerprint
from jaxsizer.simulate._sketch import alike
from jaxsizer.simulate._tally import Moments, Replay, Stack

_KIND = "checkpoint"
_WRITING_SHARE = 0.1  # of the study's time, at most


@dataclass(frozen=True, kw_only=True)
class Study:
    """What a checkpoint belongs to. The file's header holds these names."""

    seed: int
    dtype: str
    reduce: str | None


class Checkpoint:
    """A file that belongs to one study. Only the first process writes it.

    `replay` runs so many of the first replications again, and yields their results in batches.
    """

    def __init__(
        self,
        path: Path,
        study: Study,
        fingerprint: Fingerprint,
        tally: Stack | Moments,
        replay: Replay,
    ) -> None:
        self._path, self._study, self._fingerprint, self._tally = path, study, fingerprint, tally
        self._next_write = 0.0
        outdated = path.exists() and self._resume(replay)
        if jax.process_count() > 1 and np.ptp(multihost_utils.process_allgather(tally.done)):
            raise ValueError(f"the processes see different files at {path}; use a shared folder")
        if tally.done == 0 or outdated:
            self.write(now=True)  # a folder that is missing shows before the work, not after it

    def _resume(self, replay: Replay) -> bool:
        """Restore the tally. Return whether the file can now be renewed with nothing lost."""
        header, arrays = read_archive(self._path, _KIND)
        header = upgraded_checkpoint(header)
        done, state = header["done"], [arrays[f"leaf_{i}"] for i in range(len(arrays))]
        for name, value in asdict(self._study).items():
            if header.get(name) != value:
                raise self._refusal(f"{name}={header.get(name)!r}, not {value!r}")
        changed = header.get("trial") != self._fingerprint.trial
        same_program = header["program"] == self._fingerprint.program
        if changed and not (
            same_program and alike(header["constants"], self._fingerprint.constants)
        ):
            # An upgrade may write the same computation as another program, so there the numbers
            # decide. With the same libraries it is the trial itself that has changed.
            if header["libraries"] == LIBRARIES:
                raise self._refusal("another trial, or another version of its code, data or params")
            if not self._tally.reproduces(done, state, replay):
                raise ValueError(
                    f"{self._path} was written under another version of jaxsizer or JAX, and this "
                    "trial now gives other numbers than it holds. Unless it is another trial, "
                    f"{why_numbers_changed(header)}. The file is unchanged, and stays readable"
                )
        self._tally.restore(done, state)
        return bool(changed and self._tally.done == done)

    def _refusal(self, difference: str) -> ValueError:
        return ValueError(
            f"{self._path} is the checkpoint of a study with {difference}. Give another path"
        )

    def write(self, now: bool) -> None:
        start = time.monotonic()
        if jax.process_index() == 0 and (now or start >= self._next_write):
            header = asdict(self._study) | self._fingerprint._asdict()
            header |= {"libraries": LIBRARIES, "lattice": True, "done": self._tally.done}
            arrays = {f"leaf_{i}": leaf for i, leaf in enumerate(self._tally.state())}
            write_archive(self._path, _KIND, header, arrays)
            self._next_write = start + (time.monotonic() - start) / _WRITING_SHARE
