"""What is mapped. A target gives each row a score, and knows nothing of the noise."""
