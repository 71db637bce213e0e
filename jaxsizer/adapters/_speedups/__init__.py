"""Work that NumPy does on the kernels' behalf, because XLA sorts and searches slowly on a CPU.

All else that is computed from the data is a kernel, but for the seasons.
"""
