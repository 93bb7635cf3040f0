"""The joint likelihood, its priors and the PyMC model."""
