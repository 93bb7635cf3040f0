"""The part of a report that sets the held portfolio's past against the model."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayescop._evaluation.diagnostics.portfolio import PortfolioCheck, check_portfolio
from bayescop._posterior.records import FitRecord, RiskRecord
from bayescop._report import descriptions, formats
from bayescop._report.blocks import Block, Grid, Text


def portfolio_blocks(fit: FitRecord, risk: RiskRecord) -> Iterator[Block]:
    """Yield a verdict on the portfolio's in-sample breaches and skewness, and their table."""
    request = risk.request
    check = check_portfolio(
        fit.estimate, fit.table, request.portfolio, request.levels, request.seed
    )
    yield _verdict(check)
    rows = [
        _row(f"Breaches of the {100 * level:g}% VaR", row, 0)
        for level, (_, row) in zip(check.breaches.index, check.breaches.iterrows(), strict=True)
    ]
    header = ["", "Observed", "Model", "Model's 95% range"]
    yield Grid(header, [*rows, _row("Skewness", check.skewness, 2)])
    yield Text(
        f"Today's holdings are set against the one-step forecasts of "
        f"{descriptions.span_in_words(check.dates)}. The skewness is that of the portfolio's "
        "return, less its forecast mean and over its forecast volatility. The model has seen "
        "these dates, so a backtest is the harder test.",
        "note",
    )


def _verdict(check: PortfolioCheck) -> Text:
    breaches, skewness = check.breaches, check.skewness
    too_little = {
        "broke its VaR too often": (breaches["observed"] > breaches["upper"]).any(),
        "is more skewed towards losses": skewness["observed"] < skewness["lower"],
    }
    too_much = {
        "broke its VaR too seldom": (breaches["observed"] < breaches["lower"]).any(),
        "is more skewed towards gains": skewness["observed"] > skewness["upper"],
    }
    for faults, effect, tone in (
        (too_little, "understate", "warning"),
        (too_much, "overstate", "highlight"),
    ):
        if found := [words for words, holds in faults.items() if holds]:
            return Text(
                f"Against this model, the portfolio {' and '.join(found)}, so the figures above "
                f"may {effect} its risk. Compare other models in a backtest, with “recommended” "
                "among them.",
                tone,
            )
    return Text("The portfolio's past breaches and skewness are within the model's ranges.")


def _row(name: str, figures: pd.Series, digits: int) -> list[str]:
    write = formats.fixed(digits)
    expected = formats.fixed(max(digits, 1))(figures["expected"])
    band = f"{write(figures['lower'])} to {write(figures['upper'])}"
    return [name, write(figures["observed"]), expected, band]
