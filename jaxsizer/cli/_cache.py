"""Keep compiled code between runs."""

import os
import sys
from pathlib import Path


def use_compile_cache() -> None:
    """Use JAX's own cache folder if one is set, or else the user's. With neither, go without."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        try:
            folder = _user_cache() / "jaxsizer"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _user_cache() -> Path:
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.path.isabs(folder := os.environ.get(name, "")):
            return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
