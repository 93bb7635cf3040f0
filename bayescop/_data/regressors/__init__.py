"""Other series that explain returns: what a model asks for, and how it is matched and checked."""
