"""The sums of every pixel's window: one operator on a lattice, and direct sums as its reference."""
