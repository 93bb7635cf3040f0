import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayescop as bc
from tests.checks import markets

pytestmark = pytest.mark.filterwarnings("ignore:.*converge")

NORMAL = bc.Model(bc.Margin("constant", "constant", "normal"), bc.Copula("gaussian"))
WEIGHTS = np.array([0.9, -0.3, 0.4])


def closed_form(params, assets, level):
    """Normal simple returns: −w_i μ_i + w_i (Σw)_i / √(w'Σw) times z, or times φ(z) / level."""
    mu, omega, rho = (params.filter(regex=rf"^{s}\[").to_numpy() for s in ("mu", "omega", "rho"))
    correlation = np.eye(len(assets))
    correlation[np.triu_indices(3, 1)] = correlation[np.tril_indices(3, -1)] = rho
    pull = WEIGHTS * ((correlation * np.sqrt(np.outer(omega, omega))) @ WEIGHTS)
    z = stats.norm.isf(level)
    return np.outer([z, stats.norm.pdf(z) / level], pull / np.sqrt(pull.sum())) - WEIGHTS * mu


@pytest.mark.parametrize("level", [0.001, 0.01, 0.05])
def test_a_point_estimate_matches_the_normal_closed_form(level):
    data = markets()
    fit = NORMAL.fit(data, "ml", kind="simple")
    table = fit.contributions(WEIGHTS, level, seed=1).loc[level]
    expected = closed_form(fit.params, data.columns, level)
    assert list(table.index) == list(data.columns)
    np.testing.assert_allclose(table[["VaR", "ES"]].T, expected, atol=0.005 * expected[0].sum())
    assert table["VaR_lower"].isna().all()


@pytest.mark.parametrize("days", [250, pytest.param(4000, marks=pytest.mark.slow)])
def test_intervals_are_the_spread_of_each_draws_closed_form(days):
    data = markets(days)
    fit = NORMAL.fit(data, kind="simple", draws=256, chains=2, seed=1, progress=False)
    own = [closed_form(row, data.columns, 0.01) for _, row in fit.draws.iterrows()]
    lower, upper = np.quantile(own, [0.05, 0.95], axis=0)
    table = fit.contributions(WEIGHTS, 0.01, seed=1)
    found_lower, found_upper = table[["VaR_lower", "ES_lower"]], table[["VaR_upper", "ES_upper"]]
    np.testing.assert_allclose(found_upper.T.to_numpy() - found_lower.T, upper - lower, rtol=0.1)
    assert (np.abs(found_lower.T - lower) < 0.1 * (upper - lower)).all(axis=None)


def test_contributions_add_up_to_the_risk_of_a_fat_tailed_model():
    fit = bc.Model().fit(markets(), "ifm")
    options = {"positions": {"SP500": 2e6, "WTI": -5e5}, "horizon": 5, "seed": 2, "paths": 2**14}
    table, risk = fit.contributions(**options), fit.risk(**options)
    totals = table.groupby("level").sum()
    pd.testing.assert_frame_equal(totals[["VaR", "ES"]], risk[["VaR", "ES"]], rtol=1e-9)
    np.testing.assert_allclose(totals[["VaR_share", "ES_share"]], 1)
    assert (table.xs("NASDAQ", level="asset")[["VaR", "ES"]] == 0).all(axis=None)
    assert table.attrs == risk.attrs


def test_es_contributions_are_tail_means_of_simulated_paths():
    fit = bc.Model().fit(markets(), "ifm")
    parts = -np.expm1(fit.simulate(1, 400_000, seed=1)[:, 0].to_numpy()) / 3
    total = parts.sum(axis=1)
    inner, edge, outer = np.quantile(total, [0.94, 0.95, 0.96])
    expected = [parts[(total > inner) & (total < outer)].mean(0), parts[total > edge].mean(0)]
    table = fit.contributions(levels=0.05, seed=2)
    np.testing.assert_allclose(table[["VaR", "ES"]].T, expected, rtol=0.03)


def test_a_stack_has_the_contributions_of_its_mixture():
    data = markets(assets=3)
    calm = NORMAL.fit(data, "ml", kind="simple")
    params = calm.params * np.where(calm.params.index == "omega[WTI]", 9, 1)
    wild = NORMAL.fix(data, params, kind="simple")
    # The same model with its columns in another order, which renames no pair but the last.
    swapped = params.rename({"rho[NASDAQ,WTI]": "rho[WTI,NASDAQ]"})
    other = NORMAL.fix(data[["SP500", "WTI", "NASDAQ"]], swapped, kind="simple")
    stacked = bc.stack([calm, other], weights=[0.8, 0.2])
    options = {"weights": WEIGHTS, "levels": 0.01, "seed": 1, "paths": 2**18}
    table, risk = stacked.contributions(**options), stacked.risk(**options)
    np.testing.assert_allclose(table[["VaR", "ES"]].sum(), risk[["VaR", "ES"]].iloc[0], rtol=1e-9)

    # Euler's contributions are the derivatives of the mixture's exact VaR in the weights.
    def exact_var(weights):
        laws = []
        for fit in (calm, wild):
            mu, omega, rho = (fit.params.filter(regex=rf"^{s}\[") for s in ("mu", "omega", "rho"))
            correlation = np.eye(3)
            correlation[np.triu_indices(3, 1)] = correlation[np.tril_indices(3, -1)] = rho
            scaled = weights * np.sqrt(omega.to_numpy())
            laws.append(stats.norm(-weights @ mu, np.sqrt(scaled @ correlation @ scaled)))
        return optimize.brentq(lambda x: 0.8 * laws[0].sf(x) + 0.2 * laws[1].sf(x) - 0.01, 0, 1)

    whole = exact_var(WEIGHTS)
    expected = [(exact_var(WEIGHTS * (1 + 1e-4 * each)) - whole) / 1e-4 for each in np.eye(3)]
    np.testing.assert_allclose(table["VaR"], expected, atol=0.015 * whole)
