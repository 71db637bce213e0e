"""What a single cell looks like, which all three steps ask."""
