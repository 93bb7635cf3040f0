"""Estimating a factor copula in stages, at a cost that grows with the assets and no faster."""
