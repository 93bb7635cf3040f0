"""The peer for one gradient: GJR-t margins and a plain DCC in JAX, with no copula transform."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def dcc_gradient(returns: np.ndarray) -> Callable[[], Any]:
    """Return a function that computes one log-likelihood and gradient, compiled by JAX."""
    import jax
    import jax.numpy as jnp
    from jax.scipy.special import gammaln

    jax.config.update("jax_enable_x64", True)
    dates, d = returns.shape

    def log_likelihood(p: dict[str, Any]) -> Any:
        e = returns - p["mu"]

        def variance_step(h: Any, shock: Any) -> tuple[Any, Any]:
            news = (p["alpha"] + p["gamma"] * (shock < 0)) * shock**2
            return p["omega"] + news + p["beta"] * h, h

        h = jax.lax.scan(variance_step, (e**2).mean(axis=0), e)[1]
        z = e / jnp.sqrt(h)
        target, nu = z.T @ z / dates, p["nu"]

        def correlation_step(q: Any, x: Any) -> tuple[Any, Any]:
            return (1 - p["a"] - p["b"]) * target + p["a"] * jnp.outer(x, x) + p["b"] * q, q

        q = jax.lax.scan(correlation_step, target, z)[1]
        scale = jnp.sqrt(jnp.diagonal(q, axis1=1, axis2=2))
        root = jnp.linalg.cholesky(q / (scale[:, :, None] * scale[:, None, :]))
        white = jax.scipy.linalg.solve_triangular(root, z[..., None], lower=True)[..., 0]
        constant = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * jnp.log(jnp.pi * (nu - 2))
        return (
            dates * constant
            - jnp.log(jnp.diagonal(root, axis1=1, axis2=2)).sum()
            - jnp.log(h).sum() / 2
            - (nu + d) / 2 * jnp.log1p((white**2).sum(axis=1) / (nu - 2)).sum()
        )

    each = {"mu": 0.0, "omega": 1e-5, "alpha": 0.05, "gamma": 0.05, "beta": 0.88}
    point = {name: jnp.full(d, value) for name, value in each.items()}
    point |= {name: jnp.array(value) for name, value in {"a": 0.02, "b": 0.95, "nu": 8.0}.items()}
    compiled = jax.jit(jax.value_and_grad(log_likelihood))
    return lambda: jax.block_until_ready(compiled(point))
