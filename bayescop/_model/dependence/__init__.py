"""Copula families, their dynamics, mixtures and vines."""
