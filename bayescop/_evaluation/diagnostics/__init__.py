"""Whether a model fits its own data."""
