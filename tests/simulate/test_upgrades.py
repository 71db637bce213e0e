"""A checkpoint from an earlier release resumes if its trial computes the same, and only then."""

import shutil
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.files._archive import read_archive, write_archive
from jaxsizer.simulate._program import TracedTrial
from jaxsizer.simulate._sweep import Sweep
from tests.simulate.stored_study import trial
from tests.tiers import slow, slow_after_first

STORED = Path(__file__).parents[1] / "stored" / "checkpoints"


@pytest.fixture(params=slow_after_first([None, "mean"]))
def study(request, tmp_path):
    """The arguments of a study that stopped after 100 replications."""
    path = shutil.copy(STORED / f"{request.param or 'stack'}.npz", tmp_path)
    return {"replications": 120, "reduce": request.param, "checkpoint": Path(path)}


def test_it_goes_on_and_is_not_checked_twice(study, monkeypatch):
    resumed = js.monte_carlo(trial, **study)
    fresh = js.monte_carlo(trial, **study | {"checkpoint": None})
    for name, expected in fresh.items():
        pair = (getattr(one, "value", one) for one in (resumed[name], expected))
        np.testing.assert_allclose(*pair, atol=1e-9)
    monkeypatch.setattr(TracedTrial, "batches", None)
    js.monte_carlo(trial, **study)


@slow
@pytest.mark.parametrize(
    "other", [partial(trial, bandwidth=0.2001), partial(trial, critical=1.5), jax.random.normal]
)
def test_another_trial_is_refused(study, other):
    before = study["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match="another trial"):
        js.monte_carlo(other, **study)
    assert study["checkpoint"].read_bytes() == before


def test_the_lattice_is_named_as_the_cause_with_the_way_to_go_on(study):
    before = study["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match=r"lattice.*binned=False.*new file") as refusal:
        js.monte_carlo(partial(trial, binned=None), **study)
    assert "delete" not in str(refusal.value)
    assert study["checkpoint"].read_bytes() == before


@slow
def test_the_default_device_does_not_make_another_trial(tmp_path):
    def mapped(key):
        x, pixels = np.linspace(0, 1, 50), (np.linspace(0, 1, 401), np.geomspace(0.01, 1, 5))
        return js.kernels.mean_map(x, jax.random.normal(key, (50,)), *pixels).statistic[2, 9]

    usual = TracedTrial(mapped, 0, Sweep({})).fingerprint().trial
    with jax.default_device(jax.devices("cpu")[0]):
        assert TracedTrial(mapped, 0, Sweep({})).fingerprint().trial == usual


def as_if_older(path):
    header, arrays = read_archive(path, "checkpoint")
    write_archive(
        path, "checkpoint", header | dict.fromkeys(("trial", "program", "libraries"), "old"), arrays
    )


@slow
def test_numbers_confirm_a_study_soon_and_rare_flags_late(tmp_path, monkeypatch):
    def flag(key, rate=0.002):
        return jax.random.uniform(key) < rate

    paths = tmp_path / "numbers.npz", tmp_path / "flags.npz"
    for one, path in zip((jax.random.normal, flag), paths, strict=True):
        js.monte_carlo(one, 5000, checkpoint=path)
        as_if_older(path)
    with pytest.raises(ValueError, match="another trial"):
        js.monte_carlo(partial(flag, rate=0.003), 5000, checkpoint=paths[1])

    counts, batches = [], TracedTrial.batches
    monkeypatch.setattr(TracedTrial, "batches", lambda *a: counts.append(a[2]) or batches(*a))
    js.monte_carlo(jax.random.normal, 10, checkpoint=paths[0])
    assert counts == [65]
    assert read_archive(paths[0], "checkpoint")[0]["done"] == 5000  # asking for fewer loses none


@slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("reduce", [None, "mean"])
def test_a_constants_last_bit_is_no_other_trial_but_one_changed_value_is(
    dtype, reduce, rng, tmp_path, monkeypatch
):
    def study(design, count):
        def trial(key):
            return jax.numpy.nansum(design * jax.random.normal(key, design.shape))

        return js.monte_carlo(trial, count, reduce=reduce, dtype=dtype, checkpoint=tmp_path / "s")

    design = np.r_[np.nan, rng.normal(size=9999)].astype(dtype)
    study(design, 4)
    counts, batches = [], TracedTrial.batches
    monkeypatch.setattr(TracedTrial, "batches", lambda *a: counts.append(a[2]) or batches(*a))
    study(np.nextafter(design, rng.choice([-9, 9], design.size).astype(dtype)), 6)
    assert counts == [2]
    one = np.arange(design.size) == 77
    for other in (design + dtype(0.001) * one, design * dtype(1.0001), design[::-1].copy()):
        with pytest.raises(ValueError, match="another trial"):
            study(other, 8)
