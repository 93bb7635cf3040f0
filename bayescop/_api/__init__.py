"""The public specifications and results: thin classes that only call downwards."""
