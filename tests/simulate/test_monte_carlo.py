"""The runner: keys, batches, devices, processes and checkpoints."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.files._archive import read_archive
from tests.simulate.study import trial
from tests.tiers import slow, slow_after_first


@pytest.fixture(scope="module")
def expected():
    """The first 37 replications, by a plain loop."""
    with jax.enable_x64():
        one = jax.jit(trial)
        runs = [one(jax.random.fold_in(jax.random.key(0), i)) for i in range(37)]
    return {name: np.stack([run[name] for run in runs]) for name in runs[0]}


@contextmanager
def started(*commands):
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    options = {"cwd": Path(__file__).parents[2], "env": environment | {"JAX_PLATFORMS": "cpu"}}
    program = [sys.executable, "-m", "tests.simulate.study"]
    processes = [subprocess.Popen([*program, *map(str, one)], **options) for one in commands]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def assert_same(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name][:37], values, rtol=1e-10)


@pytest.mark.parametrize(
    "options", slow_after_first([{"batch_size": 5}, {}, {"batch_size": 1}, {"memory": 1e4}])
)
def test_a_replication_has_its_own_key_in_any_batch(expected, options):
    results = js.monte_carlo(trial, 37, **options)
    assert results["first"].shape == (37,)
    assert_same(results, expected)


@slow
def test_four_devices(expected, tmp_path):
    with started(["devices", tmp_path / "out"]) as (process,):
        assert process.wait(300) == 0
    with np.load(tmp_path / "out0.npz") as results:
        assert results["devices"] == 4
        assert_same(results, expected)


@slow
def test_two_processes(expected, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with started(*(["process", tmp_path / "out", port, i] for i in range(2))) as processes:
        assert [process.wait(300) for process in processes] == [0, 0]
    for i in range(2):
        with np.load(tmp_path / f"out{i}.npz") as results:
            assert results["devices"] == 2
            assert_same(results, expected)


@slow
def test_a_killed_study_goes_on(tmp_path):
    path = tmp_path / "study.npz"

    def done():
        return read_archive(path, "checkpoint")[0]["done"] if path.exists() else 0

    with started(["endless", path]) as (process,):
        while done() == 0:
            assert process.poll() is None
            time.sleep(0.02)
    count = done() + 11
    resumed = js.monte_carlo(trial, count, checkpoint=path)
    np.testing.assert_allclose(resumed["slope"], js.monte_carlo(trial, count)["slope"], rtol=1e-9)
    assert done() == count


def test_running_sums_are_the_stacks_moments(expected, tmp_path):
    options = {"reduce": "mean", "batch_size": 5, "checkpoint": tmp_path / "study.npz"}
    js.monte_carlo(trial, 12, **options)
    for name, estimate in js.monte_carlo(trial, 37, **options).items():
        np.testing.assert_allclose(estimate.value, expected[name].mean(axis=0))
        error = expected[name].std(axis=0, ddof=1) / 37**0.5
        np.testing.assert_allclose(estimate.standard_error, error)


def shifted(offsets):
    return lambda key: jax.random.normal(key, (2,)) + offsets


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed=0, not 1"),
        ({"dtype": "float32"}, "dtype"),
        ({"reduce": "mean"}, "reduce"),
        ({"trial": shifted(np.array([0.0, 2.0]))}, "another trial"),
        ({"trial": lambda key: jax.random.uniform(key, (2,))}, "another trial"),
    ],
)
def test_another_studys_checkpoint_is_refused(tmp_path, change, message):
    path = tmp_path / "study.npz"
    study = {"trial": shifted(np.array([0.0, 1.0])), "replications": 4, "checkpoint": path}
    js.monte_carlo(**study)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        js.monte_carlo(**study | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.monte_carlo(3, 5), "function of a PRNG key"),
        (lambda: js.monte_carlo(trial, 0), "replications"),
        (lambda: js.monte_carlo(trial, 5, reduce="sum"), "'mean'"),
        (lambda: js.monte_carlo(lambda key: None, 5), "no array"),
        (lambda: js.monte_carlo(lambda k: js.sizer(jax.random.normal(k, (9,))), 5), "kernels"),
        (lambda: js.simulate.rate([0.5]), "True or False"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
