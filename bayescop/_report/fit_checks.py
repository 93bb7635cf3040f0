"""The part of a report that asks whether the model fits its data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import pandas as pd

from bayescop._data.table import UNIFORM
from bayescop._estimation.nuts.convergence import GREATEST_R_HAT, LEAST_ESS
from bayescop._evaluation.diagnostics.goodness_of_fit import why_no_distances
from bayescop._evaluation.diagnostics.margins import arma_terms, filtered
from bayescop._evaluation.statistics.residuals import residual_tests
from bayescop._posterior.records import FitRecord
from bayescop._report import digests, formats
from bayescop._report.blocks import Block, Heading, Pictures, Text
from bayescop._report.charts import contours, parameters, quantiles

_TESTS = {
    "ljung_box_p": "Autocorrelation",
    "ljung_box_squared_p": "Of squares",
    "arch_lm_p": "ARCH effects",
    "ks_p": "Distribution",
}
_MOST_CONTOURS, _MOST_PRIORS, _PRIOR_DRAWS = 3, 6, 1000
# Drawing from the prior of a larger model would take longer than the rest of the report.
_MOST_PARAMETERS_TO_DRAW = 100


def check_blocks(fit: FitRecord, assets: list[str], seed: int) -> Iterator[Block]:
    """Yield the convergence verdict, then checks of the margins, the dependence and the priors."""
    yield Text(_convergence(fit))
    if fit.table.kind != UNIFORM:
        yield from _margins(fit, assets)
    if len(fit.table.assets) > digests.FEW_ASSETS:
        yield Text(
            "No plot can check the dependence of so many assets: judge it by a backtest, or by "
            "log_predictive on later dates.",
            "note",
        )
    elif len(fit.table.assets) > 1:
        pairs = list(itertools.combinations(assets, 2))[:_MOST_CONTOURS]
        subplots = contours.contours(fit, pairs, seed)
        if not (more := why_no_distances(fit.estimate)):
            subplots.append(quantiles.chi_square(fit)[0]._replace(height=subplots[0].height))
            more = (
                "In the last plot, points above the line are joint moves larger than the model "
                "expects."
            )
        yield Heading("The assets together", minor=True)
        yield Pictures(
            subplots, f"Each contour should enclose the stated share of the dates. {more}"
        )
    free = set(fit.estimate.likelihood.free_names)
    known = fit.estimate.bayesian and fit.estimate.has_own_priors
    # Hidden parameters, such as loadings, have a prior that cannot be drawn from.
    if (
        known
        and free <= set(fit.estimate.shown_names)
        and 0 < len(free) <= _MOST_PARAMETERS_TO_DRAW
    ):
        yield Heading("What the data added to the priors", minor=True)
        yield Pictures(
            parameters.prior_posterior(fit, None, seed, _MOST_PRIORS, _PRIOR_DRAWS),
            "Where a posterior looks like its prior, the data says little about that parameter.",
        )


def _convergence(fit: FitRecord) -> str:
    estimate = fit.estimate
    if fit.estimate.method == "fixed":
        return "The parameters were given, and not estimated."
    if not estimate.bayesian or not estimate.likelihood.outline.free:
        return estimate.verdict()
    summary = fit.summary()
    least = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    return (
        f"{estimate.verdict()} The largest R-hat is {formats.fixed(3)(summary['r_hat'].max())} "
        f"({GREATEST_R_HAT} at most is wanted), and the smallest effective sample size is "
        f"{formats.fixed(0)(least)} ({LEAST_ESS} at least)."
    )


def _margins(fit: FitRecord, assets: list[str]) -> Iterator[Block]:
    # Not `Fit.diagnostics`, whose simulated histories would double the time of a daily report.
    estimate, names = fit.estimate, fit.table.assets
    rows = [
        residual_tests(z, scores, arma_terms=arma_terms(estimate, name))
        for z, scores, name in zip(*filtered(estimate)[1:], names, strict=True)
    ]
    index = pd.Index(map(formats.asset_name, names), name="Asset")
    tests = pd.DataFrame(rows, index)[list(_TESTS)].rename(columns=_TESTS)
    failing = tests.index[(tests < 0.01).any(axis=1)]
    yield Heading("Each asset", minor=True)
    yield Text(
        f"The residuals of {formats.listed(failing)} fail a test at the 1% level. Another mean, "
        "volatility or innovation may suit them better."
        if len(failing)
        else "No asset's residuals fail a test at the 1% level."
    )
    if len(tests) > digests.FEW_ASSETS:
        counts = formats.listed(f"{name.lower()} {(p < 0.01).sum():,}" for name, p in tests.items())
        yield Text(f"By chance about {len(tests) / 100:.1f} would fail each test: here, {counts}.")
    writers = dict.fromkeys(tests, formats.tested)
    yield from digests.by_asset(tests, writers, -tests.min(axis=1), "with the least p-values")
    yield Text(
        "These are p-values for what is left in the residuals, by the Ljung–Box (twice), ARCH-LM "
        "and Kolmogorov–Smirnov tests. A small one points to a pattern that the model misses, "
        "though one in twenty falls under 0.05 by chance.",
        "note",
    )
    yield Pictures(
        quantiles.qq(fit, assets),
        "The points should follow the line. Each has a 90% chance of lying in the grey band.",
    )
