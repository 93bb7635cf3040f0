"""Scenarios in, VaR and ES out; and the baselines."""
