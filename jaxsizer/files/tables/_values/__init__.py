"""Step 3: give each column its type and its values."""
