"""Sweeps of parameters, kept programs, and studies under JAX's settings."""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxsizer as js
from jaxsizer import kernels, simulate
from tests.tiers import slow, slow_after_first

PARAMS = {"shift": [0, 0.5, 2], "scale": [[1, 2], [3, 4]]}


def trial(key, scale, shift):
    return shift + scale * jax.random.normal(key, (2,))


def by_hand(count, shift, scale):
    draws = js.monte_carlo(lambda key: jax.random.normal(key, (2,)), count)
    return np.reshape(shift, (-1, 1, 1, 1)) + np.array(scale)[:, None] * draws


@contextlib.contextmanager
def compilations():
    found = []

    def listen(event, *_, **__):
        found.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield found
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_each_parameter_has_an_axis_and_all_share_their_keys():
    found = js.monte_carlo(trial, 11, params=PARAMS, batch_size=4)
    assert found.shape == (3, 2, 11, 2)
    np.testing.assert_allclose(found, by_hand(11, **PARAMS))
    np.testing.assert_allclose(simulate.average(found, axis=2).value, found.mean(axis=2))
    errors = simulate.mean_squared_error(found, found[:, :, 0], axis=2).value
    np.testing.assert_allclose(errors, np.mean((found - found[:, :, :1]) ** 2, axis=(2, 3)))


def test_other_values_seeds_and_counts_compile_nothing():
    with compilations() as first:
        js.monte_carlo(trial, 40, params=PARAMS, memory=1e7)
    others = {"shift": np.linspace(0, 1, 7), "scale": [[5, 6]]}
    with compilations() as later:
        found = js.monte_carlo(trial, 30, params=others, memory=1e7)
        js.monte_carlo(trial, 40, 1, params=others, memory=1e7, reduce="mean")
    assert first
    assert later == []
    np.testing.assert_allclose(found, by_hand(30, **others))


def test_a_kept_program_does_not_hide_a_changed_variable_or_callback():
    settings, shape = {}, jax.ShapeDtypeStruct((), np.float32)

    def reading(key):
        return settings["number"] + jnp.sum(settings["array"]) + 0 * jax.random.normal(key)

    for number, array in [(1.0, [1.0, 2]), (2.0, [1.0, 2]), (2.0, [1.0, 5])]:
        settings |= {"number": number, "array": np.array(array)}
        assert js.monte_carlo(reading, 2).tolist() == [number + sum(array)] * 2

    def calling(value):
        return lambda key: jax.pure_callback(lambda: np.float32(value), shape)

    assert [js.monte_carlo(calling(value), 1)[0] for value in (3, 4)] == [3, 4]


@pytest.mark.parametrize("reduce", [None, "mean"])
def test_a_sweep_goes_on_from_its_checkpoint_and_refuses_other_values(tmp_path, reduce):
    options = {"checkpoint": tmp_path / "sweep.npz", "reduce": reduce, "batch_size": 4}
    js.monte_carlo(trial, 6, params=PARAMS, **options)
    found, expected = js.monte_carlo(trial, 11, params=PARAMS, **options), by_hand(11, **PARAMS)
    if reduce:
        found, expected = found.value, expected.mean(axis=2)
    np.testing.assert_allclose(found, expected)
    for other in (PARAMS | {"shift": [0, 0.5, 3]}, dict(reversed(PARAMS.items()))):
        with pytest.raises(ValueError, match="params"):
            js.monte_carlo(trial, 11, params=other, **options)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"shift": [1]}, "by their names"),
        (PARAMS | {"shift": 1}, "list of numbers"),
        (PARAMS | {"shift": ["normal"]}, "Loop over an option"),
        ([1, 2], "must be a dict"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        js.monte_carlo(trial, 2, params=params)


@pytest.mark.parametrize("mapped", slow_after_first([False, True]))
def test_a_study_runs_inside_a_mesh_on_arrays_that_were_made_there(mapped):
    def study():
        x = jnp.linspace(0, 1, 50)

        def one(key, ar):
            y = x + simulate.arma(key, 50, ar=ar).y + simulate.arma(key, 50, ma=0.5).y
            return kernels.mean_map(x, y, [0.5], [0.3]).statistic if mapped else y

        return js.monte_carlo(one, 5, params={"ar": [0, 0.5]})

    expected = study()
    with jax.set_mesh(jax.make_mesh((1,), ("series",))):
        np.testing.assert_allclose(study(), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("ar", "ma"), slow_after_first([([0.999], []), ([0.5, -0.6], [0.4]), ([], [0.5, 0.2])])
)
def test_traced_arma_noise_is_stationary_from_its_first_value(ar, ma):
    def draw(key, ar, ma, white):
        data = simulate.arma(key, 4, ar=ar, ma=ma, white=white, quantiles=0.9)
        return data.y, data.quantile_curves

    found = js.monte_carlo(draw, 20_000, params={"ar": [ar], "ma": [ma], "white": [0.5]})
    y, curves = (values[0, 0, 0] for values in found)
    gamma = js.arma_autocovariance(ar, ma, n_lags=4) + np.array([0.25, 0, 0, 0])
    np.testing.assert_allclose(y[:, 0] @ y / len(y), gamma, atol=0.03 * gamma[0])
    np.testing.assert_allclose(curves, stats.norm.ppf(0.9) * gamma[0] ** 0.5)


@slow
@pytest.mark.parametrize(
    "draw",
    [
        lambda key, v: simulate.fractional_gaussian(key, 20, hurst=v, quantiles=[v, 0.2]),
        lambda key, v: simulate.peaks(key, 20, height=v, noise=v),
        lambda key, v: simulate.location_scale(
            key, 20, spread=lambda x: v, noise="t3", quantiles=v
        ),
        lambda key, v: simulate.two_groups(key, (9, 9), spreads=(v, 1), quantile=v),
        lambda key, v: simulate.clustered(key, 4, 3, level=v, slope=v, span=v, steady=True),
        lambda key, v: simulate.mixture(key, 20, centres=[0, v], widths=v, shares=[v, 1]),
        lambda key, v: simulate.lifetimes(key, 20, shape=v, censored=v, latest_entry=v),
        lambda key, v: simulate.arma(key, 20, ar=0.5, white=v, mean=lambda x: simulate.sine(x, v)),
    ],
)
def test_a_traced_parameter_gives_the_numbers_of_a_plain_one(draw):
    with jax.numpy_dtype_promotion("strict"):
        swept = js.monte_carlo(draw, 2, params={"v": [0.7]})
    plain = js.monte_carlo(lambda key: draw(key, 0.7), 2)
    for found, expected in zip(*map(jax.tree.leaves, (swept, plain)), strict=True):
        np.testing.assert_allclose(1.0 * found[0], 1.0 * expected, atol=1e-9)
