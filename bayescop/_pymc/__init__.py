"""Models as PyMC variables, with the engine's programs as their Ops."""

from bayescop._support.pymc_versions import arviz

arviz()  # before PyMC imports it
