"""Maximum likelihood, NUTS, their results and saving."""
