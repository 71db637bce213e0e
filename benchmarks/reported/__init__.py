"""The designs that are only ever reported. Nothing is tuned or tested on them."""
