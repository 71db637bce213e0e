from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def x64():
    """Double precision, with silent rank promotion forbidden."""
    with jax.enable_x64(), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture
def shared():
    """Find a file that may not be redistributed, or skip."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} is not distributed with the project")
        return SHARED / name

    return find


@pytest.fixture
def shared_table(shared):
    return lambda name: pd.read_csv(shared(name))


class KernelCalled(Exception):
    """Holds the arguments and the options that a kernel was about to get."""


@pytest.fixture
def no_kernels(monkeypatch):
    """Stop a public function at its first kernel, so that nothing is compiled."""

    def stop(kernel, arguments, options, hasty):
        raise KernelCalled(arguments, options)

    monkeypatch.setattr("jaxsizer.adapters._running._runner.run_compiled", stop)


@pytest.fixture
def handed(no_kernels):
    """Return all that a call hands to its first kernel, as a flat list."""

    def call(function, *arguments, **options):
        with pytest.raises(KernelCalled) as stopped:
            function(*arguments, **options)
        return jax.tree.leaves(stopped.value.args)

    return call
