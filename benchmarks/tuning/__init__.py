"""The program that fits the constants behind the default p-values."""
