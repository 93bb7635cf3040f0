"""Models as PyMC variables, with the engine's programs as their Ops."""
