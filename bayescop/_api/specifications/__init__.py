"""Models without data, as users write them."""
