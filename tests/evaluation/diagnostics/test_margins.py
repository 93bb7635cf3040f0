"""Diagnostics of a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.stattools import acf

import bayescop as bc
from tests.checks import markets, simulated

RETURNS = markets(800, 2)


def test_the_tables_agree_with_statsmodels_and_scipy():
    margins = {"SP500": bc.Margin("ar2"), "NASDAQ": bc.Margin()}
    fit = bc.Model(margins, bc.Copula("t")).fit(RETURNS, "ifm")
    found = fit.diagnostics(lags=8, seed=1)
    for asset, fitted in [("SP500", 2), ("NASDAQ", 0)]:
        z, u, tests = fit.residuals()[asset], fit.uniforms()[asset], found.tests.loc[asset]
        ljung_box = acorr_ljungbox(z, [8], model_df=fitted)["lb_pvalue"].item()
        assert tests["ljung_box_p"] == pytest.approx(ljung_box)
        assert tests["arch_lm_p"] == pytest.approx(het_arch(z, nlags=8)[1])
        assert found.distances.loc[asset, "ks"] == pytest.approx(stats.kstest(u, "uniform")[0])
        cubes = acf((u - u.mean()) ** 3, nlags=8)[1:]
        np.testing.assert_allclose(found.correlograms.loc[asset, 3], cubes, atol=1e-12)
        observed = found.predictive["observed"][asset]
        assert observed["kurtosis"] == pytest.approx(3 + stats.kurtosis(RETURNS[asset]))
        assert observed["skewness"] == pytest.approx(stats.skew(RETURNS[asset]))
    pd.testing.assert_frame_equal(fit.diagnostics(lags=8, seed=1).predictive, found.predictive)


def test_a_textbook_model_is_found_wanting():
    series = RETURNS.iloc[:, 0].rename("<i>")
    fit = bc.Margin("constant", "constant", "normal").fit(series, draws=400, seed=1, progress=False)
    found = fit.diagnostics(seed=1)
    checks = found.predictive.loc["<i>"]
    # Normal histories have known sampling spreads.
    reach = 1.645 * np.sqrt(np.array([24, 6]) / len(series))
    np.testing.assert_allclose((checks["upper"] - checks["lower"])[:2] / 2, reach, rtol=0.15)
    np.testing.assert_allclose(checks["median"], [3, 0, 0], atol=0.05)
    for fault in ("ARCH effects", "lower kurtosis", "lower clustering", "do not follow"):
        assert any(fault in finding for finding in found.findings)
        assert fault in repr(found)
    assert "<i>" not in found._repr_html_()


def test_the_true_model_passes():
    margin, truth = bc.Margin("zero", "garch", "t"), {"omega": 5e-6, "alpha": 0.1, "beta": 0.85}
    returns = simulated(margin, RETURNS.iloc[:, 0], {**truth, "nu": 8.0}, 1500, seed=1)
    assert margin.fit(returns, "ml").diagnostics(seed=1).findings == ()


def test_what_cannot_be_diagnosed_is_refused():
    fit = bc.Model(dependence=bc.Copula("gaussian")).fit(RETURNS, "ifm")
    with pytest.raises(bc.SpecError, match="lags may be at most 399"):
        fit.diagnostics(lags=400)
    with pytest.raises(bc.SpecError, match="no margins"):
        bc.Copula("gaussian").fit(fit.uniforms(), "ml").diagnostics()
