"""Time and memory, through the public functions, beside every peer that is installed."""
