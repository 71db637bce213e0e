"""Independent answers, and the simulated designs that the tests and the benchmarks share."""
