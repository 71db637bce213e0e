"""Check an accelerator's answers against the CPU's, and time both."""

import argparse
import importlib
import os
import sys

import jax

from benchmarks import report

PARTS = ("kernels", "speed")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.device", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, both")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(sorted(unknown))}; choose from {PARTS}")
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # several processes share the card
    if jax.default_backend() == "cpu":
        parser.error("JAX finds no accelerator; for an NVIDIA card, install jaxsizer[cuda]")
    agreed = True
    for part in parts:
        title, *sections = importlib.import_module(f"benchmarks.device.{part}").page()
        report.write(f"device_{part}", title, *sections, module="device")
        agreed &= not any(report.DISAGREE in section for section in sections)
    sys.exit(0 if agreed else "some answers differ from the CPU's; see the tables")


if __name__ == "__main__":
    main()
