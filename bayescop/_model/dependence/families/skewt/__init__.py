"""The copula of Azzalini and Capitanio's (2003) skew t: assets fall together and rise alone.

Its quantiles are x = δ V + √(1 − δ²) z, where (V, z) is multivariate t with V > 0, V is
uncorrelated with z, and z has the correlations Ψ. Any δ and Ψ are valid. It is tested against
SciPy's t distributions and quadrature.
"""
