"""Change points: steps and kinks, under the averaged noise of the time-series map."""
