"""Maximum likelihood, its stage-wise relatives and their standard errors."""
