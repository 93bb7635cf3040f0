"""Each baseline against a plain version of its definition."""

import numpy as np
import pytest
from scipy import stats

import bayescop as bc
from bayescop._evaluation.backtesting import filtered_history
from tests.checks import markets
from tests.evaluation.backtesting.samples import BASELINES, GARCH, noise, risk_on, run

WEIGHTS = np.array([0.7, -0.2, 0.5])
ROW = 283


def forecast(baseline, returns, row=ROW, **options):
    test = run(baseline, returns, weights=WEIGHTS, levels=0.04, **options)
    return risk_on(test, returns.index[row])[0]


def of_sample(losses):
    worst = np.sort(losses)[-round(0.04 * len(losses)) :]
    return np.quantile(losses, 0.96, method="hazen"), worst.mean()


def of_normal(mean, variance):
    loss = stats.norm(-mean, np.sqrt(variance))
    return loss.isf(0.04), loss.expect(lb=loss.isf(0.04), conditional=True)


@pytest.mark.parametrize(("own", "days"), [(None, 250), (100, 100)])
def test_historical_simulation_rolls_every_day(own, days):
    returns = markets()
    losses = -np.expm1(returns.iloc[ROW - days : ROW]) @ WEIGHTS
    found = forecast(bc.baselines.HistoricalSimulation(own), returns)
    np.testing.assert_allclose(found, of_sample(losses), rtol=1e-12)


def test_historical_simulation_over_a_horizon_uses_overlapping_periods():
    returns = markets()
    periods = returns.iloc[ROW - 202 : ROW].rolling(3).sum().dropna()
    found = forecast(bc.baselines.HistoricalSimulation(202), returns, horizon=3)
    np.testing.assert_allclose(found, of_sample(-np.expm1(periods) @ WEIGHTS), rtol=1e-10)


@pytest.mark.parametrize(("horizon", "expanding"), [(1, False), (3, True)])
def test_delta_normal(horizon, expanding):
    returns = markets()
    past = returns.iloc[0 if expanding else ROW - 250 : ROW]
    moments = past.mean() @ WEIGHTS, WEIGHTS @ past.cov() @ WEIGHTS
    found = forecast(BASELINES["delta-normal"], returns, horizon=horizon, expanding=expanding)
    np.testing.assert_allclose(found, of_normal(*np.multiply(horizon, moments)), rtol=1e-6)


def test_delta_normal_without_a_mean():
    variance = WEIGHTS @ markets().iloc[ROW - 100 : ROW].cov() @ WEIGHTS
    found = forecast(bc.baselines.DeltaNormal(100, zero_mean=True), markets())
    np.testing.assert_allclose(found, of_normal(0.0, variance), rtol=1e-6)


@pytest.mark.parametrize(("decay", "horizon"), [(0.94, 1), (0.995, 3)])
def test_riskmetrics_follows_the_matrix_recursion(decay, horizon):
    returns = markets()
    past = returns.to_numpy()[ROW - 250 : ROW]
    covariance = past.T @ past / 250
    for y in past:
        covariance = decay * covariance + (1 - decay) * np.outer(y, y)
    found = forecast(bc.baselines.RiskMetrics(decay), returns, horizon=horizon)
    expected = of_normal(0, horizon * WEIGHTS @ covariance @ WEIGHTS)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def garch_filters(returns, row):
    """Each asset's parameters, its variance on entering `row`, and the 250 residuals before."""
    fits = [GARCH.fit(returns[asset].iloc[:250], "ml") for asset in returns]
    names = ["mu", "omega", "alpha", "beta"]
    values = [
        [fit.params[f"{n}[{a}]"] for fit, a in zip(fits, returns, strict=True)] for n in names
    ]
    mu, omega, alpha, beta = np.array(values)
    errors = returns.to_numpy()[:row] - mu
    variance, residuals = omega + (alpha + beta) * (errors[:250] ** 2).mean(axis=0), []
    for error in errors:
        residuals.append(error / np.sqrt(variance))
        variance = omega + alpha * error**2 + beta * variance
    return (mu, omega, alpha, beta), variance, np.array(residuals[-250:])


def test_filtered_simulation_rescales_each_date_of_the_window():
    returns = markets()
    (mu, *_), variance, residuals = garch_filters(returns, ROW)
    losses = -np.expm1(mu + np.sqrt(variance) * residuals) @ WEIGHTS
    np.testing.assert_allclose(forecast(BASELINES["filtered"], returns), of_sample(losses), 1e-8)


def test_filtered_simulation_over_two_steps_matches_every_pair_of_dates():
    returns = markets(284)
    (mu, omega, alpha, beta), variance, residuals = garch_filters(returns, 282)
    first = np.sqrt(variance) * residuals[:, None]
    second = np.sqrt(omega + alpha * first**2 + beta * variance) * residuals
    losses = (-np.expm1(2 * mu + first + second) @ WEIGHTS).ravel()
    found = forecast(BASELINES["filtered"], returns, 282, horizon=2, paths=2**16)
    np.testing.assert_allclose(found, of_sample(losses), rtol=0.015)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.baselines.RiskMetrics(1.0), "decay"),
        (lambda: bc.baselines.DeltaNormal(1), "window"),
        (lambda: bc.baselines.FilteredHistoricalSimulation(volatility="garhc"), "'garch'"),
        (lambda: run(bc.baselines.DeltaNormal(251), noise(300)), "250 before"),
        (lambda: run(bc.baselines.HistoricalSimulation(5), noise(300), horizon=5), "horizon"),
    ],
)
def test_bad_baselines_are_refused(make, message):
    with pytest.raises(bc.SpecError, match=message):
        make()


@pytest.mark.parametrize("expanding", [False, True])
def test_running_statistics_stay_exact_far_from_the_first_forecast(expanding):
    returns, row = markets(900), 880
    past = returns.iloc[0 if expanding else row - 250 : row]
    gains, options = past.to_numpy() @ WEIGHTS, {"refit_every": None, "expanding": expanding}
    smoothed = np.mean(gains**2)
    for gain in gains:
        smoothed = 0.94 * smoothed + 0.06 * gain**2
    expected = {
        "historical": np.quantile(-np.expm1(past) @ WEIGHTS, 0.96, method="hazen"),
        "delta-normal": of_normal(gains.mean(), gains.var(ddof=1))[0],
        "ewma": of_normal(0.0, smoothed)[0],
    }
    for name, var in expected.items():
        assert forecast(BASELINES[name], returns, row, **options)[0] == pytest.approx(var, 1e-12)


def test_filtered_history_loses_nothing_by_leaving_out_mild_dates(monkeypatch):
    def every_date(least, most, spans, levels):
        return (np.arange(span.start, span.stop) for span in spans)

    options = {"weights": WEIGHTS, "refit_every": None, "expanding": True}
    pruned = run(BASELINES["filtered"], markets(600), **options)
    monkeypatch.setattr(filtered_history, "tail_candidates", every_date)
    assert run(BASELINES["filtered"], markets(600), **options).forecasts.equals(pruned.forecasts)
