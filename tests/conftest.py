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
