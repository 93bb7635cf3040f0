"""What regressors add to forecasts of the S&P 500: python -m benchmarks.regressors [VIX.csv].

The prices come with arch. The optional file holds the VIX's daily closes by date, such as Cboe
publishes; the study then keeps to the dates that both cover.
"""

from __future__ import annotations

import sys

import pandas as pd
from arch.data import sp500

import bayescop as bc

WINDOW, REFIT = 1000, 250


def log_scores(margin: bc.Margin, y: pd.Series, regressors: pd.DataFrame) -> pd.Series:
    """Return each date's out-of-sample log-density."""
    own, scores = regressors[list(margin.variance_regressors)], []
    for stop in range(WINDOW, len(y), REFIT):
        fit = margin.fit(y.iloc[stop - WINDOW : stop], "ml", regressors=own)
        scores.append(fit.log_predictive(y.iloc[stop : stop + REFIT], regressors=own))
    return pd.concat(scores)


if __name__ == "__main__":
    y = bc.read_returns(sp500.load()).iloc[:, 0].rename("SP500")
    regressors = bc.read_ranges(sp500.load()).set_axis(["range"], axis=1)
    choices = [[], ["range"]]
    if sys.argv[1:]:
        vix = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, -1].dropna()
        y = y[vix.index[0] : vix.index[-1]]
        regressors["VIX2"] = vix.reindex(y.index, method="ffill") ** 2
        choices += [["VIX2"], ["VIX2", "range"]]
    models = {" + ".join(x) or "none": bc.Margin(variance_regressors=x) for x in choices}
    scores = pd.DataFrame({name: log_scores(each, y, regressors) for name, each in models.items()})
    print(f"{len(scores):,} days from {scores.index[0]:%Y-%m-%d}; log score gained a day:")
    print(scores.sub(scores["none"], axis=0).agg(["mean", "sem"]).round(4))
    for horizon in (1, 10):
        options = {
            "window": WINDOW,
            "refit_every": REFIT,
            "method": "ml",
            "horizon": horizon,
            "paths": 2048,
        }
        test = bc.backtest(
            models, y, levels=[0.01, 0.025, 0.05], regressors=regressors, seed=1, **options
        )
        losses = test.losses("fz0")
        table = test.ranking()[["loss", "dm_p"]].assign(
            gain=(losses["none"].mean() - losses.mean())
        )
        table["breaches of 1%"] = test.summary()["rate"].xs(0.01, level="level")
        print(f"\nFZ0 over {len(losses):,} periods of {horizon}:\n{table.round(4)}", flush=True)
