"""The runner releases its old programs, and no others."""

import gc
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters._running import _programs
from tests.reference.mixed_calls import count_maps, data
from tests.tiers import slow

SIZES = (100, 200, 300, 450, 600, 900)
on_linux = pytest.mark.skipif(not count_maps(), reason="memory maps are not listed here")


def mixed_calls(n):
    js.sizer(*data(n), n_grid=5, n_bandwidths=2)
    js.window_quantile(*data(n), width=9)
    js.quantile_spline(*data(n), penalty=0.1)


@slow
@on_linux
def test_mixed_calls_stay_within_a_budget_of_memory_maps(counts, monkeypatch):
    mixed_calls(SIZES[0])
    gc.collect()
    start, before = count_maps(), len(_programs._kept)
    mixed_calls(SIZES[1])
    one_size = count_maps() - start
    assert one_size > 100
    monkeypatch.setattr(_programs, "MOST_PROGRAMS", len(_programs._kept) - before)
    for n in SIZES[2:]:
        mixed_calls(n)
        assert count_maps() - start < 1.5 * one_size  # unreleased, 2 to 5 times


@slow
def test_the_oldest_program_goes_and_the_users_own_stay(counts, monkeypatch):
    _, y = data(128)
    own = jax.jit(lambda y: y.sum())

    def users_calls():
        own(y)
        with jax.enable_x64():
            js.kernels.autocovariance(y)

    users_calls()
    first = js.autocovariance(y).values
    js.fgn_autocovariance(0.7, n_lags=5)
    js.autocovariance(y)
    monkeypatch.setattr(_programs, "MOST_PROGRAMS", len(_programs._kept))
    js.functional_depth(np.eye(3))
    counts.clear()
    users_calls()
    np.testing.assert_array_equal(js.autocovariance(y).values, first)
    assert counts == {}
    js.fgn_autocovariance(0.7, n_lags=5)
    assert counts["programs"] == 1


def test_threads_share_one_program(counts):
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda ar: js.arma_autocovariance(ar, n_lags=1)[0], [0, 0.5] * 4))
    assert found == pytest.approx([1, 4 / 3] * 4)
    assert counts["programs"] == 1


def test_known_noise_is_plain_numpy_inside_a_users_own_program(counts):
    def scaled(y):
        gamma = js.arma_autocovariance(0.5, n_lags=2)
        gamma[0] += 1
        assert gamma.dtype == np.float64
        return y * gamma

    np.testing.assert_allclose(jax.jit(scaled)(np.ones(2)), [7 / 3, 2 / 3], rtol=1e-6)


@slow
def test_with_jit_disabled_a_kernel_runs_step_by_step(counts):
    with jax.disable_jit():
        assert js.fgn_autocovariance(1 / 2, n_lags=2) == pytest.approx([1, 0])
    assert not _programs._kept
