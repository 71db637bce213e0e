"""The size and the dependence of the noise: estimates, models and checks."""
