"""The part of a report that asks whether the model fits its data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bayescop._data.table import UNIFORM
from bayescop._report import formats
from bayescop._report.blocks import Block, Heading, Pictures, Text, grid
from bayescop._report.charts import contours, parameters, quantiles

if TYPE_CHECKING:
    from bayescop._api.fit import Fit

_TESTS = {
    "ljung_box_p": "Autocorrelation",
    "ljung_box_squared_p": "Of squares",
    "arch_lm_p": "ARCH effects",
    "ks_p": "Distribution",
}
_MOST_CONTOURS, _MOST_PRIORS, _MOST_FINDINGS = 3, 6, 10


def check_blocks(fit: Fit, assets: list[str], seed: int) -> Iterator[Block]:
    """Yield the convergence verdict, then checks of the margins, the dependence and the priors."""
    yield Text(_convergence(fit))
    if fit._table.kind != UNIFORM:
        yield from _margins(fit, assets, seed)
    if len(fit._table.assets) > 1:
        pairs = list(itertools.combinations(assets, 2))[:_MOST_CONTOURS]
        panels = contours.contours(fit, pairs, seed)
        together = quantiles.chi_square(fit)[0]._replace(height=panels[0].height)
        yield Heading("The assets together", minor=True)
        yield Pictures(
            [*panels, together],
            "Each contour should enclose the stated share of the dates. In the last plot, points "
            "above the line are joint moves larger than the model expects.",
        )
    if fit._estimate.bayesian and fit._estimate.likelihood.outline.free:
        yield Heading("What the data added to the priors", minor=True)
        yield Pictures(
            parameters.prior_posterior(fit, None, seed, most=_MOST_PRIORS),
            "Where a posterior looks like its prior, the data says little about that parameter.",
        )


def _convergence(fit: Fit) -> str:
    estimate = fit._estimate
    if fit.method == "fixed":
        return "The parameters were given, and not estimated."
    if not estimate.bayesian or not estimate.likelihood.outline.free:
        return estimate.verdict()
    summary = fit.summary()
    least = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    return (
        f"{estimate.verdict()} The largest R-hat is {formats.fixed(3)(summary['r_hat'].max())} "
        f"(1.01 at most is wanted), and the smallest effective sample size is "
        f"{formats.fixed(0)(least)} (400 at least)."
    )


def _margins(fit: Fit, assets: list[str], seed: int) -> Iterator[Block]:
    diagnostics = fit.diagnostics(seed=seed)
    yield Heading("Each asset", minor=True)
    yield from map(Text, diagnostics.findings[:_MOST_FINDINGS])
    if rest := len(diagnostics.findings[_MOST_FINDINGS:]):
        yield Text(f"Fit.diagnostics has {formats.counted(rest, 'more finding')}.", "note")
    tests = diagnostics.tests[list(_TESTS)].rename(index=formats.asset_name, columns=_TESTS)
    yield grid(tests.rename_axis("Asset"), dict.fromkeys(tests, formats.tested))
    yield Text(
        "These are p-values for what is left in the residuals, by the Ljung–Box (twice), ARCH-LM "
        "and Kolmogorov–Smirnov tests. A small one points to a pattern that the model misses.",
        "note",
    )
    yield Pictures(
        quantiles.qq(fit, assets),
        "The points should follow the line. Each has a 90% chance of lying in the grey band.",
    )
