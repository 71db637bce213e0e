"""What the rows share. A noise gives each pixel a variance, and knows nothing of the target."""
