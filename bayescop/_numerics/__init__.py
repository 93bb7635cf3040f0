"""Compiled array programs with gradients, and the special functions that they use."""
