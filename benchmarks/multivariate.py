"""Multivariate GARCH against multiarch, and dynamic vines against the default model."""

from __future__ import annotations

import time

import bayescop as bc
from benchmarks.common import best_time, gradient_time, show, stocks

DYNAMIC_VINE = bc.Model.named("t-vine-dcc")
A_MINUTE = 60.0


def dcc_by_ml() -> None:
    """Time normal DCC, by the peer's own two-step estimator and by one-step ML."""
    import multiarch

    returns = 100 * stocks()
    targeted, free = bc.MGARCH("dcc", targeting=True), bc.MGARCH("dcc")

    # The peer's fit computes standard errors by default, so these do too.
    peer = best_time(lambda: multiarch.DCC(returns).fit(), repeats=3)
    two_steps = best_time(lambda: targeted.fit(returns, "ifm").summary())
    one_step = best_time(lambda: free.fit(returns, "ml").summary())
    show("normal DCC in two steps, against multiarch", two_steps, peer, "≤ 0.5")
    show("normal DCC in one step, against multiarch's two", one_step, peer, "≤ 0.5")

    peer = best_time(lambda: multiarch.DCC(returns).fit(se=None), repeats=3)
    bare = best_time(lambda: targeted.fit(returns, "ifm"))
    show("the two steps, both without standard errors", bare, peer, "≤ 0.5")


def vine_gradient() -> None:
    """Time the gradient that NUTS follows."""
    vine, copula = (gradient_time(model, stocks()) for model in (DYNAMIC_VINE, bc.Model()))
    show("gradient of a 5-asset dynamic t vine, against t-dcc", vine, copula, "≤ 6")


def large_vine() -> None:
    """Time the fit of 66 dynamic pairs and 12 margins, the choice of their order included."""
    returns = stocks(12)
    DYNAMIC_VINE.fit(returns.iloc[:, :3], "ifm")  # compiles
    for method, how in ("ifm", "tree by tree"), ("ml", "in one step"):
        start = time.perf_counter()
        fit = DYNAMIC_VINE.fit(returns, method)
        seconds = time.perf_counter() - start
        target = "≤ 1" if fit.converged else "≤ 1, but it did not converge"
        show(f"12-asset dynamic t vine {how}, against 60 s", seconds, A_MINUTE, target)


if __name__ == "__main__":
    dcc_by_ml()
    vine_gradient()
    large_vine()
