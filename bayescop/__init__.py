"""Bayesian copula-GARCH: posterior volatility, dependence, VaR and ES."""
