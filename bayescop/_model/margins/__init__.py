"""Means, volatility recursions and innovations of a single asset."""
