"""Linear systems and the interior-point method."""
