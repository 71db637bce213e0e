"""The sorted sample, safe arithmetic, and all that depends on XLA or on the device."""
