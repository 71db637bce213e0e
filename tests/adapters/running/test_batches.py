"""Among many series, each gets the map that it gets alone."""

import os
import subprocess
import sys

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters._running import _batches, _programs
from tests.tiers import SMALL, slow

N, COUNT = 144, 37
STEPS = np.arange(N)
UNEVEN = np.sort(np.random.default_rng(1).random(N))
GAPPY = STEPS + 5 * (STEPS > 30)
NUMBERS = [
    "fit",
    "derivative",
    "standard_error",
    "statistic",
    "threshold",
    "p_values",
    "critical_values",
]

pytestmark = pytest.mark.filterwarnings("ignore::jaxsizer.DependenceWarning")
wild = pytest.mark.filterwarnings("ignore::jaxsizer.SuspectDataWarning")


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    monkeypatch.setattr(_batches, "FEWEST_SERIES", 32)


def many(rng, count=COUNT):
    """Each has its own level, scale and trend, and every fifth a wave that is set aside."""
    trends = rng.normal(size=(count, 1)) * STEPS / 40
    trends[::5] += 3 * np.sin(STEPS / 2)
    return rng.uniform(1, 9, (count, 1)) * (trends + rng.normal(size=(count, N)) + 4)


def assert_as_alone(call, y, chosen):
    together = call(y)
    for index in chosen:
        alone = call(y[index])
        np.testing.assert_array_equal(together.state[index], alone.state)
        for name in NUMBERS:
            ours, theirs = getattr(together, name)[index], getattr(alone, name)
            np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-8, err_msg=name)
        if alone.noise_families is not None:
            assert together.noise_model[index] == alone.noise_model
            families = together.noise_families.p_values[index], alone.noise_families.p_values
            np.testing.assert_allclose(*families, rtol=1e-6)
    return together


def batched():
    calls = _programs._kept
    return {call.kernel.__name__ for call in calls if any(one.batched for one in call.arrays)}


CALLS = {
    "weighted curvature": lambda y: js.sizer(
        UNEVEN.round(2), y + 200 * UNEVEN**2, weights=1 + STEPS % 3, derivative_order=2, **SMALL
    ),
    "gaps, a season and a covariate": lambda y: js.time_series_sizer(
        GAPPY, y, period=6, covariates=np.cos(STEPS**2), **SMALL
    ),
    "uneven times and one family": lambda y: js.time_series_sizer(UNEVEN, y, noise="ar1", **SMALL),
}


@slow
@pytest.mark.parametrize("name", CALLS)
def test_a_batch_gives_each_series_its_own_map(name, counts, rng):
    together = assert_as_alone(CALLS[name], many(rng), (0, 1, 17, COUNT - 1))
    assert "analyse_rows" in batched()
    assert (np.abs(together.state) == 1).any()


@slow
@wild
def test_series_that_are_unlike_the_rest_go_alone_and_keep_their_places(counts, rng):
    y = many(rng)
    y[2, 5], y[20, 40], y[30, 2:] = np.nan, 3.7e5, np.nan
    with pytest.warns(js.MissingDataWarning):
        together = assert_as_alone(lambda y: js.sizer(STEPS, y, **SMALL), y, (1, 2, 3, 20, 31))
    assert {"analyse_rows", "infer", "places_of_rows", "check_places"} == batched()
    assert [index for index, _ in together.data.skipped] == [30]


@slow
@wild
def test_a_wild_value_in_float32_blanks_no_distant_pixel(rng):
    y = STEPS / 3 + rng.normal(size=(COUNT, N))
    y[3, 0] = 4.3e5
    found = js.sizer(STEPS, y, grid=[55], bandwidths=[6], dtype=np.float32)
    assert (found.state[3] == 1).all()


def test_an_error_in_starting_a_batch_is_that_of_each_of_its_series():
    def start(batch):
        if batch.first == "bad":
            raise ValueError("too short")
        return np.float64(batch.members[0].number)

    names = "good", "bad", "good", "good", "good", "good"
    batches = (_batches.Batch([_batches.Member(*one)]) for one in enumerate(names))
    found = {
        one.number: str(own) for one, own in _batches.run_batches(batches, start, threaded=True)
    }
    assert found == {0: "0.0", 1: "too short", 2: "2.0", 3: "3.0", 4: "4.0", 5: "5.0"}


ON_THREE_DEVICES = """
import warnings, numpy as np, jaxsizer as js
from jaxsizer.adapters._running import _batches, _programs
_batches.FEWEST_SERIES = 32
from tests.adapters.running.test_batches import *
warnings.simplefilter("ignore", js.DependenceWarning)
y = many(np.random.default_rng(0))
assert_as_alone(lambda y: js.sizer(UNEVEN, y, **SMALL), y, (0, 20, COUNT - 1))
known = lambda y: js.time_series_sizer(STEPS, y, autocovariance=[9, 3], **SMALL)
assert_as_alone(known, y, (0, 20, COUNT - 1))
print(sorted({call.kernel.__name__ for call in _programs._kept if len(call.devices) == 3}))
"""


@slow
def test_batches_are_shared_among_all_devices():
    flags = os.environ.get("XLA_FLAGS", "") + " --xla_force_host_platform_device_count=3"
    done = subprocess.run(
        [sys.executable, "-c", ON_THREE_DEVICES],
        env={**os.environ, "XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for kernel in ("analyse_rows", "infer"):
        assert kernel in done.stdout


@slow
def test_the_batches_that_a_gpu_gets_give_the_same_quantile_maps(counts, rng, monkeypatch):
    monkeypatch.setattr("jaxsizer.adapters._maps._builder.batch_size", lambda by_products: 4)
    monkeypatch.setattr(_batches, "FEWEST_SERIES", 3)
    y = many(rng, 6).round()
    assert_as_alone(
        lambda y: js.quantile_sizer(UNEVEN.round(2), y, quantiles=0.5, **SMALL), y, (0, 5)
    )
    assert "analyse_rows" in batched()
