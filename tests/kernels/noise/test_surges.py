import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsizer.kernels._noise._lattice import Cells
from jaxsizer.kernels._noise._surges import has_surge

N, ROOM = 300, 320
TIMES = np.linspace(0, 1, N)
EPIDEMIC = 10 + 1000 * np.exp(-20 * np.abs(TIMES - 0.6))


@jax.jit
def surges(series):
    """Each series is padded with values that must not count."""
    places = jnp.arange(ROOM)
    cells = Cells(places, 1.0 * places, jnp.ones(ROOM), 1.0 * (places < N))
    padded = jnp.pad(series, ((0, 0), (0, ROOM - N)), constant_values=1e6)
    return jax.vmap(has_surge, (None, 0))(cells, padded)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (-500, 0.01), (20, -3)])
def test_an_epidemic_surges_on_any_scale(rng, origin, unit):
    assert surges(origin + unit * 1.0 * rng.poisson(EPIDEMIC, (200, N))).all()


def test_walks_and_swings_in_even_noise_do_not(rng):
    steps = rng.standard_t(3, (200, N))
    assert surges(steps.cumsum(axis=1)).mean() <= 0.01
    assert not surges(10 * steps + 100 * np.sin(7 * TIMES)).any()
    assert not surges(np.ones((200, N))).any()
