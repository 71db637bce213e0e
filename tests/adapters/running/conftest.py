from collections import Counter, OrderedDict

import jax
import pytest

from jaxsizer.adapters._running import _programs

EVENTS = {"jaxpr_trace_duration": "traces", "backend_compile_duration": "programs"}


@pytest.fixture
def counts(monkeypatch):
    """Count what JAX traces and compiles, from a runner that holds no program and finds none."""
    seen = Counter()

    def listen(event, *_, **__):
        if name := EVENTS.get(event.rpartition("/")[2]):
            seen[name] += 1

    monkeypatch.setenv("JAXSIZER_CACHE", "off")
    monkeypatch.setattr(_programs, "_kept", OrderedDict())
    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
