"""Named parameters: their priors, their region, and the coordinates that cover it."""
