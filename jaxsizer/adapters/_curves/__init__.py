"""The public functions that estimate and rank curves."""
