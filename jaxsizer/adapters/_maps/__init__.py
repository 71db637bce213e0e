"""The public functions that draw maps, and those that describe their noise."""
