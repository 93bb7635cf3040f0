"""What the estimation of pooled margins needs."""
