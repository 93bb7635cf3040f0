"""Whether a fit can be trusted: the warnings that come with its results."""
