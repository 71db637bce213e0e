"""Each kind of map: its field, and the composition of its three stages."""
