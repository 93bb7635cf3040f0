"""Data in, draws or a point estimate out: a folder for each way."""
