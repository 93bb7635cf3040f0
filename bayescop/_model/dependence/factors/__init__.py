"""Copulas whose correlations come from a few factors, for hundreds of assets."""
