from collections import Counter, OrderedDict

import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

from jaxsizer.adapters._running import _programs

EVENTS = {"jaxpr_trace_duration": "traces", "backend_compile_duration": "programs"}


@pytest.fixture
def no_jax_cache(monkeypatch):
    """jaxsizer keeps no programs of its own while JAX has a cache, as it has in these tests."""
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    folder = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    compilation_cache.reset_cache()
    yield
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture
def counts(monkeypatch):
    """Count what JAX traces and compiles, from a runner that holds no program and finds none."""
    seen = Counter()

    def listen(event, *_, **__):
        if name := EVENTS.get(event.rpartition("/")[2]):
            seen[name] += 1

    monkeypatch.setattr(_programs, "_kept", OrderedDict())
    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
