"""Step 2: find the cells, the header and the body among those rows."""
