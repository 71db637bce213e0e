"""Check an accelerator's answers against the CPU's, and time both."""

import os
import sys

import jax

from benchmarks.parts import asked_parts, write_pages

PARTS = ("kernels", "speed")


def main() -> None:
    parts = asked_parts("device", __doc__, PARTS)
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # several processes share the card
    if jax.default_backend() == "cpu":
        sys.exit("JAX finds no accelerator; for an NVIDIA card, install jaxsizer[cuda]")
    write_pages("device", parts, against="the CPU's")


if __name__ == "__main__":
    main()
