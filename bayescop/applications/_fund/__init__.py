"""A fund's risk from market factors."""
