"""Multivariate GARCH: a model of the covariance matrix H_t, and a law for the errors."""
